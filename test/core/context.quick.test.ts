import { expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, ActionContext, Adapter, Input, Reply } from "stagecraft"
import { captureLogs, outside, query } from "../support/effects.ts"
import { onBothPaths } from "../support/paths.ts"
import { sqlLayer } from "../support/sql.ts"

const context = Action.make("context", { execute: () => ActionContext })

onBothPaths("user, meta and request id follow nested calls; a change stays inside", () =>
  Effect.gen(function* () {
    const outer = Action.make("outer", {
      execute: () =>
        Effect.all([ActionContext.provide({ user: undefined, meta: { b: 2 } })(context()), context(), ActionContext]),
    })
    const [changed, plain, own] = yield* outer().pipe(ActionContext.provide({ user: { id: "ada" }, meta: { a: 1 } }))
    expect(own).toMatchObject({ action: "outer", transport: "direct", level: 1, parent: undefined })
    expect(plain).toMatchObject({
      action: "context",
      level: 2,
      parent: own,
      user: { id: "ada" },
      requestId: own.requestId,
    })
    expect(plain.meta).toEqual({ a: 1 })
    expect(changed).toMatchObject({ level: 2, user: undefined, meta: { a: 1, b: 2 } })
    expect((yield* context()).requestId).not.toBe(own.requestId)
    expect(yield* ActionContext).toMatchObject({ level: 0, user: undefined })
  }),
)

onBothPaths("a Layer replaces the context", () =>
  Effect.gen(function* () {
    expect((yield* Effect.provide(context(), ActionContext.layer({ user: { id: "ada" } }))).user).toEqual({ id: "ada" })
    const plain = Layer.succeed(ActionContext, { ...(yield* ActionContext), user: { id: "bob" } })
    expect(yield* Effect.provide(context(), plain)).toMatchObject({ level: 1, user: { id: "bob" } })
  }),
)

it.live("overlapping calls never see each other's context", () =>
  Effect.gen(function* () {
    const slow = Action.make("slow", {
      input: { ms: Schema.Int },
      execute: ({ ms }) => Effect.andThen(Effect.sleep(ms), context()),
    })
    const ids = Array.from({ length: 200 }, (_, i) => String(i))
    const seen = yield* Effect.forEach(
      ids,
      (id, i) => slow({ ms: (i * 7) % 20 }).pipe(ActionContext.provide({ user: { id } })),
      {
        concurrency: "unbounded",
      },
    )
    expect(seen.map(({ user }) => user?.id)).toEqual(ids)
    expect(new Set(seen.map(({ requestId }) => requestId)).size).toBe(200)
  }),
)

onBothPaths("deferred work waits for the response, runs by priority and once, and survives a failure", () =>
  Effect.gen(function* () {
    const steps: Array<string> = []
    const note = (step) => Effect.sync(() => void steps.push(step))
    const logs = captureLogs()
    const same = note("same")
    const inner = Action.make("inner", {
      execute: () =>
        Effect.all([ActionContext.defer(note("keyed"), { once: "key" }), ActionContext.defer(same, { once: true })]),
    })
    const outer = Action.make("outer", {
      execute: () =>
        Effect.all([
          ActionContext.defer(ActionContext.defer(note("deferred again")), { priority: 200 }),
          inner(),
          inner(),
          ActionContext.defer(Effect.fail("lost"), { priority: 2 }),
          ActionContext.defer(note("first"), { priority: 1 }),
        ]),
    })
    const expected = ["first", "keyed", "same", "deferred again"]
    yield* Adapter.call(outer, { transport: "test" }).pipe(
      Effect.andThen(note("sent")),
      Effect.scoped,
      Effect.provide(logs.layer),
    )
    expect(steps.splice(0)).toEqual(["sent", ...expected])
    expect(logs.errors()).toMatchObject([{ text: expect.stringContaining("lost") }])
    yield* Effect.provide(outer(), logs.layer)
    expect(steps).toEqual(expected)
  }),
)

onBothPaths("work deferred inside a transaction runs outside it", () =>
  Effect.gen(function* () {
    const sql = yield* SqlClient.SqlClient
    yield* sql`CREATE TABLE notes (text TEXT)`
    const action = Action.make("noted", {
      execute: () => sql.withTransaction(ActionContext.defer(sql`INSERT INTO notes VALUES ('a')`)),
    })
    yield* action()
    expect(yield* sql`SELECT * FROM notes`).toHaveLength(1)
  }).pipe(Effect.provide(sqlLayer(":memory:"))),
)

it("only the outermost reply counts", async () => {
  const inner = Action.make("inner", {
    execute: () => Effect.andThen(Reply.created("/inner"), Reply.header("x-inner", "1")),
  })
  const outer = Action.make("outer", { execute: () => Effect.andThen(Reply.header("X-Outer", "1"), inner()) })
  const { status, headers } = await outside(outer)
  expect({ status, headers }).toEqual({ status: 204, headers: { "x-outer": "1" } })
})

const tenant = Action.make("tenant", {
  input: { shop: Input.autofill(Schema.Int, "shopId"), role: Schema.optional(Input.hidden(Schema.String)) },
  output: Schema.Struct({ shop: Schema.Int, role: Schema.optionalKey(Schema.String) }),
  execute: (input) => Effect.succeed(input as { shop: number }),
})

it("autofill and hidden fields are set by code in the process, never by a client", async () => {
  const shop = ActionContext.layer({ meta: { shopId: 1 } })
  expect(await Effect.runPromise(Effect.provide(tenant(), shop))).toEqual({ shop: 1 })
  expect(await Effect.runPromise(Effect.provide(tenant({ shop: 2, role: "admin" }), shop))).toEqual({
    shop: 2,
    role: "admin",
  })
  expect((await outside(tenant, query("shop=2&role=admin"), shop)).body).toEqual({ shop: 1 })
  expect((await outside(tenant, { input: [{ json: { shop: 2, role: "admin" } }] }, shop)).body).toEqual({ shop: 1 })
})

it("a hidden field that nothing fills is the server's fault, and its name stays in the log", async () => {
  const logs = captureLogs()
  const { status, body } = await outside(tenant, query("shop=2"), logs.layer)
  expect(status).toBe(500)
  expect(JSON.stringify(body)).not.toContain("shop")
  expect(logs.errors()[0]?.text).toContain("shop: Required")
})

it("a hidden field below the top level is refused at start-up", () => {
  const input = { user: Schema.Struct({ role: Input.hidden(Schema.String) }) }
  expect(() => Adapter.index([Action.make("deep", { input, execute: () => Effect.void })])).toThrow('nested "role"')
})

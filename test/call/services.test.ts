// What compiles, runs: a service is there, and open, for as long as the call's code can use it.
import { Context, Effect, Layer, Schema, SchemaGetter, Stream } from "effect"
import { SqlClient } from "effect/sql"
import { Action, ActionContext, Adapter, Authenticator, Baked, Output, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { describe, expect, test } from "vitest"
import { outside, serving, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { sqlLayer } from "../support/sql.ts"
import { read, ways } from "./ways.ts"

class Name extends Context.Service<Name, string>()("Name") {}

describe("a stream inside Action.around", () => {
  const streaming = (item) =>
    Action.make("a", {
      output: Output.stream(Schema.String),
      execute: () => Effect.succeed(Stream.fromEffect(item) as never),
    })

  test("gets a service that the wrapper provides to the stream itself, and not the app's", async () => {
    const action = streaming(Name).pipe(Action.around((run) => Effect.map(run, Stream.provideService(Name, "own"))))
    expect(await Effect.runPromise(Effect.provideService(read(action), Name, "app"))).toEqual(["own"])
  })

  test.for(Object.keys(ways))("gets the services that the wrapper provides, from %s", async (name) => {
    const action = streaming(Name).pipe(
      Action.around((execute) => Effect.provideService(execute, Name, "inner")),
      Action.around((execute) => Effect.provideService(execute, Name, "outer")),
    )
    expect((await ways[name]!(action, Layer.succeed(Name, "the app's"))).text).toContain("inner")
    expect((await ways[name]!(action, silent)).text).toContain("inner")
  })

  test("gets the wrapper's user, but neither a deadline, a transaction nor a scope that has ended", async () => {
    const item = Effect.gen(function* () {
      const { user, deadline } = yield* ActionContext
      const [row] = yield* (yield* SqlClient.SqlClient)`SELECT 1 AS one`
      let isOpen = true
      yield* Effect.addFinalizer(() => Effect.sync(() => (isOpen = false)))
      return [user?.id, deadline, row!.one, isOpen].join()
    })
    const action = streaming(item).pipe(
      Action.around((execute) => Effect.scoped(ActionContext.provide({ user: { id: "ada" } })(execute))),
      Policy.transactional(),
      Policy.timeout(5000),
    )
    expect(await Effect.runPromise(Effect.provide(read(action), sqlLayer(":memory:")))).toEqual(["ada,,1,true"])
  })
})

describe("the refresh of a stale entry", () => {
  class Handle extends Context.Service<Handle, { isOpen: boolean }>()("Handle") {}

  test.for(["its own", "an outer action's"])(
    "has %s resources until it ends, and holds no caller up",
    async (whose) => {
      const [handles, uses]: [Array<{ isOpen: boolean }>, Array<boolean>] = [[], []]
      const open = Effect.acquireRelease(
        Effect.sync(() => handles[handles.push({ isOpen: true }) - 1]!),
        (handle) => Effect.sync(() => (handle.isOpen = false)),
      )
      const rules = [() => Rule.provide(Handle, open)] as const
      const execute = () =>
        Effect.delay(
          Handle.useSync(({ isOpen }) => uses.push(isOpen)),
          30,
        )
      const cached = (own) =>
        Action.make("a", { output: Schema.Int, rules: own, execute }).pipe(Policy.cache({ ttl: 1, stale: "1 minute" }))
      const inner = cached([])
      const action =
        whose === "its own" ? cached(rules) : Action.make("b", { output: Schema.Int, rules, execute: () => inner() })

      for (const call of [() => outside(action), () => outside(action), () => Effect.runPromise(read(action))]) {
        const before = uses.length
        await call()
        if (before > 0) expect(uses).toHaveLength(before)
        await eventually(() => expect(handles.filter(({ isOpen }) => isOpen)).toEqual([]))
        await Effect.runPromise(Effect.sleep(50))
      }
      expect(uses).toEqual([true, true, true])
    },
  )
})

describe("an input check that needs a service", () => {
  const Known = Schema.DateFromString.pipe(
    Schema.decode({
      decode: SchemaGetter.checkEffect((date: Date) => Name.useSync((year) => date.toISOString().startsWith(year))),
      encode: SchemaGetter.passthrough(),
    }),
  )
  const action = Action.make("year", {
    input: { at: Known, count: Schema.Int },
    output: Schema.Int,
    execute: ({ at }) => Effect.succeed(at.getUTCFullYear()),
  })

  test.for([Http.get, Http.post])("is left to the server by a client that lacks the service", async (route) => {
    const api = Http.api([route("/", action)])
    const client = Http.client(api, await serving(api, Layer.succeed(Name, "2031")))
    expect(await Effect.runPromise(client.year({ at: "2031-05-06", count: 1 }))).toBe(2031)
    for (const [input, field] of [
      [{ at: "1999-01-01", count: 1 }, "at"],
      [{ at: 5 as never, count: 1 }, "at"],
      [{ at: "2031-05-06", count: 0.5 }, "count"],
    ] as const)
      expect(await Effect.runPromise(Effect.flip(client.year(input)))).toMatchObject({ issues: [{ path: [field] }] })
  })
})

test("an override that needs a service does not keep its action from being baked or described", async () => {
  const action = Action.make("a", { output: Schema.Int, execute: () => Effect.succeed(1) }).pipe(
    Action.override(Layer.unwrap(Name.useSync((id) => Authenticator.layer(() => Effect.succeed({ id }))))),
  )
  expect(await Effect.runPromise(Baked.make(action, {}))).toMatchObject({ action: "a" })
  expect(await Effect.runPromise(Http.openApi(Http.api([Http.get("/", action)])))).toHaveProperty(["paths", "/", "get"])
})

test("work that is deferred after the call has answered waits for the response to be written", async () => {
  const steps: Array<string> = []
  const late = Effect.delay(ActionContext.defer(Effect.sync(() => steps.push("deferred"))), 5)
  const action = Action.make("a", { execute: () => Effect.forkDetach(late) })
  const write = Effect.delay(
    Effect.sync(() => steps.push("written")),
    60,
  )
  await Effect.runPromise(Effect.scoped(Effect.andThen(Adapter.call(action, { transport: "test" }), write)))
  await eventually(() => expect(steps).toEqual(["written", "deferred"]))
})

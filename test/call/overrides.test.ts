import { Effect, Layer, Schema, Stream } from "effect"
import { SqlClient } from "effect/sql"
import {
  Action,
  ActionContext,
  Authenticator,
  Conflict,
  ErrorHandler,
  Limits,
  Output,
  ResponseHandler,
} from "stagecraft"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
import { describe, expect, test } from "vitest"
import { outside, serving, silent } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"
import { adapters, ways } from "./ways.ts"

describe.for(Object.keys(ways))("from %s", (name) =>
  test.for([
    ["a result", Schema.Int, Effect.succeed(1)],
    ["a failure", Schema.Int, Effect.fail(new Conflict())],
    ["a stream", Output.stream(Schema.Int), Effect.succeed(Stream.make(1))],
  ] as const)("an override is built once for %s, and closed after its handlers", async ([, output, result]) => {
    const steps: Array<string> = []
    const note = (step) => Effect.sync(() => void steps.push(step))
    const handle = (given) => Effect.as(note("used"), { ...given, body: null })
    const own = Layer.mergeAll(
      Layer.effectDiscard(Effect.acquireRelease(note("built"), () => note("closed"))),
      ResponseHandler.layer(handle),
      ErrorHandler.layer(handle),
    )
    await ways[name]!(Action.make("a", { output, execute: () => result as never }).pipe(Action.override(own)), silent)
    expect(steps.join()).toMatch(/^built,(used,)?closed$/)
  }),
)

test.for(["a socket", "MCP"])("an action's own ErrorHandler presents its stream's failure on %s", async (name) => {
  const action = Action.make("a", {
    output: Output.stream(Schema.Int),
    execute: () => Effect.succeed(Stream.fail(new Conflict())),
  }).pipe(
    Action.override(ErrorHandler.layer(({ status }) => Effect.succeed({ status, headers: {}, body: "own form" }))),
  )
  expect((await adapters[name]!(action, silent)).text).toContain("own form")
})

describe("limits that are checked while an action runs", () => {
  const id = Schema.Struct({ id: Schema.Int, parentId: Schema.Int })
  const nodes = Resource.make("nodes", {
    table: "nodes",
    id: "id",
    schema: id,
    relations: { below: Resource.hasMany(() => nodes, "parentId") },
  })
  const filled = SqlClient.SqlClient.use(
    (sql) => sql`CREATE TABLE nodes AS SELECT column1 AS id, 1 AS parentId FROM (VALUES (1), (2), (3))`,
  )
  const App = Layer.mergeAll(
    Layer.provideMerge(Layer.effectDiscard(filled), sqlLayer(":memory:")),
    Jobs.layerMemory,
    silent,
  )
  const criteria = { includes: ["below"] } as const
  const leaf = Action.make("leaf", { input: { text: Schema.String }, execute: () => Effect.void })
  const middle = Action.make("middle", { execute: () => leaf({ text: "" }) })
  const calling = (call) => Action.make("a", { execute: () => call as Effect.Effect<void> })

  test.for([
    ["includeRows", nodes.list, 400],
    ["includeRows", calling(nodes.list({ criteria })), 500],
    ["callDepth", calling(middle()), 500],
    ["messageBytes", calling(Jobs.enqueue(leaf, { text: "" })), 413],
  ] as const)("a route's %s holds, for that route alone (%#)", async ([limit, action, status]) => {
    const api = Http.api([Http.get("/tight", action, { limits: { [limit]: 2 } }), Http.get("/plain", action)])
    const server = await serving(api, App)
    const statusAt = async (path) => (await server(`${path}?criteria=${JSON.stringify(criteria)}`)).status
    expect([await statusAt("/tight"), (await statusAt("/plain")) < 300]).toEqual([status, true])
  })

  test("an override holds in its action, and not in those that it calls", async () => {
    const tight = Action.override(Limits.layer({ includeRows: 2, pageSize: 1 }))
    const error = await Effect.runPromise(Effect.flip(Effect.provide(tight(nodes.list)({ criteria }), App)))
    expect(error.message).toContain('"includeRows"')

    const outer = Action.make("a", {
      output: Schema.Array(Schema.Int),
      execute: () =>
        Effect.zipWith(Limits, nodes.find({ criteria }), ({ includeRows }, rows) => [includeRows, rows.length]),
    })
    expect((await outside(tight(outer), {}, App)).body).toEqual([2, 3])
  })

  test("an override's callDepth counts every level below it", async () => {
    const deep = calling(calling(middle())())
    const statusWith = async (callDepth) => (await outside(Action.override(Limits.layer({ callDepth }))(deep))).status
    expect([await statusWith(3), await statusWith(4)]).toEqual([500, 204])
  })
})

test("an override's Layer can depend on the user whom the Authenticator finds", async () => {
  const byPlan = Layer.unwrap(ActionContext.useSync(({ user }) => Limits.layer({ depth: user?.id === "pro" ? 9 : 2 })))
  const action = Action.make("a", { input: { tree: Schema.Unknown }, execute: () => Effect.void }).pipe(
    Action.override(byPlan),
  )
  const App = Layer.succeed(Authenticator, { authenticate: ({ headers }) => Effect.succeed({ id: headers.plan! }) })
  const statusFor = async (plan) =>
    (await outside(action, { headers: { plan }, input: [{ json: { tree: [[[1]]] } }] }, App)).status
  expect([await statusFor("pro"), await statusFor("free")]).toEqual([204, 400])
})

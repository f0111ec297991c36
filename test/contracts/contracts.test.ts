import { Cause, Effect, Layer, Schema, Stream } from "effect"
import { Action, Adapter, Authenticator, CurrentUser, Input, Limits, Output, RateLimited, Rule } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Remote } from "stagecraft/nats"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Ws } from "stagecraft/ws"
import { describe, expect, test } from "vitest"
import { forTest, serving, silent } from "../support/effects.ts"
import { services } from "../support/services.ts"

class Archived extends Schema.TaggedError<Archived>()("Archived", { at: Schema.Date }, { httpApiStatus: 410 }) {}
class Closed extends Schema.TaggedError<Closed>()("Closed", {}) {}
const Todo = Schema.Struct({ id: Schema.Int, owner: Schema.String, due: Schema.Date })
const due = new Date("2031-05-06T00:00:00Z")

// Each call makes a new one, as another service would have a copy of its own.
const contractOf = () =>
  Action.contract("todos.get", {
    input: { id: Schema.Int, owner: Input.withDefault(Schema.Trim, "nobody") },
    output: Todo,
    errors: [Archived, RateLimited],
  })
const GetTodo = contractOf()
const execute = ({ id, owner }) =>
  id === 0 ? Effect.fail(new Archived({ at: due })) : Effect.succeed({ id, owner, due, secret: "x" })
const getTodo = Action.implement(GetTodo, { execute })
const api = Http.api([Http.get("/todos/:id", GetTodo)], { prefix: "/api" })
const run = (effect) => Effect.runPromise(effect)
const byToken = Authenticator.layer(({ token }) => Effect.succeed(token && { id: "ada" }))

describe("a contract is enough", () => {
  test("for the client", async () => {
    const limited = getTodo.pipe(Policy.rateLimit({ limit: 2, window: "1 hour", by: "address" }))
    const { url } = await serving(Http.implement(api, [limited]))
    const { todos } = Http.client(api, { url })
    expect(await run(todos.get({ id: 1, owner: " ada " }))).toEqual({ id: 1, owner: "ada", due })
    expect(await run(Effect.flip(todos.get({ id: 0 })))).toEqual(new Archived({ at: due }))
    expect(await run(Effect.flip(todos.get({ id: 1.5 })))).toMatchObject({ issues: [{ path: ["id"] }] })
    expect(await run(Effect.flip(todos.get({ id: 1 })))).toBeInstanceOf(RateLimited)
  })

  test("for streams and uploads", async () => {
    const Lines = Action.contract("lines", { input: { file: Input.File }, output: Output.stream(Schema.String) })
    const lines = Action.implement(Lines, {
      execute: ({ file }) => Effect.promise(async () => Stream.fromIterable((await file.text()).split("\n"))),
    })
    const api = Http.api([Http.post("/lines", Lines)])
    const client = Http.client(api, { url: (await serving(Http.implement(api, [lines]))).url })
    const read = Effect.flatMap(client.lines({ file: new File(["a\nb"], "x.txt") }), Stream.runCollect)
    expect(await run(read)).toEqual(["a", "b"])
  })

  test("to name the action whose stream is answered with a page", async () => {
    const { url } = await serving(Http.implement(api, [getTodo]))
    const Ticks = Action.contract("ticks", { output: Output.stream(Schema.Int) })
    const read = Effect.flatMap(Http.client(Http.api([Http.get("/api/docs", Ticks)]), { url }).ticks(), Stream.runDrain)
    await expect(run(read)).rejects.toThrow("The answer to ticks is not JSON lines")
  })

  test("for OpenAPI, which allows a token since the rules are unknown", async () => {
    const [bare, served] = [await run(Http.openApi(api)), await run(Http.openApi(Http.implement(api, [getTodo])))]
    const operation = served.paths["/api/todos/{id}"].get
    expect(Object.keys(operation.responses)).toEqual(expect.arrayContaining(["200", "410", "429"]))
    operation.security = [{ bearer: [] }, {}]
    const { 401: unauthorized, 403: forbidden, ...others } = bare.paths["/api/todos/{id}"].get.responses
    expect([unauthorized.$ref, forbidden.$ref]).toEqual([
      "#/components/responses/Unauthorized",
      "#/components/responses/Forbidden",
    ])
    expect(others).toEqual(operation.responses)
    operation.responses = { ...others, 401: unauthorized, 403: forbidden }
    expect(bare.paths).toEqual(served.paths)
    expect(bare.components).toMatchObject(served.components)
  })

  test("to enqueue a job and wait for it", async () => {
    const runtime = await forTest(Layer.provideMerge(Jobs.worker([getTodo]), [Jobs.layerMemory, silent]))
    const Copy = contractOf()
    const resultOf = (id) => Effect.flatMap(Jobs.enqueue(Copy, { id }), (job) => Jobs.result(Copy, job.id))
    expect(await runtime.runPromise(resultOf(1))).toEqual({ id: 1, owner: "nobody", due })
    expect(await runtime.runPromise(Effect.flip(resultOf(0)))).toEqual(new Archived({ at: due }))
  })

  test.runIf(services.nats)("for a remote call, and for a gateway that has none of the code", async () => {
    const namespace = crypto.randomUUID()
    const node = (node) => Layer.merge(Remote.layer({ servers: services.nats, namespace, node }), silent)
    await forTest(Layer.provide(Remote.serve([getTodo]), node("a")))
    const caller = await forTest(node("b"))
    expect(await caller.runPromise(Remote.call(contractOf(), { id: 1 }))).toEqual({ id: 1, owner: "nobody", due })
    const gateway = await serving(Http.implement(api, [Remote.action(GetTodo)]), node("c"))
    expect((await gateway("/api/todos/0")).status).toBe(410)
  })
})

describe("a bare contract is refused by name", () => {
  const message = "todos.get is a contract"
  const about = { name: "app", version: "1" }

  test.for(
    Object.entries({
      "Http.serve": () => Http.serve(api, { port: 0 }),
      "Http.layer": () => Http.layer(api),
      "Http.middleware": () => Http.middleware(api),
      "Http.webHandler": () => Http.webHandler(api),
      "Http.implement": () => Http.implement(api, [GetTodo]),
      "Ws.layer": () => Ws.layer([GetTodo]),
      "Mcp.layerHttp": () => Mcp.layerHttp([GetTodo], about),
      "Mcp.layerStdio": () => Mcp.layerStdio([GetTodo], about),
      "Cli.run": () => Cli.run([GetTodo], about),
      "Jobs.worker": () => Jobs.worker([GetTodo]),
      "Remote.serve": () => Remote.serve([GetTodo]),
      "Events.listen": () => Events.listen("x", GetTodo),
      "Events.subscribe": () => Events.subscribe("x", GetTodo),
      // It would take jobs from anyone, since a contract has no rules to run.
      "Jobs.deferred": () => Jobs.deferred(GetTodo),
      // These would be lost on the way to the implementation.
      "a policy": () => GetTodo.pipe(Policy.timeout("1 second")),
      "a cache": () => GetTodo.pipe(Policy.cache({ ttl: "1 second" })),
      "Action.override": () => GetTodo.pipe(Action.override(Limits.layer({}))),
    }),
  )("by %s", ([, use]) => expect(use).toThrow(message))

  test("when it is called", async () => {
    expect(Cause.pretty((await Effect.runPromiseExit(GetTodo({ id: 1 }))).cause)).toContain(message)
  })
})

describe("Http.implement", () => {
  const closing = Action.around((execute) => execute, { errors: [Closed] })

  test.for([
    ["a missing action", [], "todos.get is not implemented"],
    ["another contract", [Action.implement(contractOf(), { execute })], "todos.get implements another contract"],
    ["a plain action", [Action.make("todos.get", { execute })], "todos.get is not made from its contract"],
    ["two actions", [getTodo, Action.implement(GetTodo, { execute })], "two actions are named todos.get"],
    ["an error that callers do not know", [closing(getTodo)], "todos.get declares the error Closed"],
  ])("refuses %s", ([, actions, message]) => expect(() => Http.implement(api, actions)).toThrow(message))

  test("serves no action that the API lacks, and adds the server's own routes and options", async () => {
    const Other = Action.contract("other")
    const shared = Http.api([Http.get("/todos/:id", GetTodo), Http.expose("/rpc", [GetTodo])], { prefix: "/api" })
    const options = { routes: [Http.health()], cors: { origins: ["https://app.example"] } }
    const call = await serving(
      Http.implement(shared, [Action.implement(Other, { execute: () => Effect.void }), getTodo], options),
    )
    const { paths } = await (await call("/api/openapi.json")).json()
    expect(Object.keys(paths)).toEqual(["/api/todos/{id}", "/api/rpc/todos.get", "/api/health", "/api/ready"])
    const { headers } = await call("/api/todos/1", { headers: { origin: "https://app.example" } })
    expect(headers.get("access-control-allow-origin")).toBe("https://app.example")
  })

  test("runs the server's middleware around the API's, and keeps an option that is left undefined", async () => {
    const order = []
    const noting = (name) => (app) =>
      Effect.andThen(
        Effect.sync(() => order.push(name)),
        app,
      )
    const shared = Http.api([Http.get("/todos/:id", GetTodo)], { middleware: noting("shared"), docs: false })
    const call = await serving(Http.implement(shared, [getTodo], { middleware: noting("own"), docs: undefined }))
    expect((await call("/todos/1")).status).toBe(200)
    expect(order).toEqual(["own", "shared"])
    expect((await call("/openapi.json")).status).toBe(404)
  })

  test("refuses a prefix, which clients would not know", () => {
    expect(() => Http.implement(api, [getTodo], { prefix: "/v2" })).toThrow("prefix belongs in Http.api")
  })

  test("matches a contract and an action that have the same prefix", async () => {
    const shared = Http.api([Http.get("/todos/:id", GetTodo.pipe(Action.prefix("v2")))])
    const { url } = await serving(Http.implement(shared, [getTodo, getTodo.pipe(Action.prefix("v2"))]))
    expect(await run(Http.client(shared, { url }).v2.todos.get({ id: 2 }))).toMatchObject({ id: 2 })
  })
})

describe("Action.implement", () => {
  const Me = Action.contract("me", { output: Schema.String, authenticated: true })

  test("runs the rules and the after stage", async () => {
    const ended = []
    const me = Action.implement(Me, {
      rules: [Rule.authenticated],
      execute: () => CurrentUser.useSync(({ id }) => id),
      after: (exit) => Effect.sync(() => ended.push(exit._tag)),
    })
    const call = await serving(Http.implement(Http.api([Http.get("/me", Me)]), [me]), byToken)
    expect((await call("/me")).status).toBe(401)
    expect(await (await call("/me", { headers: { authorization: "Bearer x" } })).json()).toBe("ada")
    expect(ended).toEqual(["Success"])
    expect(Adapter.describe(Me).authentication).toBe("required")
  })

  test.for([
    [() => Action.implement(Me, { execute }), "says authenticated, but its rules lack Rule.authenticated"],
    [() => Action.implement(getTodo, { execute }), "todos.get is an action already"],
    [() => Action.implement(GetTodo, { execute, errors: [Closed] }), "errors belongs in the contract"],
    [() => Action.implement(GetTodo, {}), "Action.implement(todos.get): execute must be a function"],
    [() => Action.contract("x", { rules: [Rule.authenticated] }), "rules belongs in Action.implement"],
    [() => Action.contract("x", { input: Todo }), 'Action.contract("x"): input must be a record'],
  ])("names mistake %#", ([define, message]) => expect(define).toThrow(message))
})

test("a client refuses a path value that would run another route's action", async () => {
  const ran = []
  const make = (name, input) => Action.make(name, { input, execute: () => Effect.sync(() => void ran.push(name)) })
  const routes = [
    Http.delete("/users/:id", make("one", { id: Schema.String })),
    Http.delete("/users/all", make("all", {})),
  ]
  const client = Http.client(Http.api(routes), { url: (await serving(Http.api(routes))).url })
  await expect(run(client.one({ id: "all" }))).rejects.toThrow("id: With this value, the path is that of all")
  await run(Effect.andThen(client.one({ id: "ada" }), client.all()))
  expect(ran).toEqual(["one", "all"])
})

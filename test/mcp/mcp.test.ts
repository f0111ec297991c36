import { Effect, Layer, Schema, Stream } from "effect"
import { HttpRouter } from "effect/http"
import { Action, ActionContext, Limits, Output, Reply, ResponseHandler } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Idempotency, Policy } from "stagecraft/policies"
import { expect, onTestFinished, test } from "vitest"
import { admin, Auth, defaults, echo, fail, secretive, sum } from "../conformance/actions.ts"
import { agentAt } from "../support/agents.ts"
import { json, serving, silent } from "../support/effects.ts"
import { eventually, runNode } from "../support/processes.ts"

const about = { name: "app", version: "1.0.0" }

const agentFor = async (actions, layer: Layer.Layer<never> = Layer.empty) => {
  const server = await serving(Http.api([]), Layer.mergeAll(Auth, silent, layer), {
    routes: Mcp.layerHttp(actions, about),
  })
  const agent = await agentAt(`${server.url}/mcp`)
  onTestFinished(() => agent.client.close())
  return { ...agent, server }
}

class Book extends Schema.Class<Book>("Book")({
  id: Schema.Int,
  title: Schema.String,
  due: Schema.NullOr(Schema.Date),
}) {}
const Row = Schema.Struct(Book.fields)
const books = [
  { id: 1, title: "Emma", due: null },
  { id: 2, title: "Dune", due: new Date(0) },
  { id: 3, title: "Beloved", due: new Date(1) },
]
const find = Action.make("books.find", {
  description: "Find books",
  hints: { readOnly: true },
  input: { criteria: Criteria.of(Row) },
  output: Schema.Array(Row),
  execute: ({ criteria }) => Effect.succeed(Criteria.toPage(criteria, books).items as never),
})

test("tools have descriptions, schemas and hints, and no hidden input", async () => {
  const add = Action.make("books.add", {
    hints: { destructive: false },
    output: Book,
    execute: () => Effect.succeed(new Book(books[0]!)),
  })
  const { tools, call } = await agentFor([find, add, defaults, sum])
  expect(tools).toMatchObject([
    { name: "books_find", description: "Find books", annotations: { readOnlyHint: true, destructiveHint: false } },
    {
      name: "books_add",
      annotations: { readOnlyHint: false, destructiveHint: false },
      outputSchema: { type: "object", required: ["id", "title", "due"] },
    },
    { name: "kinds_defaults", annotations: { destructiveHint: true } },
    {
      name: "sum",
      inputSchema: { required: ["valueX", "valueY"] },
      outputSchema: { properties: { value: { type: "number" } } },
    },
  ])
  expect(Object.keys(tools[2]!.inputSchema.properties!)).toEqual(["size"])
  expect((await call("kinds.defaults", { role: "admin" })).structuredContent).toEqual({ size: 10, role: "guest" })
  expect((await call("books.add")).structuredContent).toEqual(books[0])
})

test("each endpoint has the actions that it lists, and no others", async () => {
  const routes = Layer.merge(Mcp.layerHttp([sum], about), Mcp.layerHttp([secretive], { ...about, path: "/other" }))
  const { url } = await serving(Http.api([]), silent, { routes })
  const { tools, call, client } = await agentAt(`${url}/mcp`)
  expect(tools.map(({ name }) => name)).toEqual(["sum"])
  await expect(call("secretive")).rejects.toThrow("secretive")
  await client.close()
})

test("criteria work, and a mistake in them is named", async () => {
  const { call, tools } = await agentFor([find])
  expect(JSON.stringify(tools[0]!.inputSchema)).toContain("title")
  const found = await call("books.find", { criteria: { where: { due: { $ne: null } }, sort: { title: 1 } } })
  expect(found.structuredContent.value.map(({ id }) => id)).toEqual([3, 2])
  expect((await call("books.find", { criteria: { where: { titel: "Emma" } } })).content[0].text).toMatch(
    /criteria\.where\.titel: .*title/,
  )
})

test("an error says what to do next", async () => {
  const { call } = await agentFor([echo, admin, fail])
  const advice = async (name, input?) => (await call(name, input)).content[0].text
  expect(await advice("kinds.echo", { level: "mid", place: { city: "Oslo" } })).toMatch(
    /^Mend these arguments.*\n- level: .*"low".*\n- place.zipCode: Required$/,
  )
  expect(await advice("admin")).toContain("valid token")
  expect(await advice("fail", { how: "RateLimited" })).toContain("Wait")
  expect(await advice("fail", { how: "throw" })).toContain("not at fault")
})

test("the ResponseHandler shapes the text, and the structure still fits its schema", async () => {
  const { call } = await agentFor([sum], ResponseHandler.layerEnvelope({ apiVersion: "1" }))
  const { content, structuredContent } = await call("sum", { valueX: 1, valueY: 2 })
  expect([JSON.parse(content[0].text), structuredContent]).toEqual([
    { apiVersion: "1", data: { value: 3 } },
    { value: 3 },
  ])
})

test("a stream is read whole, up to the limit", async () => {
  const take = Action.make("take", {
    input: { count: Schema.Int },
    output: Output.stream(Schema.Int),
    execute: ({ count }) =>
      Effect.succeed(
        Stream.take(
          Stream.iterate(1, (n) => n + 1),
          count,
        ),
      ),
  })
  const bytes = (name, contentType) =>
    Action.make(name, {
      output: Output.bytes({ contentType }),
      execute: () => Effect.succeed(Stream.make(Buffer.from("a,b"))),
    })
  const { call } = await agentFor(
    [take, bytes("csv", "text/csv"), bytes("zip", "application/zip")],
    Limits.layer({ messageBytes: 1000 }),
  )
  expect((await call("take", { count: 3 })).structuredContent).toEqual({ items: [1, 2, 3] })
  expect((await call("take", { count: 1e12 })).content[0].text).toContain('"messageBytes"')
  expect((await call("csv")).content[0].resource).toMatchObject({ mimeType: "text/csv", text: "a,b" })
  expect((await call("zip")).content[0].resource.blob).toBe(btoa("a,b"))
})

test("a cancelled call is interrupted, and an answer does not wait for deferred work", async () => {
  const seen: Array<string> = []
  const see = (what) => Effect.sync(() => void seen.push(what))
  const gate = Promise.withResolvers<void>()
  const { call } = await agentFor([
    Action.make("hang", { execute: () => Effect.ensuring(Effect.andThen(see("started"), Effect.never), see("ended")) }),
    Action.make("later", {
      execute: () =>
        ActionContext.defer(
          Effect.andThen(
            Effect.promise(() => gate.promise),
            see("deferred"),
          ),
        ),
    }),
  ])
  const abort = new AbortController()
  const hung = call("hang", {}, { signal: abort.signal }).catch(() => "aborted")
  await eventually(() => expect(seen).toEqual(["started"]))
  abort.abort()
  expect([await hung, (await call("later")).content[0].text]).toEqual(["aborted", "Done."])
  await eventually(() => expect(seen).toEqual(["started", "ended"]))
  gate.resolve()
  await eventually(() => expect(seen).toContain("deferred"))
})

test("a page's request, and too large a body, are refused", async () => {
  const { server } = await agentFor([sum], Limits.layer({ bodyBytes: 1000 }))
  const accept = "application/json, text/event-stream"
  expect((await server("/mcp", json({}, "POST", { accept, origin: "https://other.example" }))).status).toBe(403)
  const large = await server("/mcp", json({ text: "x".repeat(2000) }, "POST", { accept }))
  expect([large.status, (await large.json()).detail]).toEqual([413, expect.stringContaining('"bodyBytes"')])
})

test("a body of no declared length is too large only past the limit, and one that breaks off is invalid", async () => {
  const limited = Layer.merge(silent, Limits.layer({ bodyBytes: 1000 }))
  const routes = Mcp.layerHttp([sum], about)
  const server = await serving(Http.api([]), limited, { routes })
  const { handler, dispose } = HttpRouter.toWebHandler(Layer.provide(routes, limited), { disableLogger: true })
  onTestFinished(dispose)
  const post = (start) => ({ ...json({}), body: new ReadableStream({ start }), duplex: "half" }) as RequestInit
  const large = () =>
    post((body) => {
      body.enqueue(new Uint8Array(2000))
      body.close()
    })
  const broken = post((body) => body.error(new Error("reset")))
  const onWeb = (init) => handler(new Request("http://localhost/mcp", init))
  expect([(await server("/mcp", large())).status, (await onWeb(large())).status]).toEqual([413, 413])
  expect(await (await onWeb(broken)).json()).toMatchObject({
    status: 400,
    detail: expect.stringContaining("ended early"),
  })
})

test("over stdio, stdout has the protocol alone, and the process ends with stdin", async () => {
  const messages = [
    { id: 1, method: "initialize", params: { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: about } },
    { method: "notifications/initialized" },
    { id: 2, method: "tools/call", params: { name: "noisy" } },
  ]
  const stdin = `not JSON\n${messages.map((message) => `${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`).join("")}`
  const { code, stdout, stderr } = await runNode("test/mcp/noisy.fixture.ts", [], { stdin })
  const answers = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
  expect([code, answers.find(({ id }) => id === 2).result.structuredContent]).toEqual([0, { value: "mcp" }])
  for (const source of ["start-up", "Effect", "console", "deferred work"]) expect(stderr).toContain(`from ${source}`)
})

test("a model is told of an argument that was ignored", async () => {
  const { content } = await (await agentFor([find])).call("books.find", { where: { id: 1 } })
  expect(content.at(-1).text).toBe('These arguments were ignored: "where". The tool takes: criteria.')
})

test("a tool that may destroy does not run with an argument that it would ignore", async () => {
  const ran = []
  const toolWith = (name, hints) =>
    Action.make(name, {
      hints,
      input: {
        dryRun: Schema.optionalKey(Schema.Boolean),
        scope: Schema.optionalKey(Schema.Struct({ a: Schema.Int })),
      },
      execute: () => Effect.sync(() => ran.push(name)),
    })
  const agent = await agentFor([
    toolWith("destroys", { destructive: true }),
    toolWith("writes", {}),
    toolWith("reads", { readOnly: true }),
  ])
  const whichRun = async (given) => {
    for (const { name } of agent.tools) await agent.call(name, given)
    return ran.splice(0)
  }
  expect(await whichRun({ dryRun: true })).toEqual(["destroys", "writes", "reads"])
  expect(await whichRun({ dry_run: true })).toEqual(["reads"])
  expect(await whichRun({ pretend: true })).toEqual(["writes", "reads"])
  expect(await whichRun({ scope: { a: 1, b: 2 } })).toEqual(["writes", "reads"])
  const { content } = await agent.call("destroys", { dry_run: true })
  expect(content.map(({ text }) => text).join()).toMatch(/^Mend these(?!.*ignored)[^]*did you mean "dryRun"/)
  expect(agent.tools.map(({ inputSchema }) => inputSchema.additionalProperties)).toEqual([false, undefined, undefined])
})

test("a tool that needs an idempotency key takes it as an argument", async () => {
  let runs = 0
  const pay = Action.make("pay", {
    strict: true,
    input: { idempotencyKey: Schema.optionalKey(Schema.Boolean) },
    output: Schema.Int,
    execute: () => Effect.sync(() => ++runs),
  }).pipe(Policy.idempotent({ required: true }))
  const routes = Mcp.layerHttp([pay], { name: "app", version: "1" })
  const { url } = await serving(Http.api([]), Idempotency.layerMemory, { routes })
  const agent = await agentAt(`${url}/mcp`)
  expect(agent.tools[0].inputSchema.required).toEqual(["idempotencyKey_"])
  const results = []
  for (const key of ["a", "a", "b"]) results.push((await agent.call("pay", { idempotencyKey_: key })).structuredContent)
  expect(results).toEqual([{ value: 1 }, { value: 1 }, { value: 2 }])
  expect((await agent.call("pay", {})).isError).toBe(true)
  await agent.client.close()

  const { paths } = await Effect.runPromise(Http.openApi(Http.api([Http.post("/pay", pay)])))
  expect(paths["/pay"].post.parameters).toMatchObject([{ name: "Idempotency-Key", required: true }])
})

test("a result is structured even where its Reply has no body", async () => {
  const moved = Action.make("moved", { output: Schema.Int, execute: () => Effect.as(Reply.redirect("/there"), 7) })
  expect(await (await agentFor([moved])).call("moved")).toMatchObject({
    content: [{ text: "See /there" }],
    structuredContent: { value: 7 },
  })
})

test("a session cannot be opened with a long greeting", async () => {
  const params = { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: { ...about, name: "x".repeat(70_000) } }
  const { server } = await agentFor([sum])
  expect((await server("/mcp", json({ jsonrpc: "2.0", id: 1, method: "initialize", params }))).status).toBe(413)
})

test("past maxSessions, the idlest session is ended", async () => {
  const { url } = await serving(Http.api([]), silent, { routes: Mcp.layerHttp([sum], { ...about, maxSessions: 1 }) })
  const first = await agentAt(`${url}/mcp`)
  const second = await agentAt(`${url}/mcp`)
  onTestFinished(async () => void (await Promise.all([first.client.close(), second.client.close()])))
  await expect(first.call("sum", { valueX: 1, valueY: 2 })).rejects.toMatchObject({ code: 404 })
  expect((await second.call("sum", { valueX: 1, valueY: 2 })).structuredContent).toEqual({ value: 3 })
})

test("schemas whose names differ only outside ASCII keep their own forms", async () => {
  const order = Schema.Struct({ total: Schema.Int }).annotate({ identifier: "注文" })
  const customer = Schema.Struct({ name: Schema.String }).annotate({ identifier: "顧客" })
  const shop = Schema.Struct({ city: Schema.String }).annotate({ identifier: "app/Shop ~1" })
  const { tools } = await agentFor([
    Action.make("buy", { input: { order, customer, shop }, execute: () => Effect.void }),
  ])
  expect(tools[0]!.inputSchema.properties).toMatchObject({
    order: { required: ["total"] },
    customer: { required: ["name"] },
    shop: { required: ["city"] },
  })
})

import { Ajv2020 } from "ajv/dist/2020.js"
import { Effect, Schema, Stream } from "effect"
import { Action, Output } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { expect, onTestFinished, test } from "vitest"
import { agentAt } from "../support/agents.ts"
import { json, serving, silent } from "../support/effects.ts"

const about = { name: "app", version: "1.0.0" }

const agentFor = async (actions) => {
  const server = await serving(Http.api([]), silent, { routes: Mcp.layerHttp(actions, about) })
  const agent = await agentAt(`${server.url}/mcp`)
  onTestFinished(() => agent.client.close())
  return { ...agent, server }
}

const named = (name) => Action.make(name, { output: Schema.String, execute: () => Effect.succeed(name) })

test("a tool's name is one that every host takes, and the action's own still answers", async () => {
  const long = `shop.${"a".repeat(70)}`
  const names = ["books.list", "a".repeat(64), `${long}.get`, `${long}.list`]
  const { tools, call } = await agentFor(names.map(named))
  expect(tools.map(({ name }) => name).slice(0, 2)).toEqual(["books_list", names[1]])
  expect(tools).toHaveLength(4)
  for (const [index, { name }] of tools.entries()) {
    expect(name).toMatch(/^[A-Za-z_][\w-]{0,63}$/)
    for (const called of [name, names[index]!])
      expect((await call(called)).structuredContent).toEqual({ value: names[index] })
  }
  await expect(call("books.other")).rejects.toThrow("books.other")
})

test("two actions cannot have one tool name", () => {
  for (const layer of [Mcp.layerHttp, Mcp.layerStdio])
    expect(() => layer([named("books.list"), named("books_list")], about)).toThrow(
      /"books\.list" and "books_list" .* "books_list"/,
    )
})

/** What OpenAI, Anthropic or Google would refuse in a schema, by path. */
const faultsIn = (schema, path = ""): Array<string> => [
  ...["$ref", "$defs", "prefixItems", "oneOf", "const"].filter((key) => key in schema).map((key) => `${path}: ${key}`),
  ...(typeof schema.type === "string" || schema.anyOf ? [] : [`${path}: no single type`]),
  ...(schema.type === "array" && !schema.items ? [`${path}: no items`] : []),
  ...Object.entries({ ...schema.properties, ...schema.anyOf, "[]": schema.items, "*": schema.additionalProperties })
    .filter(([, inner]) => typeof inner === "object")
    .flatMap(([key, inner]) => faultsIn(inner, `${path}/${key}`)),
]

const Place = Schema.Struct({ city: Schema.String }).annotate({ identifier: "Place" })
const Tree = Schema.Struct({ name: Schema.String, kids: Schema.Array(Schema.suspend(() => Tree)) }).annotate({
  identifier: "Tree",
})
const Nest = Schema.Union([Schema.Int, Schema.Array(Schema.suspend(() => Nest))]).annotate({ identifier: "Nest" })
const fields = {
  from: Place,
  to: Place,
  tree: Tree,
  nest: Nest,
  mixed: Schema.Literals(["a", 1, true]),
  anything: Schema.Unknown,
  list: Schema.Array(Schema.Unknown),
  pair: Schema.Tuple([Schema.String, Schema.Int]),
  empty: Schema.Tuple([]),
  row: Schema.TupleWithRest(Schema.Tuple([Schema.String]), [Schema.Int]),
  either: Schema.Union([Schema.Tuple([Schema.String, Schema.Int]), Schema.Tuple([Schema.Int, Schema.String])], {
    mode: "oneOf",
  }),
  byName: Schema.Record(Schema.String, Place),
  keywords: Schema.Struct({ enum: Schema.String, items: Schema.Int }),
}
const value = {
  from: { city: "Oslo" },
  to: { city: "Rome" },
  tree: { name: "a", kids: [{ name: "b", kids: [{ name: "c", kids: [] }] }] },
  nest: [1, [[2]]],
  mixed: 1,
  anything: [[1], { a: [[[1]]] }],
  list: [null, "a", [1]],
  pair: ["a", 1],
  empty: [],
  row: ["a", 1, 2],
  either: [1, "a"],
  byName: { home: { city: "Oslo" } },
  keywords: { enum: "a", items: 1 },
}
const mirror = Action.make("mirror", {
  input: { ...fields, criteria: Schema.optionalKey(Criteria.of(Place, { id: "city" })) },
  output: Schema.Struct(fields),
  execute: (input) => Effect.succeed(input as never),
})

test("an input's schema keeps to what every host takes, and still describes the input", async () => {
  const { inputSchema } = (await agentFor([mirror])).tools[0]!
  expect(faultsIn(inputSchema)).toEqual([])
  expect(inputSchema).not.toHaveProperty("anyOf")
  const fits = new Ajv2020({ strict: false }).compile(inputSchema)
  expect(fits({ ...value, criteria: { sort: { city: -1 }, fields: ["city"], after: null } })).toBe(true)
  for (const wrong of [{ to: {} }, { tree: { name: 1, kids: [] } }, { mixed: 2 }, { row: [true] }, { empty: [1] }])
    expect(fits({ ...value, ...wrong })).toBe(false)
  expect(inputSchema.properties).toMatchObject({
    tree: { properties: { kids: { items: { type: "object", description: "Has the same form as tree." } } } },
    row: { description: "In order: string, then any number of integer." },
  })
})

test("the official client accepts a result of any shape, and the server still checks what a schema leaves out", async () => {
  const { call } = await agentFor([mirror])
  const deep = { ...value, anything: [[[[1]]]], list: [[[[1]]]] }
  expect((await call("mirror", deep)).structuredContent).toEqual(deep)
  expect((await call("mirror", { ...value, pair: [1, "a"] })).content[0].text).toContain("pair")
})

const bytes = (name, contentType, text = "abc") =>
  Action.make(name, {
    output: Output.bytes({ contentType }),
    execute: () => Effect.succeed(Stream.make(Buffer.from(text))),
  })

test("pictures and sound are image and audio content, unless a model could not read them", async () => {
  const { call } = await agentFor([
    bytes("png", "image/png"),
    bytes("ogg", "Audio/Ogg; codecs=opus"),
    bytes("tiff", "image/tiff"),
    bytes("empty", "image/png", ""),
  ])
  expect((await call("png")).content).toEqual([{ type: "image", mimeType: "image/png", data: btoa("abc") }])
  expect((await call("ogg")).content).toEqual([{ type: "audio", mimeType: "audio/ogg", data: btoa("abc") }])
  expect((await call("empty")).content).toMatchObject([{ type: "resource", resource: { blob: "" } }])
  expect((await call("tiff")).content).toMatchObject([{ type: "resource", resource: { blob: btoa("abc") } }])
})

test("a client from before audio content gets sound as a resource", async () => {
  const { server } = await agentFor([bytes("wav", "audio/wav")])
  const send = (method, params, headers = {}) =>
    server(
      "/mcp",
      json({ jsonrpc: "2.0", id: 1, method, params }, "POST", {
        accept: "application/json, text/event-stream",
        ...headers,
      }),
    )
  const { headers } = await send("initialize", { protocolVersion: "2024-11-05", capabilities: {}, clientInfo: about })
  const answer = await send("tools/call", { name: "wav" }, { "mcp-session-id": headers.get("mcp-session-id") })
  expect(await answer.text()).toContain(`"blob":"${btoa("abc")}"`)
})

test("an argument is listed under a name that every host takes, and its own still answers", async () => {
  const own = ["$top", "filter[id]", "page-size", "page_size", "2fa", "größe", "größé", "x".repeat(70), "plain"]
  const input = Object.fromEntries(own.map((name) => [name, Schema.Int]))
  const { tools, call } = await agentFor([
    Action.make("echo", { input, output: Schema.Struct(input), execute: (given) => Effect.succeed(given) }),
  ])
  const { properties, required } = tools[0]!.inputSchema
  const listed = Object.keys(properties!)
  expect(listed).toEqual(own.map(() => expect.stringMatching(/^[A-Za-z_]\w{0,63}$/)))
  expect([listed[0], listed[3], listed[8], required]).toEqual(["_top", "page_size", "plain", listed])
  const numbered = (names) => Object.fromEntries(names.map((name, index) => [name, index]))
  for (const names of [listed, own]) {
    const { structuredContent, content } = await call("echo", numbered(names))
    expect([structuredContent, content.length]).toEqual([numbered(own), 1])
  }
  expect((await call("echo", { ...numbered(listed), _top: "a" })).content[0].text).toContain("- _top")
})

test("a pattern that a host cannot compile is told in words, and still checked", async () => {
  const matching = (pattern) => Schema.String.check(Schema.isPattern(pattern))
  const input = {
    letters: matching(/^\p{L}+$/u),
    named: matching(/^(?<year>\d{4})$/u),
    both: matching(/^a/u).check(Schema.isPattern(/\P{Lu}$/u)),
    keys: Schema.Record(matching(/^\p{Ll}+$/u), Schema.Int),
    plain: matching(/^[a-z]+$/u),
  }
  const { tools, call } = await agentFor([Action.make("check", { input, execute: () => Effect.void })])
  const { inputSchema } = tools[0]!
  const withoutWords = JSON.stringify(inputSchema, (key, value) => (key === "description" ? undefined : value))
  expect(withoutWords).not.toMatch(/\\p\{|\(\?</i)
  expect(inputSchema.properties).toMatchObject({
    letters: { description: expect.stringContaining("^\\p{L}+$") },
    plain: { pattern: "^[a-z]+$" },
  })
  const good = { letters: "é", named: "2020", both: "ab", keys: { é: 1 }, plain: "a" }
  expect(new Ajv2020({ strict: false }).validate(inputSchema, good)).toBe(true)
  expect((await call("check", good)).content[0].text).toBe("Done.")
  expect((await call("check", { ...good, letters: "1" })).content[0].text).toContain("- letters")
})

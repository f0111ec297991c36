import { Effect, Layer, Schema } from "effect"
import { Action, Adapter, Baked, Input } from "stagecraft"
import { Criteria, CriteriaBuilder } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
import { Ws } from "stagecraft/ws"
import { describe, expect, onTestFinished, test } from "vitest"
import { agentAt } from "../support/agents.ts"
import { forTest, json, outside, query, serving, silent } from "../support/effects.ts"

const Line = Schema.Struct({ sku: Schema.String, count: Schema.optionalKey(Schema.Int) })
class Owner extends Schema.Class<Owner>("Owner")({ name: Schema.String }) {}
const input = {
  id: Schema.String,
  dryRun: Schema.optionalKey(Schema.Boolean),
  lines: Schema.optionalKey(Schema.Array(Line)),
  owner: Schema.optionalKey(Owner),
  labels: Schema.optionalKey(Schema.Record(Schema.String, Line)),
  either: Schema.optionalKey(Schema.Union([Schema.Struct({ sku: Schema.String }), Line])),
  free: Schema.optionalKey(Schema.Json),
  tenant: Input.hidden(Input.withDefault(Schema.String, "own")),
}
const make = (strict, more = {}) =>
  Action.make("remove", {
    strict,
    input: { ...input, ...more },
    output: Schema.Json,
    execute: ({ either }) => Effect.succeed(either ?? "removed"),
  })
const remove = make(true)

const format = ({ issues }) => issues.map(({ path, message }) => `${path.join(".")}: ${message}`)
const told = (outcome) => (outcome.failure ? format(outcome.failure.error) : outcome.value)
const typed = (effect) => Effect.runPromise(Effect.catch(effect, (error) => Effect.succeed(format(error))))
const dryRun = ['dry_run: Unknown field; did you mean "dryRun"?']
const cases = [
  [{ dryRun: true, free: { any: { key: 1 } }, labels: { any: { sku: "a" } } }, "removed"],
  [{ either: { sku: "a", count: 2 } }, { sku: "a", count: 2 }],
  [{ dry_run: true }, dryRun],
  [{ lines: [{ sku: "a" }, { sku: "b", cuont: 1 }] }, ['lines.1.cuont: Unknown field; did you mean "count"?']],
  [{ owner: { name: "Ada", role: "x" } }, ["owner.role: Unknown field; expected one of name"]],
  [{ labels: { any: { sku: "a", SKU: "b" } } }, ['labels.any.SKU: Unknown field; did you mean "sku"?']],
]

const toPairs = (value, key = "") =>
  typeof value === "object"
    ? Object.entries(value).flatMap(([name, item]) => toPairs(item, key ? `${key}[${name}]` : name))
    : [[key, String(value)]]

const serve = () =>
  serving(Http.api([Http.route(["DELETE", "POST"], "/orgs/:id", remove)]), silent, {
    routes: Layer.merge(Ws.layer([remove]), Mcp.layerHttp([remove], { name: "app", version: "1" })),
  })
const read = async (response) => {
  const body = await (await response).json()
  return body.error ? format(body.error) : body
}

const ways = {
  code: async () => (given) => typed(remove(given)),
  "a query": async () => {
    const call = await serve()
    return (given) => read(call(`/orgs/a?${new URLSearchParams(toPairs(given)).toString()}`, { method: "DELETE" }))
  },
  "a JSON body": async () => {
    const call = await serve()
    return (given) => read(call("/orgs/a", json(given)))
  },
  "the typed client": async () => {
    const client = Http.client(Http.api([Http.post("/orgs/:id", remove)]), { url: (await serve()).url })
    return (given) => typed(client.remove(given))
  },
  "a socket": async () => {
    const socket = new WebSocket(`${(await serve()).url.replace("http", "ws")}/ws`)
    onTestFinished(() => socket.close())
    await new Promise((resolve) => (socket.onopen = resolve))
    return async (params) => {
      socket.send(JSON.stringify({ jsonrpc: "2.0", id: 1, method: "remove", params }))
      const { result, error } = JSON.parse((await new Promise((resolve) => (socket.onmessage = resolve))).data)
      return result ?? format(error.data.error)
    }
  },
  MCP: async () => {
    const agent = await agentAt(`${(await serve()).url}/mcp`)
    onTestFinished(() => agent.client.close())
    return async (given) => {
      const { isError, content, structuredContent } = await agent.call("remove", given)
      return isError ? format(JSON.parse(content[1].text).error) : structuredContent.value
    }
  },
  "a job": async () => {
    const { runPromise } = await forTest(Layer.provideMerge(Jobs.worker([remove]), [Jobs.layerMemory, silent]))
    const run = (given) => Effect.flatMap(Jobs.enqueue(remove, given), ({ id }) => Jobs.result(remove, id))
    return (given) => runPromise(Effect.catch(run(given), (error) => Effect.succeed(format(error))))
  },
  "a call that another deploy has baked": async () => (given) =>
    typed(Baked.run(remove, { version: 1, action: "remove", input: given })),
}

test.for(Object.keys(ways))("a strict action refuses an unknown field at any depth, from %s", async (way) => {
  const call = await ways[way]()
  for (const [given, expected] of cases) expect(await call({ id: "a", ...given })).toEqual(expected)
})

test("without strict, an unknown field is dropped", async () => {
  const given = { id: "a", dry_run: true, owner: { name: "Ada", role: "x" } }
  expect(await typed(make(false)(given))).toBe("removed")
  expect(told(await outside(make(undefined), { input: [{ text: toPairs(given) }] }))).toBe("removed")
})

test("a hidden field gets the answer of one that does not exist, and is never offered", async () => {
  const unknown = "Unknown field; expected one of id, dryRun, lines, owner, labels, either, free"
  expect(told(await outside(remove, query("id=a&tenant=x&tenants=x&context=echo")))).toEqual([
    `tenant: ${unknown}`,
    `tenants: ${unknown}`,
  ])
  expect(told(await outside(remove, { input: [{ json: { id: "a", tenant: "x" } }] }))).toEqual([`tenant: ${unknown}`])
  expect(await typed(remove({ id: "a", tenant: "x" }))).toBe("removed")
})

test("a file that no field takes is refused", async () => {
  const call = await serving(Http.api([Http.post("/", make(true, { photo: Schema.optionalKey(Input.File) }))]))
  const body = new FormData()
  body.append("id", "a")
  body.append("foto", new File(["x"], "a.png"))
  expect(await read(call("/", { method: "POST", body }))).toEqual([expect.stringMatching(/^foto: Unknown field/)])
})

test("a large input is refused too, with a bounded list", async () => {
  const lines = Array.from({ length: 5000 }, () => ({ sku: "a", extra: 1 }))
  const keys = Object.fromEntries(lines.map((_, index) => [`key${index}`, 1]))
  for (const given of [{ lines }, keys])
    expect(told(await outside(remove, { input: [{ json: { id: "a", ...given } }] }))).toHaveLength(1000)
})

describe("beside criteria", () => {
  const list = make(true, { criteria: Criteria.of(Schema.Struct({ id: Schema.Int, done: Schema.Boolean })) })
  const ask = async (text, layer?) => told(await outside(list, query(`id=a&${text}`), layer))

  test("the builder's parameters pass, and no others", async () => {
    expect(await ask('limit=1&sort[]=id&criteria={"where":{"done":true}}')).toBe("removed")
    expect(await ask("limti=1&dry_run=1")).toEqual([expect.stringContaining("limti: Unknown field"), ...dryRun])
    expect(await ask("done=true", CriteriaBuilder.layerFlat)).toBe("removed")
    expect(await ask("dry_run=1", CriteriaBuilder.layerFlat)).toEqual([expect.stringContaining("dry_run")])
    const own = CriteriaBuilder.layer({ build: () => Effect.succeed({}), parameters: { plan: Schema.String } })
    expect(await ask("plan=pro", own)).toBe("removed")
    expect(await ask("plans=pro", own)).toEqual(['plans: Unknown field; did you mean "plan"?'])
  })

  test("parameters are not dropped for criteria in the body", async () => {
    const input = [{ text: [["limit", "1"]] }, { json: { id: "a", criteria: {} } }]
    expect(told(await outside(list, { input }))).toEqual([expect.stringContaining("limit: Unknown field")])
  })
})

test("a contract and a resource can be strict", async () => {
  const Contract = Action.contract("remove", { strict: true, input })
  const execute = () => Effect.void
  expect(told(await outside(Action.implement(Contract, { execute }), query("id=a&dry_run=1")))).toEqual(dryRun)
  expect(() => Action.implement(Contract, { execute, strict: false })).toThrow("strict belongs in the contract")

  const options = { id: "id", schema: Schema.Struct({ id: Schema.Int, title: Schema.String }), strict: true }
  const implemented = Resource.implement(Resource.contract("notes", options), { table: "notes" })
  for (const { create } of [Resource.make("notes", { ...options, table: "notes" }), implemented])
    expect(told(await outside(create, query("id=1&title=a")))).toEqual(["id: Unknown field; expected one of title"])
})

test("OpenAPI and MCP close every object of a strict input, and of no other", async () => {
  const lenient = make(false).pipe(Action.prefix("old"))
  const { paths, components } = await Effect.runPromise(
    Http.openApi(Http.api([Http.post("/new", remove), Http.post("/old", lenient), Http.delete("/new/:id", remove)])),
  )
  const resolve = (schema) => components.schemas[schema.$ref?.split("/").at(-1)] ?? schema
  const closedIn = (schema) =>
    [schema, schema.properties.lines.items, schema.properties.owner].map(
      (each) => resolve(each).additionalProperties === false,
    )
  const bodyOf = (path) => resolve(paths[path].post.requestBody.content["application/json"].schema)
  expect([closedIn(bodyOf("/new")), closedIn(bodyOf("/old"))]).toEqual([
    [true, true, true],
    [false, false, false],
  ])
  expect([paths["/new/{id}"].delete.description, paths["/old"].post.description]).toEqual([
    expect.stringContaining("not listed is refused"),
    undefined,
  ])
  const agent = await agentAt(`${(await serve()).url}/mcp`)
  onTestFinished(() => agent.client.close())
  expect(closedIn(agent.tools[0].inputSchema)).toEqual([true, true, true])
  expect(Adapter.describe(remove).input.jsonSchema.additionalProperties).toBe(false)
})

test("a strict action with no fields refuses a key too", async () => {
  let runs = 0
  const wipe = Action.make("wipe", { strict: true, execute: () => Effect.sync(() => void runs++) })
  const { url } = await serving(Http.api([Http.post("/wipe", wipe)]))
  const refusal = ["dry_run: Unknown field; none is taken"]
  expect(format((await (await fetch(`${url}/wipe`, json({ dry_run: true }))).json()).error)).toEqual(refusal)
  expect(await typed(wipe({ dry_run: true }))).toEqual(refusal)
  expect(runs).toBe(0)
  expect((await fetch(`${url}/wipe`, json({}))).status).toBe(204)
})

test.for([
  ['criteria={"where":{"id":1},"limt":1}', 'criteria: Criteria have no key "limt"'],
  ["criteria[where][id]=1", 'criteria: Expected criteria=<json>, not "criteria[where][id]"'],
])("a builder that lists its parameters loses no filter in %s", async ([search, message]) => {
  const input = { criteria: Criteria.of(Schema.Struct({ id: Schema.Int })) }
  const find = Action.make("find", { input, execute: () => Effect.void })
  const builder = CriteriaBuilder.layer({ parameters: { plan: Schema.String }, build: () => Effect.succeed({}) })
  const { url } = await serving(Http.api([Http.get("/rows", find)]), Layer.merge(builder, silent))
  expect(format((await (await fetch(`${url}/rows?${search}`)).json()).error)).toEqual([message])
})

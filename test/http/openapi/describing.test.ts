// What the OpenAPI document and ?help say, against what the server does.
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, Conflict, Input, Reply, ResponseHandler } from "stagecraft"
import { CriteriaBuilder } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { json, serving, silent } from "../../support/effects.ts"
import { scratch } from "../../support/files.ts"
import { sqlLayer } from "../../support/sql.ts"

const schema = Schema.Struct({
  id: Schema.Int,
  state: Schema.Literals(["draft", "live"]),
  title: Schema.String,
  done: Input.withDefault(Schema.Boolean, false),
})
const todos = Resource.make("todos", { table: "todos", id: "id", schema })
const api = Http.api([Http.resource("/todos", todos)])
const table = SqlClient.SqlClient.use((sql) =>
  Effect.andThen(
    sql`CREATE TABLE todos (id INTEGER PRIMARY KEY, state TEXT, title TEXT, done BOOLEAN)`,
    sql`INSERT INTO todos VALUES (1, 'live', 'tea', 0), (2, 'live', 'milk', 0)`,
  ),
)

const serve = async (layer = Layer.empty, served = api) => {
  const database = Layer.provideMerge(Layer.effectDiscard(table), sqlLayer(":memory:"))
  const call = await serving(served, Layer.mergeAll(database, silent, layer))
  const { paths, components } = await (await call("/openapi.json")).json()
  const resolve = (each) => components.schemas[each.$ref?.split("/").at(-1)] ?? each
  const text = async (path) => (await call(path)).text()
  return { call, paths, resolve, text }
}

test("a PATCH lists no default, since it applies none", async () => {
  const { paths, resolve } = await serve()
  const defaultOf = (operation) =>
    resolve(operation.requestBody.content["application/json"].schema).properties.done.default
  expect([paths["/todos/{id}"].put, paths["/todos/{id}"].patch].map(defaultOf)).toEqual([false, undefined])
})

test("criteria come with operators, a sort form and a sample that works", async () => {
  const { call, paths, text } = await serve()
  const { description } = paths["/todos"].get.parameters.find(({ name }) => name === "criteria")
  for (const said of [description, await text("/todos?help")]) {
    expect(said).toMatch(/title \(text\)[^]*\$startsWith[^]*\["-field"\]/)
    const [, sample] = /Criteria, as JSON: (.*)/.exec(said)
    expect((await (await call(`/todos?criteria=${sample}`)).json()).items).toMatchObject([{ title: "tea" }])
  }
  expect(await text('/todos?where={"id":{"$like":1}}')).toMatch(/Unknown operator .*\$like.*\$gte.*\$contains/)
  expect(await text('/todos?where={"$nor":[]}')).toMatch(/Unknown operator .*\$nor.*\$and, \$or and \$not/)
})

test("a handler and a builder of one's own are described", async () => {
  const handler = ResponseHandler.layer((result) => Effect.succeed({ ...result, body: { result: result.value } }), {
    schema: (output) => Schema.Struct({ result: output }),
  })
  const builder = CriteriaBuilder.layer({
    build: ({ plan }) => Effect.succeed(plan ? { where: { state: plan } } : {}),
    parameters: { plan: Schema.optionalKey(Schema.Literals(["draft", "live"]).annotate({ description: "Its state" })) },
  })
  const { paths, resolve, text } = await serve(Layer.merge(handler, builder))
  const { responses, parameters } = paths["/todos"].get
  expect(resolve(responses[200].content["application/json"].schema).properties.result.required).toContain("total")
  expect(parameters.filter((each) => each.in === "query")).toMatchObject([
    { name: "criteria" },
    { name: "plan", required: false, description: "Its state", schema: { enum: ["draft", "live"] } },
  ])
  expect(paths["/todos/{id}"].delete.responses[204]).toEqual({ description: "Success" })
  expect(await text("/todos?help")).toMatch(/plan +draft \| live +Its state\nGives \{ result: \{ items: /)
})

test("paths that differ in a parameter's name are one path", async () => {
  const remove = Action.make("books.remove", { input: { bookId: Schema.String }, execute: () => Effect.void })
  const { paths } = await serve(undefined, Http.api([Http.get("/b/:id", todos.get), Http.delete("/b/:bookId", remove)]))
  expect(Object.keys(paths)).toEqual(["/b/{id}"])
  expect(paths["/b/{id}"].delete.parameters).toMatchObject([{ name: "id", in: "path", schema: { type: "string" } }])
})

test("If-Match and ETag are described, hold on a GET, and are a Conflict to the typed client", async () => {
  const { call, paths } = await serve()
  for (const { parameters, responses } of [paths["/todos/{id}"].get, paths["/todos/{id}"].patch])
    expect([parameters.at(-1).name, Object.keys(responses[200].headers)]).toEqual(["If-Match", ["ETag"]])

  const tagOf = async (path) => (await call(path)).headers.get("etag")
  const ofRow = await tagOf("/todos/1")
  const ofList = await tagOf("/todos")
  const read = async (path, tag, more = {}) => (await call(path, { headers: { "if-match": tag, ...more } })).status
  const readAll = async () => [
    await read("/todos/1", ofRow),
    await read("/todos/1?fields=id", `"other", ${ofRow}`),
    await read("/todos", ofList),
    await read("/todos/1", ofRow, { "if-none-match": "*" }),
    await read("/todos/1", "*"),
    await read("/todos/9", ofRow),
  ]
  expect(await readAll()).toEqual([200, 200, 200, 304, 200, 404])
  await call("/todos/1", json({ done: true }, "PATCH"))
  expect(await readAll()).toEqual([412, 412, 412, 412, 200, 404])

  const client = Http.client(api, { url: call.url, headers: { "if-match": ofRow } })
  const error = await Effect.runPromise(Effect.flip(client.todos.update({ id: 1, done: false })))
  expect([error instanceof Conflict, error.message]).toEqual([true, "If-Match does not have the current ETag"])
})

test("If-Match holds on a download", async () => {
  const path = join(scratch(), "a.txt")
  writeFileSync(path, "first")
  const call = await serving(Http.api([Http.get("/", Action.make("file", { execute: () => Reply.download(path) }))]))
  const headers = { "if-match": (await call("/")).headers.get("etag"), range: "bytes=1-" }
  expect(await (await call("/", { headers })).text()).toBe("irst")
  writeFileSync(path, "the second")
  expect((await call("/", { headers })).status).toBe(412)
})

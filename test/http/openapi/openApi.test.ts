import { getRequestListener } from "@hono/node-server"
import { Ajv2020 } from "ajv/dist/2020.js"
import { Effect, Schema } from "effect"
import express from "express"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"
import { expect, onTestFinished, test } from "vitest"
import { json, serving } from "../../support/effects.ts"
import { listening } from "../../support/hosts.ts"

const documentOf = (routes) => Effect.runSync(Http.openApi(Http.api(routes)))
const echo = (name, input) =>
  Action.make(name, { input, output: Schema.Struct(input), execute: Effect.succeed as never })
const time = { type: "string", format: "date-time" }

test("ten resources of eight columns take under 125 kB, with their rows under the user's identifiers", () => {
  const document = documentOf(
    Array.from({ length: 10 }, (_, index) => {
      const schema = Schema.Struct({
        id: Schema.Int,
        title: Schema.String,
        notes: Schema.NullOr(Schema.String),
        price: Schema.Finite,
        stock: Schema.Int,
        active: Schema.Boolean,
        state: Schema.Literals(["draft", "live"]),
        createdAt: Schema.Date,
      }).annotate({ identifier: `Thing${index}` })
      return Http.resource(`/things${index}`, Resource.make(`things${index}`, { table: "things", id: "id", schema }))
    }),
  )
  expect(JSON.stringify(document).length).toBeLessThan(125_000)
  const { schemas } = document.components
  const { patch, put } = document.paths["/things3/{id}"]
  for (const { responses } of [patch, put])
    expect(responses[200].content["application/json"].schema).toEqual({ $ref: "#/components/schemas/Thing3" })
  for (const name of ["Thing3", "things3", "Things3CreateInput", "Things3UpdateInput"])
    expect(JSON.stringify(schemas[name].properties.createdAt), name).toContain("date-time")
  expect(Object.keys(schemas).filter((name) => /_|Encoded/.test(name))).toEqual([])
})

test("a class keeps its name, two things of one name stay apart, and recursion is named after its action", () => {
  class Owner extends Schema.Class<Owner>("Owner")({ name: Schema.String }) {}
  const Other = Schema.Struct({ id: Schema.Int }).annotate({ identifier: "Owner" })
  const Tree = Schema.Struct({ owner: Owner, children: Schema.Array(Schema.suspend(() => Tree)) })
  const { schemas } = documentOf([
    Http.expose("/", [echo("trees.plant", { tree: Tree }), echo("other", { other: Other, tree: Tree })]),
  ]).components
  expect(Object.keys(schemas).filter((name) => /Owner|Node|Objects/.test(name))).toEqual([
    "Owner",
    "TreesPlantNode",
    "Owner_2",
  ])
  expect([schemas.Owner.required, schemas.Owner_2.required]).toEqual([["name"], ["id"]])
})

test("a time is a date-time at any depth, and text beside it is not", () => {
  const when = Schema.Union([
    Schema.Struct({ kind: Schema.Literal("at"), value: Schema.DateTimeUtc }),
    Schema.Struct({ kind: Schema.Literal("named"), value: Schema.String }),
  ])
  const input = { when, all: Schema.Array(Schema.Date), byName: Schema.Record(Schema.String, Schema.Date) }
  const { schemas } = documentOf([Http.post("/", echo("plan", input))]).components
  for (const { properties } of [schemas.PlanInput, schemas.PlanOutput]) {
    expect(properties.when.anyOf.map((member) => member.properties.value)).toEqual([time, { type: "string" }])
    expect([properties.all.items, properties.byName.additionalProperties]).toEqual([time, time])
  }
})

const hello = Action.make("hello", { output: Schema.String, execute: () => Effect.succeed("hello") })

test.for([
  ["Express", undefined],
  ["Express", "/v1"],
  ["a host that takes the path off", undefined],
  ["a host that takes the path off", "/v1/beta"],
] as const)("mounted at /api in %s with the prefix %s, the document's URLs work", async ([host, prefix]) => {
  const api = Http.api([Http.get("/hello", hello)], { prefix })
  const middleware = Http.middleware(api)
  const handler = Http.webHandler(api)
  const app =
    host === "Express"
      ? express().use("/api", middleware)
      : getRequestListener((request) => handler(new Request(request.url.replace("/api/", "/"))))
  const { url, close } = await listening(app, host === "Express" ? middleware.dispose : handler.dispose)
  onTestFinished(close)
  const address = `${url}/api${prefix ?? ""}/openapi.json`
  const { servers, paths } = await (await fetch(address)).json()
  expect(new URL(servers[0].url, address).pathname).toMatch(/^\/api\/?$/)
  const base = new URL(servers[0].url, address).href.replace(/\/$/, "")
  expect(await (await fetch(base + Object.keys(paths)[0])).text()).toBe('"hello"')
})

test("null among literals is described as the server takes it", async () => {
  const input = { value: Schema.Literals(["a", 1, null] as never) }
  const echo = Action.make("echo", { input, output: Schema.Struct(input), execute: Effect.succeed })
  const call = await serving(Http.api([Http.post("/", echo)]))
  const { schemas } = (await (await call("/openapi.json")).json()).components
  for (const value of ["a", 1, null, "b", {}]) {
    const { ok } = await call("/", json({ value }))
    for (const schema of [schemas.EchoInput, schemas.EchoOutput])
      expect([value, new Ajv2020().validate(schema, { value })]).toEqual([value, ok])
  }
})

test("a time is marked inside a schema whose name has a slash", async () => {
  const output = Schema.Struct({ due: Schema.Date }).annotate({ identifier: "app/Todo" })
  const get = Action.make("get", { output, execute: () => Effect.succeed({ due: new Date(0) }) })
  expect(await Effect.runPromise(Http.openApi(Http.api([Http.get("/", get)])))).toMatchObject({
    components: { schemas: { app_Todo: { properties: { due: { format: "date-time" } } } } },
  })
})

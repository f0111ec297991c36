// The options for business data, through a contract, HTTP, the typed client, OpenAPI, the command line and MCP.
import { join } from "node:path"
import { Client } from "@modelcontextprotocol/sdk/client/index.js"
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js"
import { BigDecimal, Effect, Layer, Schema } from "effect"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { Memory, Resource } from "stagecraft/resource"
import { expect, onTestFinished, test } from "vitest"
import { json, serving, silent } from "../../support/effects.ts"
import { nodeFlags, runNode } from "../../support/processes.ts"
import { Orders, orders } from "./orders.ts"

const api = Http.api([Http.resource("/orders", Orders)])
const Database = Layer.merge(Memory.layer, silent)
const money = BigDecimal.fromStringUnsafe
const placedAt = new Date("2024-03-31T22:30:00Z")

test("the typed client gets totals in their own types, and removes and restores by version", async () => {
  const { url } = await serving(Http.implement(api, orders.actions), Database)
  const client = Http.client(api, { url })
  await Effect.gen(function* () {
    const made = yield* client.orders.create({ status: "12", total: money("0.1"), placedAt, lines: [{ sku: "a" }] })
    expect(made).toMatchObject({ version: 1, lines: [{ orderId: 1, sku: "a" }] })
    const totals = yield* client.orders.aggregate({
      where: { placedAt: { $gte: placedAt }, total: { $lt: money("1") } },
      by: { status: "status", month: { $month: "placedAt" } },
      measures: { revenue: { $sum: "total" }, last: { $max: "placedAt" }, orders: { $count: true } },
      timeZone: "Europe/Berlin",
      sort: ["-revenue", "month"],
    })
    expect(totals).toEqual([
      { status: "12", month: new Date("2024-03-31T22:00:00Z"), revenue: money("0.1"), last: placedAt, orders: 1 },
    ])
    expect(yield* Effect.flip(client.orders.remove({ id: 1, version: 2 }))).toMatchObject({
      _tag: "Conflict",
      fields: ["version"],
    })
    yield* client.orders.remove({ id: 1, version: 1 })
    expect(yield* client.orders.restore({ id: 1 })).toMatchObject({ version: 3 })
  }).pipe(Effect.runPromise)
})

test("over plain HTTP, totals are plain JSON, also from a cache, and a wrong line is named", async () => {
  const cached = { ...orders, aggregate: orders.aggregate.pipe(Policy.cache({ ttl: "1 hour" })) }
  const call = await serving(Http.api(Http.resource("/orders", cached)), Database)
  const order = { status: "a", total: "1.50", placedAt }
  await call("/orders", json(order))
  const refused = await call("/orders", json({ ...order, lines: [{ sku: "a" }, { sku: 5 }] }))
  expect([refused.status, JSON.stringify(await refused.json())]).toEqual([
    400,
    expect.stringContaining('["lines",1,"sku"]'),
  ])
  const query = new URLSearchParams({
    where: '{"total":{"$gt":"1"}}',
    by: '{"day":{"$day":"placedAt"}}',
    measures: '{"sum":{"$sum":"total"}}',
  })
  for (const _ of [1, 2])
    expect(await (await call(`/orders/aggregate?${query.toString()}`)).json()).toEqual([
      { day: "2024-03-31T00:00:00.000Z", sum: "1.5" },
    ])
  expect((await call('/orders/aggregate?measures={"sum":{"$sum":"id"}}')).status).toBe(400)
})

test("only a resource's own option adds a route", () => {
  const paths = (actions) => Http.resource("/a", actions).map(({ methods, path }) => `${methods[0]} ${path}`)
  const plain = Resource.contract("plain", { id: "id", schema: Schema.Struct({ id: Schema.Int }) })
  const own = Action.make("plain.restore", { input: { id: Schema.Int }, execute: () => Effect.void })
  expect(paths({ ...plain, restore: own, aggregate: () => 1 })).toEqual(paths(plain))
  expect(plain.actions).toHaveLength(9)
  expect(paths({ restore: orders.restore, aggregate: orders.aggregate })).toEqual([
    "GET /a/aggregate",
    "POST /a/:id/restore",
  ])
})

test("OpenAPI has what each option adds", async () => {
  const { paths, components } = JSON.parse(JSON.stringify(await Effect.runPromise(Http.openApi(api))))
  const totals = paths["/orders/aggregate"].get.parameters
  expect(totals.map(({ name }) => name)).toEqual(
    expect.arrayContaining(["where", "by", "measures", "timeZone", "sort"]),
  )
  expect(JSON.stringify(totals)).toMatch(/\$month.*placedAt.*\$sum.*total/)
  expect(paths["/orders/{id}"].delete.parameters).toContainEqual(
    expect.objectContaining({ name: "version", in: "query" }),
  )
  expect(Object.keys(paths["/orders/{id}/restore"].post.responses)).toEqual(
    expect.arrayContaining(["200", "404", "409"]),
  )
  expect(JSON.stringify(components.schemas.OrdersCreateInput)).toContain("lines")
})

const program = join(import.meta.dirname, "orders.fixture.ts")

test("the command line takes lines and totals as JSON", async () => {
  const made = await runNode(program, [
    "orders",
    "create",
    "--status=a",
    "--total=1",
    "--placed-at=2024-01-01",
    '--lines=[{"sku":"x"}]',
  ])
  expect(JSON.parse(made.stdout)).toMatchObject({ lines: [{ sku: "x" }] })
  const totals = await runNode(program, [
    "orders",
    "aggregate",
    '--measures={"sum":{"$sum":"total"}}',
    '--where={"status":"a"}',
  ])
  expect(JSON.parse(totals.stdout)).toEqual([{ sum: "0" }])
})

test("an agent finds and calls them as tools", async () => {
  const client = new Client({ name: "test", version: "1" })
  await client.connect(new StdioClientTransport({ command: process.execPath, args: [...nodeFlags, program, "mcp"] }))
  onTestFinished(() => client.close())
  const { tools } = await client.listTools()
  const name = (action: string) => tools.find(({ name }) => name.endsWith(action))!.name
  expect(JSON.stringify(tools.find((tool) => tool.name === name("create"))!.inputSchema)).toContain("sku")
  await client.callTool({
    name: name("create"),
    arguments: { status: "a", total: "2.5", placedAt, lines: [{ sku: "x" }] },
  })
  const totals = await client.callTool({
    name: name("aggregate"),
    arguments: { by: { s: "status" }, measures: { sum: { $sum: "total" } } },
  })
  expect(JSON.stringify(totals.structuredContent)).toContain('{"s":"a","sum":"2.5"}')
})

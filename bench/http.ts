/** The usual work as a POST with a JSON body, each server in a process of its own. */
import assert from "node:assert/strict"
import { post, requestRate } from "./support/load.ts"
import { type Child, pin, start } from "./support/processes.ts"
import { interleave, ratio } from "./support/report.ts"
import { freePort } from "./support/servers.ts"
import { token, verifyUsual } from "./support/usual.ts"
import { order, type Order } from "./support/work.ts"

const children: Array<Child> = []

const entrant = async (file: string, kind: string, routes = 0): Promise<() => Promise<number>> => {
  const port = await freePort()
  children.push(await start(file, [kind, String(port), String(routes)]))
  pin(children.at(-1)!.process, 0)
  // oRPC's protocol has the value under "json", both ways.
  const bodyOf = (input: Order): string => JSON.stringify(kind === "orpc" ? { json: input } : input)
  await verifyUsual(async (input, token) => {
    const headers = { "content-type": "application/json", authorization: `Bearer ${token}` }
    const init = { method: "POST", headers, body: bodyOf(input) }
    const response = await fetch(`http://127.0.0.1:${port}/checkout`, init)
    if (!response.ok) throw new Error(await response.text())
    assert.ok(response.headers.has("x-request-id"))
    const body = (await response.json()) as { json?: unknown }
    return body.json ?? body
  })
  const paths = routes > 0 ? Array.from({ length: routes }, (_, index) => `/shops/${index}/orders/Milk`) : ["/checkout"]
  const requests = paths.map((path) =>
    post(path, bodyOf(order), "application/json", `authorization: Bearer ${token}\r\n`),
  )
  return () => requestRate(port, requests, '"total":15', 400)
}

const entrants = {
  serve: await entrant("apps/http.ts", "serve"),
  fastify: await entrant("peers/http.ts", "fastify"),
  orpc: await entrant("peers/http.ts", "orpc"),
  moleculer: await entrant("peers/http.ts", "moleculer"),
  layer: await entrant("apps/http.ts", "layer"),
  httpApi: await entrant("apps/http.ts", "httpApi"),
  few: await entrant("apps/http.ts", "serve", 10),
  many: await entrant("apps/http.ts", "serve", 1000),
}
pin(process, 1)
const rates = await interleave(61, entrants)
ratio("Http.serve / Fastify", rates.serve, rates.fastify, "requests/s", { least: 0.85 })
ratio("Http.serve / oRPC", rates.serve, rates.orpc, "requests/s", { least: 1.5 })
ratio("Http.serve / moleculer-web", rates.serve, rates.moleculer, "requests/s", { least: 1.5 })
ratio("Http.layer / HttpApi", rates.layer, rates.httpApi, "requests/s", { least: 1 })
ratio("1,000 routes / 10", rates.many, rates.few, "requests/s", { least: 0.9 })
await Promise.all(children.map(({ stop }) => stop()))

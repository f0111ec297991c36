import { Effect, Schema } from "effect"
import { HttpMiddleware } from "effect/http"
import { IpNetwork } from "effect/net"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { captureLogs, serving } from "../../support/effects.ts"

const seen = Action.make("seen", {
  output: Schema.String,
  execute: () =>
    Effect.map(Http.request, (request) => `${request.address} ${request.headers.host.replace(/:\d{5}$/, "")}`),
})
const routes = [Http.get("/", seen)]
const trustedProxies = ["127.0.0.1/32", "10.0.0.0/8"]

const forwardedFor = [
  "1.1.1.1",
  "6.6.6.6, 1.1.1.1, 10.0.0.2",
  "10.0.0.3, 10.0.0.2",
  "1.1.1.1, junk",
  "junk, 1.1.1.1",
  "",
]
const spellings = ["1.1.1.1:4711", "[2001:db8::1]", "[2001:DB8:0::1]:443", "::ffff:1.1.1.1", "1.1.1.1, ::ffff:10.0.0.2"]
const forwardedHosts = ["a.example", "a.example, b.example:8, c.example", "a.example/path", "a.example:99999"]

test.for([false, true])(
  "trusted proxies are read as Effect's middleware reads them (compression: %s)",
  async (compression) => {
    const middleware = HttpMiddleware.xForwardedHeaders({
      trustedProxies: trustedProxies.map(IpNetwork.fromStringUnsafe),
    })
    const ours = await serving(Http.api(routes, { trustedProxies, compression }))
    const effects = await serving(Http.api(routes, { middleware }))
    const answers = new Set()
    for (const addresses of [...forwardedFor, ...spellings]) {
      for (const host of forwardedHosts) {
        const headers = { "x-forwarded-for": addresses, "x-forwarded-host": host }
        const answer = await (await ours("/", { headers })).json()
        expect([headers, answer]).toEqual([headers, await (await effects("/", { headers })).json()])
        answers.add(answer)
      }
    }
    expect([...answers]).toEqual(expect.arrayContaining(["1.1.1.1 b.example:8", "127.0.0.1 127.0.0.1"]))
  },
)

test.for([false, true])("the access log has the client, and preflights too (compression: %s)", async (compression) => {
  const { lines, layer } = captureLogs()
  const call = await serving(
    Http.api(routes, { trustedProxies, compression, accessLog: true, cors: { origins: "*" } }),
    layer,
  )
  const headers = { "x-forwarded-for": "1.1.1.1", "x-request-id": "one" }
  await call("/?secret=1", { headers })
  await call("/", { method: "OPTIONS", headers })
  await call("/none", { headers })
  expect(lines).toMatchObject([
    { text: "GET / 200", annotations: { address: "1.1.1.1", requestId: "one", ms: expect.any(Number) } },
    { text: "OPTIONS / 204", annotations: { address: "1.1.1.1" } },
    { text: "GET /none 404", annotations: { address: "1.1.1.1" } },
  ])
})

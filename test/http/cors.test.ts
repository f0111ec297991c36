import { Effect, Layer, Schema } from "effect"
import { Action, Reply, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Idempotency, Policy } from "stagecraft/policies"
import { describe, expect, test } from "vitest"
import { Auth } from "../conformance/actions.ts"
import { newPage } from "../support/browser.ts"
import { serving, silent } from "../support/effects.ts"
import { hosts, listening, onHost } from "../support/hosts.ts"
import { services } from "../support/services.ts"

const origin = "https://app.example"
const list = Action.make("list", {
  output: Schema.Int,
  execute: () =>
    Effect.as(
      Effect.all([
        Reply.header("x-total-count", "7"),
        Reply.header("access-control-expose-headers", "x-total-count"),
        Reply.header("vary", "Accept-Language"),
      ]),
      7,
    ),
})
const me = Action.make("me", { rules: [Rule.authenticated], execute: () => Effect.void })
const pay = Action.make("pay", { rules: [Rule.authenticated], execute: () => Effect.void }).pipe(Policy.idempotent())
const routes = [Http.get("/list", list), Http.get("/me", me), Http.post("/pay", pay)]
const App = Layer.mergeAll(Auth, Idempotency.layerMemory, silent)

const itemsIn = (response, name) => response.headers.get(name)?.split(/, ?/)

describe.for(Object.keys(hosts))("%s", (host) => {
  const url = onHost(host, Http.api(routes, { cors: { origins: [origin], credentials: true } }), App)

  test("an action's exposed headers and its Vary are joined with ours", async () => {
    const response = await fetch(`${url()}/list`, { headers: { origin } })
    expect(itemsIn(response, "access-control-expose-headers")).toEqual(
      expect.arrayContaining(["x-total-count", "x-request-id", "www-authenticate", "idempotent-replayed"]),
    )
    expect(itemsIn(response, "vary")).toEqual(expect.arrayContaining(["Accept-Language", "Origin"]))
    expect(response.headers.get("access-control-allow-credentials")).toBe("true")
  })

  test("a preflight is answered for the allowed origin alone", async () => {
    const ask = (origin) =>
      fetch(`${url()}/pay`, {
        method: "OPTIONS",
        headers: {
          origin,
          "access-control-request-method": "POST",
          "access-control-request-headers": "idempotency-key",
        },
      })
    const allowed = await ask(origin)
    expect([allowed.status, Object.fromEntries(allowed.headers)]).toMatchObject([
      204,
      {
        "access-control-allow-origin": origin,
        "access-control-allow-headers": "idempotency-key",
        "access-control-max-age": "600",
      },
    ])
    expect(itemsIn(allowed, "vary").sort()).toEqual(["Access-Control-Request-Headers", "Origin"])
    expect((await ask("https://other.example")).headers.get("access-control-allow-origin")).toBeNull()
  })
})

describe.runIf(services.chromium)("from another site's page in Chromium", () => {
  const openSite = async ({ onTestFinished }) => {
    const site = await listening((_, response) => response.setHeader("content-type", "text/html").end("<p>A site"))
    onTestFinished(site.close)
    const page = await newPage()
    await page.goto(site.url)
    const read = (url, init, name) =>
      page.evaluate(
        ([url, init, name]) =>
          fetch(url, init).then(
            (response) => [response.status, response.headers.get(name)],
            () => "blocked",
          ),
        [url, init, name],
      )
    return { origin: site.url, read }
  }

  test("our own headers and the action's can be read", async (context) => {
    const { origin, read } = await openSite(context)
    const { url } = await serving(Http.api(routes, { cors: { origins: [origin] } }), App)
    const paying = { method: "POST", headers: { authorization: "Bearer ada-token", "idempotency-key": "one" } }
    await read(`${url}/pay`, paying, "etag")
    expect([
      await read(`${url}/list`, {}, "x-total-count"),
      await read(`${url}/me`, {}, "www-authenticate"),
      await read(`${url}/pay`, paying, "idempotent-replayed"),
    ]).toEqual([
      [200, "7"],
      [401, "Bearer"],
      [204, "true"],
    ])
  })

  test.for([undefined, { origins: [origin], credentials: true }, { origins: "*" as const }])(
    "MCP works for a site in its origins, where the API's cors is %j",
    async (cors, context) => {
      const site = await openSite(context)
      const about = { name: "app", version: "1.0.0" }
      const routes = Layer.merge(
        Mcp.layerHttp([me], { ...about, origins: [site.origin], oauth: { issuer: "https://issuer.example" } }),
        Mcp.layerHttp([me], { ...about, path: "/closed" }),
      )
      const { url } = await serving(Http.api([], { cors }), App, { routes })
      const params = { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: about }
      const initialize = {
        method: "POST",
        headers: { "content-type": "application/json", accept: "application/json, text/event-stream" },
        body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "initialize", params }),
      }
      const [status, session] = await site.read(`${url}/mcp`, initialize, "mcp-session-id")
      expect([status, session]).toEqual([200, expect.any(String)])
      const headers = { "mcp-session-id": session, "mcp-protocol-version": params.protocolVersion }
      expect(await site.read(`${url}/.well-known/oauth-protected-resource/mcp`, { headers }, "content-type")).toEqual([
        200,
        "application/json",
      ])
      expect((await site.read(`${url}/mcp`, { method: "DELETE", headers }, "etag"))[0]).toBeLessThan(300)
      expect(await site.read(`${url}/mcp`, { ...initialize, credentials: "include" }, "etag")).toBe("blocked")
      expect(await site.read(`${url}/closed`, initialize, "etag")).toEqual(
        cors?.origins === "*" ? [403, null] : "blocked",
      )
    },
  )
})

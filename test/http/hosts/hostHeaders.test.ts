import { getRequestListener } from "@hono/node-server"
import cookieParser from "cookie-parser"
import expressCors from "cors"
import { Effect, Schema, Stream } from "effect"
import express from "express"
import { Hono } from "hono"
import { setCookie } from "hono/cookie"
import { cors } from "hono/cors"
import { mount } from "hono/mount"
import { Action, Authenticator, Output, Reply } from "stagecraft"
import { Http } from "stagecraft/http"
import { describe, expect, onTestFinished, test } from "vitest"
import { listening } from "../../support/hosts.ts"

const origin = "https://app.example.com"
const signIn = Action.make("signIn", {
  output: Schema.String,
  execute: () => Effect.as(Effect.andThen(Reply.header("set-cookie", "own=1"), Reply.created("7")), "done"),
})
const ticks = Action.make("ticks", { output: Output.stream(Schema.Int), execute: () => Effect.succeed(Stream.make(1)) })
const hello = Action.make("hello", { output: Schema.String, execute: () => Effect.succeed("hello") })
const routes = [Http.post("/sessions", signIn), Http.get("/ticks", ticks), Http.get("/hello", hello)]
const App = Authenticator.layer(() => Effect.undefined)

const inExpress = (options) => {
  const middleware = Http.middleware(Http.api(routes, options), App)
  const app = express()
    .use(cookieParser(), expressCors({ origin: [origin], credentials: true }), (request, response, next) => {
      response
        .cookie("a", "1")
        .cookie("b", "2")
        .set("cache-control", request.headers["x-caching"] ?? "no-store")
      next()
    })
    .use("/api", middleware)
  return listening(app, middleware.dispose)
}

const withHeaders = (context) => ({ responseHeaders: context.res.headers })
const mounts = {
  all: (app, handler) => app.all("/api/*", (context) => handler(context.req.raw, withHeaders(context))),
  route: (app, handler) =>
    app.route(
      "/api",
      new Hono().all("*", (context) => handler(context.req.raw, withHeaders(context))),
    ),
  basePath: (app, handler) =>
    app.basePath("/api").all("*", (context) => handler(context.req.raw, withHeaders(context))),
  mount: (app, handler) => app.all("/api/*", mount(handler, { replaceRequest: false, optionHandler: withHeaders })),
}

const inHono = (attach) => (options) => {
  const handler = Http.webHandler(Http.api(routes, { ...options, prefix: "/api" }), App)
  const app = new Hono().use(cors({ origin: [origin], credentials: true }), (context, next) => {
    setCookie(context, "a", "1")
    setCookie(context, "b", "2")
    context.header("cache-control", context.req.header("x-caching") ?? "no-store")
    return next()
  })
  attach(app, handler)
  return listening(getRequestListener(app.fetch, { overrideGlobalObjects: false }), handler.dispose)
}

const helloByDocument = async (url: string, ask: (url: string) => Response | Promise<Response> = fetch) => {
  const { servers, paths } = await (await ask(url)).json()
  const base = new URL(servers[0].url, url).href.replace(/\/$/, "")
  return (await ask(base + Object.keys(paths).find((path) => path.endsWith("/hello")))).json()
}

test.for([undefined, "/v1"] as const)(
  "OpenAPI's URLs work where Hono takes the path off, with the prefix %s",
  async (prefix) => {
    const handler = Http.webHandler(Http.api(routes, { prefix }), App)
    onTestFinished(handler.dispose)
    const app = new Hono().all("/api/*", mount(handler))
    expect(await helloByDocument(`http://localhost/api${prefix ?? ""}/openapi.json`, app.request)).toBe("hello")
  },
)

describe.for([
  ["Express", inExpress, {}],
  ["Express, with middleware of ours", inExpress, { compression: true }],
  ...Object.entries(mounts).map(([name, attach]) => [`Hono's ${name}`, inHono(attach), {}] as const),
] as const)("%s, under a path", ([, start, options]) => {
  const ask = async (path, method = "GET", headers = {}) => {
    const { url, close } = await start(options)
    onTestFinished(close)
    return (await fetch(`${url}/api${path}`, { method, headers: { origin, ...headers } })).headers
  }
  const cookiesOf = (headers: Headers) => headers.getSetCookie().map((cookie) => cookie.split(";")[0])

  test("the host's cookies and CORS headers go out with the action's", async () => {
    const headers = await ask("/sessions", "POST")
    expect(cookiesOf(headers)).toEqual(["a=1", "b=2", "own=1"])
    expect(Object.fromEntries(headers)).toMatchObject({
      "access-control-allow-origin": origin,
      "access-control-allow-credentials": "true",
      location: "/api/sessions/7",
    })
  })

  test("the URLs of OpenAPI work", async () => {
    const { url, close } = await start(options)
    onTestFinished(close)
    expect(await helloByDocument(`${url}/api/openapi.json`)).toBe("hello")
  })

  test("they go out with a failure too", async () => {
    const headers = await ask("/sessions", "PUT")
    expect(cookiesOf(headers)).toEqual(["a=1", "b=2"])
    expect(headers.get("access-control-allow-origin")).toBe(origin)
  })

  test("Vary names what either side varies by", async () => {
    const vary = (await ask("/ticks")).get("vary")!.split(/, */)
    expect(vary).toEqual(expect.arrayContaining(["Origin", "Accept"]))
  })

  test("the host may forbid caching, but cannot make a personal answer public", async () => {
    const signedIn = { authorization: "Bearer ada" }
    expect((await ask("/hello", "GET", signedIn)).get("cache-control")).toContain("no-store")
    const shared = await ask("/hello", "GET", { ...signedIn, "x-caching": "public, max-age=60" })
    expect(shared.get("cache-control")).toBe("private, no-cache")
  })
})

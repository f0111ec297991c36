import { readFileSync, writeFileSync } from "node:fs"
import { Agent, get } from "node:http"
import { connect } from "node:http2"
import { join } from "node:path"
import { Effect, Layer, Schema } from "effect"
import { HttpRouter, HttpServerRequest, HttpServerResponse } from "effect/http"
import express from "express"
import passport from "passport"
import { Strategy } from "passport-http-bearer"
import { Action, ActionContext, Forbidden, Input, Reply } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, onTestFinished, test } from "vitest"
import { admin, Auth, sum } from "../conformance/actions.ts"
import { captureLogs, json, serving, silent } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { listening } from "../support/hosts.ts"
import { shell, startNode } from "../support/processes.ts"
import { services } from "../support/services.ts"

const routes = [Http.route(["GET", "POST"], "/sum", sum), Http.route(["GET", "POST"], "/admin", admin)]
const seven = "/sum?valueX=5&valueY=2"
const address = Action.make("address", {
  output: Schema.Any,
  execute: () => Effect.map(Http.request, (request) => request?.address),
})

test("a token comes from a bearer, a header or a cookie, but not from a cookie on another site's form", async () => {
  const call = await serving(Http.api(routes, { token: { header: "X-Api-Key", cookie: "session" } }), Auth)
  const status = async (headers, method = "POST") => (await call("/admin", { method, headers })).status
  const cookie = "a=b; session=ada-token"
  expect([
    await status({ authorization: "bearer ada-token" }),
    await status({ "x-api-key": "ada-token" }),
    await status({ cookie, origin: call.url }),
  ]).toEqual([200, 200, 200])
  expect([
    await status({ cookie, origin: "https://other.example" }),
    await status({ cookie, "sec-fetch-site": "same-site" }),
    await status({}),
  ]).toEqual([401, 401, 401])
})

test("CORS allows whole origins alone", async () => {
  const call = await serving(Http.api(routes, { cors: { origins: ["https://app.example"], credentials: true } }))
  const allowed = async (origin, method, path = seven) =>
    (await call(path, { method, headers: { origin, "access-control-request-method": "POST" } })).headers.get(
      "access-control-allow-origin",
    )
  for (const [method, path] of [
    ["OPTIONS", seven],
    ["GET", seven],
    ["GET", "/admin"],
    ["GET", "/none"],
  ])
    expect(await allowed("https://app.example", method, path)).toBe("https://app.example")
  for (const origin of ["https://app.example.other.example", "https://app.exam", "null"])
    expect(await allowed(origin, "GET")).toBeNull()
  expect(() => Http.api([], { cors: { origins: "*", credentials: true } })).toThrow("list of origins")
  expect(() => Http.api([], { cors: { origins: ["app.example"] } })).toThrow("whole origins")
})

test("ETag and 304, HEAD, and compression", async () => {
  const long = Action.make("long", { output: Schema.String, execute: () => Effect.succeed("a".repeat(5000)) })
  const call = await serving(Http.api([Http.get("/long", long)], { compression: true }))
  const first = await call("/long")
  expect([first.headers.get("content-encoding"), (await first.json()).length]).toEqual([
    expect.stringMatching(/gzip|br/),
    5000,
  ])
  expect((await call("/long", { headers: { "if-none-match": first.headers.get("etag")! } })).status).toBe(304)
  const head = await (await serving(Http.api([Http.get("/long", long)], { etag: false })))("/long", { method: "HEAD" })
  expect([head.headers.get("content-length"), head.headers.get("etag"), await head.text()]).toEqual(["5002", null, ""])
})

test("forwarded headers count only from a named proxy", async () => {
  const seen = async (trustedProxies) =>
    (
      await (
        await serving(Http.api([Http.get("/", address)], { trustedProxies }))
      )("/", { headers: { "x-forwarded-for": "192.0.2.1, 192.0.2.2" } })
    ).json()
  expect([await seen(undefined), await seen(["10.0.0.0/8"]), await seen(["127.0.0.1"])]).toEqual([
    "127.0.0.1",
    "127.0.0.1",
    "192.0.2.2",
  ])
})

test("the access log has the request id, and not the query", async () => {
  const logs = captureLogs()
  await (
    await serving(Http.api(routes, { accessLog: true }), logs.layer)
  )(seven, { headers: { "x-request-id": "r1" } })
  expect(logs.lines).toMatchObject([{ text: "GET /sum 200", annotations: { requestId: "r1", address: "127.0.0.1" } }])
})

test("health, a prefix, and a group exposed by name", async () => {
  let up = true
  const api = Http.api(
    [
      Http.health({ ready: Effect.suspend(() => (up ? Effect.void : Effect.fail("down"))) }),
      Http.expose("/rpc", [sum]),
    ],
    { prefix: "/v1" },
  )
  const call = await serving(api)
  expect(await (await call("/v1/rpc/sum", json({ valueX: 1, valueY: 2 }))).json()).toBe(3)
  expect((await call("/v1/ready")).status).toBe(200)
  up = false
  expect([(await call("/v1/ready")).status, (await call("/v1/health")).status, (await call("/health")).status]).toEqual(
    [503, 200, 404],
  )
})

test("a route's own status, headers, body, limits and middleware", async () => {
  const guard: Http.Middleware = (app) =>
    HttpServerRequest.HttpServerRequest.use(({ headers }) =>
      headers.key ? ActionContext.provide({ user: { id: "key", admin: true } })(app) : Effect.fail(new Forbidden()),
    )
  const call = await serving(
    Http.api([
      Http.post("/a", sum, {
        status: 202,
        headers: { "X-Own": "1" },
        body: (total) => ({ total }),
        limits: { bodyBytes: 30 },
      }),
      Http.post("/b", sum, { status: 204 }),
      Http.post("/c", sum, { body: () => 1n }),
      Http.get("/d", admin, { middleware: guard }),
    ]),
  )
  const input = { valueX: 1, valueY: 2 }
  const response = await call("/a", json(input))
  expect([response.status, response.headers.get("x-own"), await response.json()]).toEqual([202, "1", { total: 3 }])
  const statuses = [
    await call("/a", json({ ...input, more: "1234567890" })),
    await call("/b", json(input)),
    await call("/c", json(input)),
    await call("/d"),
    await call("/d", { headers: { key: "1" } }),
  ]
  expect(statuses.map(({ status }) => status)).toEqual([413, 204, 500, 403, 200])
})

test("a middleware that reads the body first leaves it for the action", async () => {
  const seen: Array<string> = []
  const middleware: Http.Middleware = (app) =>
    HttpServerRequest.HttpServerRequest.use(({ text }) =>
      Effect.flatMap(text, (body) => {
        seen.push(body)
        return app
      }),
    )
  const call = await serving(Http.api([Http.post("/sum", sum, { middleware })]))
  expect(await (await call("/sum", json({ valueX: 1, valueY: 2 }))).json()).toBe(3)
  expect(seen).toEqual(['{"valueX":1,"valueY":2}'])
})

test("static files and routes of one's own answer what the API does not", async () => {
  const folder = scratch()
  for (const name of ["index.html", ".env"]) writeFileSync(join(folder, name), name)
  const call = await serving(Http.api(routes), silent, {
    static: folder,
    routes: HttpRouter.add("GET", "/own", HttpServerResponse.text("own")),
  })
  expect(await Promise.all(["/", "/own", seven].map(async (path) => (await call(path)).text()))).toEqual([
    "index.html",
    "own",
    "7",
  ])
  for (const path of ["/.env", "/%2eenv", "/..%2f..%2fetc/passwd", "/none"])
    expect(await (await call(path)).json()).toMatchObject({ status: 404 })
})

test.runIf(services.openssl)("HTTPS and HTTP/2", async () => {
  const cwd = scratch()
  await shell(
    `"${services.openssl}" req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=test -addext subjectAltName=IP:127.0.0.1`,
    { cwd },
  )
  const tls = { key: readFileSync(join(cwd, "key")), cert: readFileSync(join(cwd, "cert")) }
  for (const options of [{ tls, http2: true }, { http2: true }]) {
    const { url } = await serving(Http.api(routes), silent, options)
    const session = connect(url, { ca: tls.cert })
    const stream = session
      .request({ ":path": "/sum", ":method": "POST", "content-type": "application/json" })
      .end('{"valueX":5,"valueY":2}')
    expect((await stream.toArray()).join()).toBe("7")
    session.close()
  }
  for (const http2 of [false, true]) {
    const { url } = await serving(Http.api(routes), silent, { tls, http2 })
    expect((await shell(`curl -s --http1.1 --cacert cert '${url}${seven}'`, { cwd })).stdout).toBe("7")
  }
})

test.for(["SIGINT", "SIGTERM"] as const)(
  "%s closes an idle connection, answers a busy one, and exits",
  async (signal) => {
    const server = startNode("test/http/server.fixture.ts", ["10 minutes"])
    const [url] = await server.says(/http:\S+/)
    const ask = (path) =>
      new Promise<string>((resolve, reject) =>
        get(url + path, { agent: new Agent({ keepAlive: true }) }, (response) =>
          response.on("data", (body) => resolve(`${response.headers.connection} ${body}`)),
        ).on("error", reject),
      )
    expect(await ask("/wait?millis=0")).toBe('keep-alive "done"')
    const busy = ask("/wait?millis=700")
    await server.says(/waiting 700/)
    const { stdout } = await server.stop(signal)
    expect(await busy).toBe('close "done"')
    expect(stdout).toMatch(/deferred 700\nreleased/)
  },
)

test("a call that outlasts the grace time is interrupted", async () => {
  const server = startNode("test/http/server.fixture.ts", ["100 millis"])
  const [url] = await server.says(/http:\S+/)
  const busy = fetch(`${url}/wait?millis=600000`).catch(() => "cut")
  await server.says(/waiting/)
  expect((await server.stop()).stdout).toMatch(/interrupted.*released/s)
  expect(await busy).toBe("cut")
})

test("in Express: the user from Passport, values from res.locals, a mount path, and next() for other paths", async () => {
  const whoami = Action.make("whoami", {
    input: { shop: Input.autofill(Schema.Int, "shop") },
    output: Schema.Any,
    execute: ({ shop }) =>
      Effect.andThen(
        Reply.created("7"),
        ActionContext.useSync(({ user, meta }) => ({ user, shop, meta })),
      ),
  })
  const middleware = Http.middleware(Http.api([Http.post("/me", whoami)]), Layer.empty)
  const signIn = new passport.Passport()
    .use(new Strategy((token, done) => done(null, { id: 5, name: token })))
    .authenticate("bearer", { session: false })
  const app = express()
    .use(signIn, (request, response, next) => {
      Object.assign(response.locals, { shop: 3, request })
      next()
    })
    .use("/api", middleware)
    .get("/api/other", (_, response) => void response.send("express"))
  const { url, close } = await listening(app, middleware.dispose)
  onTestFinished(close)
  const headers = { authorization: "Bearer ada" }
  const response = await fetch(`${url}/api/me`, json({ shop: 9 }, "POST", headers))
  expect([response.headers.get("location"), await response.json()]).toEqual([
    "/api/me/7",
    { user: { id: "5", name: "ada" }, shop: 3, meta: { shop: 3 } },
  ])
  expect(await (await fetch(`${url}/api/other`, { headers })).text()).toBe("express")
})

test("as a bare node:http listener, it answers other paths itself", async () => {
  const middleware = Http.middleware(Http.api([Http.get("/sum", sum)]))
  const { url, close } = await listening(middleware, middleware.dispose)
  onTestFinished(close)
  expect([(await fetch(url + seven)).status, (await fetch(`${url}/none`)).status]).toEqual([200, 404])
})

import { writeFileSync } from "node:fs"
import { connect } from "node:net"
import { join } from "node:path"
import { Effect, Layer, Schema } from "effect"
import { HttpRouter, HttpServerResponse } from "effect/http"
import { Action, ActionContext, Limits, Reply } from "stagecraft"
import { Http } from "stagecraft/http"
import { describe, expect, onTestFinished, test } from "vitest"
import { fail, nothing, sum } from "../../conformance/actions.ts"
import { json, serving } from "../../support/effects.ts"
import { scratch } from "../../support/files.ts"
import { eventually } from "../../support/processes.ts"

const text = Schema.optionalKey(Schema.String)
const echo = Action.make("echo", { input: { a: text, b: text, c: text }, output: Schema.Json, execute: Effect.succeed })
const api = Http.api([
  Http.post("/echo/:a", echo),
  Http.post("/echo", echo),
  Http.delete("/echo", echo),
  Http.get("/sum", sum),
  Http.get("/fail", fail),
])

const problem = async (response: Response) => {
  expect(response.headers.get("content-type")).toBe("application/problem+json")
  const body = await response.json()
  expect(body).toMatchObject({ status: response.status, requestId: response.headers.get("x-request-id") })
  return `${body.status} ${body.detail}`
}

describe("input", () => {
  test("the path wins over the body, and the body over the query; unknown keys are dropped", async () => {
    const call = await serving(api)
    const response = await call("/echo/p%2F%C3%A9;x?a=q&b=q&c=q&d=q", json({ a: "body", b: "body", e: 1 }))
    expect(await response.json()).toEqual({ a: "p/é;x", b: "body", c: "q" })
  })

  test("DELETE with a JSON content type and no bytes runs the action", async () => {
    const call = await serving(api)
    expect((await call("/echo", { method: "DELETE", headers: { "content-type": "application/json" } })).status).toBe(
      200,
    )
  })

  test.for([
    ["text/plain", '{"a":"x"}', /^415 .*text\/plain/],
    ["application/x-www-form-urlencoded", '{"a":"x"}', /^415 .*JSON sent as a form/],
    ["application/json; charset=klingon", "{}", /^415 .*klingon/],
    ["application/json", '{"a":', /^400 Malformed JSON/],
    ["application/json", "[]", /^400 Expected a JSON object/],
    ["application/json", Buffer.from('{"a":"café"}', "latin1"), /^400 .*not valid UTF-8/],
    ["application/x-www-form-urlencoded", "a=caf%E9", /^400 a: .*UTF-8/],
    ["application/json", JSON.stringify({ a: "x".repeat(1024 * 1024) }), /^413 .*"bodyBytes"/],
  ] as const)("a bad body %#: %s", async ([type, body, expected]) => {
    const call = await serving(api)
    expect(await problem(await call("/echo", { method: "POST", headers: { "content-type": type }, body }))).toMatch(
      expected,
    )
  })

  test.for(["Content-Length: 999999999\r\n\r\n", `Transfer-Encoding: chunked\r\n\r\n65\r\n${"x".repeat(101)}\r\n`])(
    "a body over the limit is refused before it ends %#",
    async (rest) => {
      const { port } = await serving(api, Limits.layer({ bodyBytes: 100 }))
      const socket = connect(port, "127.0.0.1").setEncoding("utf8")
      socket.write(`POST /echo HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\n${rest}`)
      expect(await new Promise((resolve) => socket.once("data", resolve))).toMatch(/^HTTP\/1.1 413/)
      socket.destroy()
    },
  )
})

describe("routing", () => {
  test("404, and 405 with Allow", async () => {
    const call = await serving(api)
    expect(await problem(await call("/nowhere?x=1"))).toBe("404 No route for GET /nowhere")
    expect((await call("/echo/%E0%A4%A", { method: "POST" })).status).toBe(404)
    const response = await call("/echo")
    expect(await problem(response)).toMatch(/^405/)
    expect(response.headers.get("allow")).toBe("POST, DELETE")
  })

  test("the server lives on after a defect", async () => {
    const call = await serving(api)
    expect((await call("/fail?how=throw")).status).toBe(500)
    expect(await (await call("/sum?valueX=5&valueY=2")).json()).toBe(7)
  })

  test("Http.layer shares a router with the app's own routes", async () => {
    const own = HttpRouter.add("POST", "/sum", HttpServerResponse.text("own"))
    const { handler, dispose } = HttpRouter.toWebHandler(Layer.merge(Http.layer(api), own), { disableLogger: true })
    onTestFinished(dispose)
    const call = (path, method = "GET") => handler(new Request(`http://localhost${path}`, { method }))
    expect(await (await call("/sum", "POST")).text()).toBe("own")
    expect(await (await call("/sum?valueX=1&valueY=2")).text()).toBe("3")
    expect((await call("/echo")).headers.get("allow")).toBe("POST, DELETE")
    expect((await call("/nowhere")).status).toBe(404)
  })

  test("mistakes fail at start-up", async () => {
    const twin = Action.make("sum", { execute: () => Effect.void })
    expect(() => Http.api([Http.get("/a", sum), Http.get("/b", twin)])).toThrow('Two actions are named "sum"')
    expect(() => Http.api([Http.get("/:a", echo), Http.get("/:b", echo)])).toThrow("Two routes answer GET /:b")
    expect(() => Http.api([Http.get("/:id", nothing)])).toThrow("nothing has no such input")
    const { port } = await serving(api)
    await expect(serving(api, undefined, { port })).rejects.toThrow(/Cannot listen on 127.0.0.1:\d+.*EADDRINUSE/)
  })
})

describe("Reply", () => {
  const replying = async (reply) => {
    const action = Action.make("replying", { output: Schema.String, execute: () => Effect.as(reply, "body") })
    const response = await (await serving(Http.api([Http.get("/", action)])))("/")
    return { status: response.status, body: await response.text(), ...Object.fromEntries(response.headers), response }
  }

  test.for([
    [Reply.created("/todos/é 1"), { status: 201, location: "/todos/%C3%A9%201", body: '"body"' }],
    [Reply.noContent(), { status: 204, body: "" }],
    [Reply.partial({ first: 0, last: 9, total: 50 }), { status: 206, "content-range": "items 0-9/50", body: '"body"' }],
    [Reply.redirect("/next"), { status: 302, location: "/next", body: "" }],
    [Reply.redirect("/next", 308), { status: 308 }],
    [Reply.status(202), { status: 202 }],
    [Reply.status(42), { status: 500 }],
    [Reply.header("X-Name", "a\r\nX-Evil: 1"), { status: 200, "x-name": "a%0D%0AX-Evil: 1" }],
    [Reply.header("content-type", "text/csv"), { "content-type": "text/csv", body: "body" }],
    [Reply.download("/no/such/file"), { status: 404 }],
  ])("%#", async ([reply, expected]) => expect(await replying(reply)).toMatchObject(expected!))

  test("cookies add up", async () => {
    const { response } = await replying(
      Effect.all([Reply.header("Set-Cookie", "a=1; HttpOnly"), Reply.header("Set-Cookie", "b=2")]),
    )
    expect(response.headers.getSetCookie()).toEqual(["a=1; HttpOnly", "b=2"])
  })

  test("a download is sent before the call's resources close", async () => {
    const path = join(scratch(), "file")
    const content = "x".repeat(3_000_000)
    writeFileSync(path, content)
    let closed = false
    const truncate = Effect.addFinalizer(() =>
      Effect.sync(() => {
        writeFileSync(path, "")
        closed = true
      }),
    )
    const sent = await replying(Effect.andThen(truncate, Reply.download(path, "report.txt")))
    expect(sent).toMatchObject({ status: 200, "content-disposition": 'attachment; filename="report.txt"' })
    expect(sent.body.length).toBe(content.length)
    await eventually(() => expect(closed).toBe(true))
  })

  test("deferred work does not hold the response back", async () => {
    const received = Promise.withResolvers<void>()
    let done = false
    await replying(ActionContext.defer(Effect.promise(() => received.promise.then(() => (done = true)))))
    received.resolve()
    await eventually(() => expect(done).toBe(true))
  })
})

import { once } from "node:events"
import { connect } from "node:net"
import { text } from "node:stream/consumers"
import { Effect, Schema } from "effect"
import express from "express"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, onTestFinished, test } from "vitest"
import { serving, silent } from "../../support/effects.ts"
import { listening } from "../../support/hosts.ts"

const hello = Action.make("hello", { output: Schema.String, execute: () => Effect.succeed("hello") })
const api = Http.api([Http.get("/", hello), Http.post("/", hello)])

test.for([
  "GET / HTTP/1.1\r\nHost: x\r\n\r\n",
  "GET / HTTP/1.0\r\n\r\n",
  "POST / HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\nContent-Length: 2\r\n\r\n{}",
])("a client that shuts its half of the connection gets its answer: %j", async (request) => {
  const { port } = await serving(api)
  const ask = async () => {
    const socket = connect(port, "127.0.0.1")
    await once(socket, "connect")
    return text(socket.end(request))
  }
  for (const answer of await Promise.all(Array.from({ length: 10 }, ask))) expect(answer).toContain('"hello"')
})

test("an option of the middleware that throws reaches Express's error handler", async () => {
  const middleware = Http.middleware(api, silent, {
    meta: () => {
      throw new Error("no session")
    },
  })
  const app = express()
    .use(middleware)
    .use((error, _request, response, _next) => response.status(500).send(error.message))
  const { url, close } = await listening(app, middleware.dispose)
  onTestFinished(close)
  expect(await (await fetch(url)).text()).toBe("no session")
})

test("a form whose values the host's parser has made numbers or null is read", async () => {
  const input = { count: Schema.Int, note: Schema.NullOr(Schema.Int), ids: Schema.Array(Schema.Int) }
  const echo = Action.make("echo", { input, output: Schema.Struct(input), execute: Effect.succeed })
  const handler = Http.middleware(Http.api([Http.post("/", echo)]))
  const body = { count: 2, note: null, ids: [7] }
  const { url, close } = await listening(
    express().use(
      express.urlencoded(),
      (request, _, next) => {
        request.body = body
        next()
      },
      handler,
    ),
  )
  onTestFinished(async () => void (await close(), await handler.dispose()))
  const response = await fetch(url, { method: "POST", body: new URLSearchParams("a=1") })
  expect(await response.json()).toEqual(body)
})

// Proxies cut a connection that is quiet for a minute, and some after half of one.
import { Effect, Layer, Schema, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Action, Output } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Ws } from "stagecraft/ws"
import { expect, onTestFinished, test } from "vitest"
import { postTool } from "../support/agents.ts"
import { forTest, serving, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { connect } from "../support/sockets.ts"

const quiet = Action.make("quiet", {
  output: Output.stream(Schema.Int),
  execute: () => Effect.succeed(Stream.concat(Stream.make(1), Stream.never)),
})

test("by default, a quiet event stream and a quiet socket show life within 30 seconds", async () => {
  const clock = await forTest(TestClock.layer())
  const layer = Layer.merge(Layer.succeedContext(await clock.context()), silent)
  const server = await serving(Http.api([Http.get("/", quiet)]), layer, { routes: Ws.layer([quiet]), grace: 0 })
  const response = await server("/", { headers: { accept: "text/event-stream" } })
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader()
  onTestFinished(() => reader.cancel())
  expect((await reader.read()).value).toBe("data: 1\n\n")
  const client = await connect(`${server.url}/ws`)
  await client.opened(client.begin("quiet"))
  const life = { comment: "", ping: false }
  client.socket.on("ping", () => (life.ping = true))
  void reader.read().then(({ value = "" }) => (life.comment = value))
  await clock.runPromise(TestClock.adjust("29 seconds"))
  await eventually(() => expect(life).toEqual({ comment: ":\n\n", ping: true }), 5000)
})

test("by default, a tool's call that is quiet shows life every 15 seconds", async () => {
  const clock = await forTest(TestClock.layer())
  const layer = Layer.merge(Layer.succeedContext(await clock.context()), silent)
  const begun = Promise.withResolvers<void>()
  const execute = () => Effect.andThen(Effect.sync(begun.resolve), Effect.sleep("44 seconds"))
  const routes = Mcp.layerHttp([Action.make("slow", { execute })], { name: "app", version: "1" })
  const { url } = await serving(Http.api([]), layer, { routes, grace: 0 })
  let text = ""
  const read = postTool(url, "slow").then(async ({ body }) => {
    for await (const part of body!.pipeThrough(new TextDecoderStream())) text += part
  })
  await begun.promise
  for (const beats of [1, 2]) {
    await clock.runPromise(TestClock.adjust("15 seconds"))
    await eventually(() => expect(text).toBe(":\n\n".repeat(beats)), 5000)
  }
  await clock.runPromise(TestClock.adjust("14 seconds"))
  await read
  expect(text).toMatch(/^(:\n\n){2}data: .*Done/)
})

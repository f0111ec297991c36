import { Effect, Schema } from "effect"
import { HttpRouter } from "effect/http"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Jobs } from "stagecraft/queue"
import { expect, onTestFinished, test } from "vitest"
import { agentAt, postTool } from "../support/agents.ts"
import { serving, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { startNginx } from "../support/servers.ts"
import { services } from "../support/services.ts"

const about = { name: "app", version: "1.0.0" }

const serve = async (heartbeat: number, options = {}) => {
  const seen = { started: 0, interrupted: 0 }
  const release = Promise.withResolvers<string>()
  const wait = Action.make("wait", {
    output: Schema.String,
    execute: () =>
      Effect.sync(() => seen.started++).pipe(
        Effect.andThen(Jobs.progress({ done: 1, total: 2 })),
        Effect.andThen(Effect.promise(() => release.promise)),
        Effect.onInterrupt(() => Effect.sync(() => seen.interrupted++)),
      ),
  })
  const quick = Action.make("quick", { execute: () => Effect.void })
  const routes = Mcp.layerHttp([wait, quick], { ...about, heartbeat })
  const { url } = await serving(Http.api([], options), silent, { routes })
  onTestFinished(() => release.resolve(""))
  return { url, seen, release: release.resolve }
}

test.runIf(services.nginx).for([{}, { compression: true }])(
  "a quiet call outlasts nginx's patience, and its progress is not held back, with %o",
  async (options) => {
    const { url, release } = await serve(200, options)
    const { call, client, faults } = await agentAt(`${await startNginx(url, "proxy_read_timeout 1500ms;")}/mcp`)
    const onprogress = () => setTimeout(release, 2500, "a\nb")
    const results = await Promise.all([call("wait"), call("wait", {}, { onprogress })])
    expect([...results.map((result) => result.structuredContent.value), faults]).toEqual(["a\nb", "a\nb", []])
    await client.close()
  },
)

test("a client that leaves interrupts its call, before and after the first heartbeat", async () => {
  for (const heartbeat of [60_000, 20]) {
    const { url, seen } = await serve(heartbeat)
    const { call, client } = await agentAt(`${url}/mcp`)
    const abort = new AbortController()
    const inSession = call("wait").catch(() => {})
    await eventually(() => expect(seen.started).toBe(1))
    const bare = postTool(url, "wait", { signal: abort.signal })
    bare.catch(() => {})
    await eventually(() => expect(seen.started).toBe(2))
    if (heartbeat === 20) expect((await bare).headers.get("content-type")).toBe("text/event-stream")
    abort.abort()
    await eventually(() => expect(seen.interrupted).toBe(1))
    await Promise.all([client.close(), inSession])
    await eventually(() => expect(seen.interrupted).toBe(2))
  }
})

test("a call that is cancelled after a heartbeat is interrupted, and the session goes on", async () => {
  const { url, seen } = await serve(20)
  const { call, client, faults } = await agentAt(`${url}/mcp`)
  await expect(call("wait", {}, { timeout: 500 })).rejects.toThrow("timed out")
  await eventually(() => expect(seen.interrupted).toBe(1))
  expect([(await call("quick")).content[0].text, faults]).toEqual(["Done.", []])
  await client.close()
})

test("a slow call is answered through Effect's own web handler too", async () => {
  const slow = Action.make("slow", { output: Schema.Int, execute: () => Effect.delay(Effect.succeed(7), 300) })
  const routes = Mcp.layerHttp([slow], { ...about, heartbeat: 20 })
  const { handler, dispose } = HttpRouter.toWebHandler(routes, { disableLogger: true })
  onTestFinished(dispose)
  const response = await postTool("http://localhost", "slow", { send: (url, init) => handler(new Request(url, init)) })
  expect(await response.text()).toMatch(/^(:\n\n)+data: .*"value":7.*\n\n/)
})

test("a quick answer is plain JSON", async () => {
  const response = await postTool((await serve(60_000)).url, "quick")
  expect((await response.json()).result.content).toEqual([{ type: "text", text: "Done." }])
})

test("a heartbeat of zero is refused", () => {
  expect(() => Mcp.layerHttp([], { ...about, heartbeat: 0 })).toThrow(
    "Mcp.layerHttp: heartbeat must be longer than zero",
  )
})

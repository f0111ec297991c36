import { once } from "node:events"
import { connect } from "node:net"
import { setTimeout } from "node:timers/promises"
import { Deferred, Effect, Layer, Schema } from "effect"
import { Action, ActionContext, Limits } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Remote } from "stagecraft/nats"
import { Ws } from "stagecraft/ws"
import { describe, expect, onTestFinished, test } from "vitest"
import { postTool } from "../support/agents.ts"
import { captureLogs, forTest, serving, silent } from "../support/effects.ts"
import { hosts } from "../support/hosts.ts"
import { eventually } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { connect as connectSocket } from "../support/sockets.ts"
import { actionOf } from "./setUp.ts"

const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`
const open = (port) => {
  const socket = connect(port, "127.0.0.1").on("error", () => {})
  onTestFinished(() => void socket.destroy())
  return socket
}

test.for(Object.keys(hosts))("%s refuses the calls past callsInFlight, but not a probe", async (host) => {
  const gate = Deferred.makeUnsafe<void>()
  let begun = 0
  const slow = actionOf(() => Effect.as(Deferred.await(gate), ++begun))
  const server = await hosts[host](
    Http.api([Http.get("/", slow), Http.health()]),
    Layer.merge(Limits.layer({ callsInFlight: 2 }), silent),
  )
  onTestFinished(server.close)
  const accepted = [fetch(server.url), fetch(server.url)]
  await eventually(() => expect(begun).toBe(2))
  const refused = await fetch(server.url)
  expect([refused.status, refused.headers.get("retry-after"), await refused.text()]).toEqual([
    503,
    "1",
    expect.stringContaining("callsInFlight"),
  ])
  expect((await fetch(`${server.url}/health`)).status).toBe(200)
  Deferred.doneUnsafe(gate, Effect.void)
  await Promise.all(accepted)
  expect([await (await fetch(server.url)).json(), begun]).toEqual([3, 3])
})

describe("a connection that pipelines", () => {
  test("gets every answer in order, with few calls at once", async () => {
    let running = 0
    let most = 0
    const echo = Action.make("echo", {
      input: { n: Schema.Int },
      output: Schema.String,
      execute: ({ n }) =>
        Effect.suspend(
          () => ((most = Math.max(most, ++running)), Effect.map(Effect.sleep(1), () => (running--, `<${n}>`))),
        ),
    })
    const { port } = await serving(Http.api([Http.get("/", echo)]))
    const numbers = Array.from({ length: 4000 }, (_, n) => n)
    const text = (
      await open(port)
        .end(numbers.map((n) => get(`/?n=${n}`)).join(""))
        .toArray()
    ).join("")
    expect(Array.from(text.matchAll(/"<(\d+)>"/g), ([, n]) => Number(n))).toEqual(numbers)
    expect(most).toBe(32)
  })

  test("is neither served nor read further while it does not read", async () => {
    let calls = 0
    let server
    const large = actionOf(() =>
      Effect.map(Http.request, ({ source }) => ((server = source.socket), calls++, "x".repeat(500_000))),
    )
    const { port } = await serving(Http.api([Http.get("/", large)]), silent, { grace: 0 })
    open(port).pause().write(get("/").repeat(30_000))
    await eventually(() => expect(calls).toBeGreaterThanOrEqual(32))
    await setTimeout(500)
    expect(calls).toBeLessThan(80)
    expect(server.bytesRead).toBeLessThan(300_000)
  })
})

test("a ready answer is written before slow calls of the same turn begin", async () => {
  let source
  const written = []
  const quick = actionOf(() => Effect.map(Http.request, (request) => (source = request.source).url), "quick")
  const busy = actionOf(() =>
    Effect.sync(() => {
      written.push(source?.socket.bytesWritten > 0)
      for (const end = performance.now() + 5; performance.now() < end;);
    }),
  )
  const { port } = await serving(Http.api([Http.get("/quick", quick), Http.get("/busy", busy)], { etag: false }))
  for (let round = 0; round < 2; round++) {
    await open(port)
      .end(get("/quick") + get("/busy").repeat(3))
      .toArray()
    expect(written.splice(0)).toEqual([true, true, true])
  }
})

describe("a server that stops", () => {
  test("sends all of a large answer to a steady reader", async () => {
    const large = actionOf(() => Effect.succeed("x".repeat(16_000_000)))
    const { port, runtime } = await serving(Http.api([Http.get("/", large)]))
    const socket = open(port)
    socket.write(get("/"))
    await once(socket, "readable")
    const stopped = runtime.dispose()
    await setTimeout(600)
    expect(Buffer.concat(await socket.toArray()).length).toBeGreaterThan(16_000_000)
    await stopped
  })

  test.for([false, true])(
    "interrupts the endless deferred work of an aborted request (compression: %s)",
    async (compression) => {
      const events = []
      const note = (event) => Effect.sync(() => void events.push(event))
      const endless = Effect.onInterrupt(Effect.andThen(note("deferred"), Effect.never), () => note("interrupted"))
      const work = actionOf(() => Effect.all([ActionContext.defer(endless), note("called"), Effect.never]))
      const { port, runtime } = await serving(Http.api([Http.get("/", work)], { compression }), silent, { grace: 200 })
      const socket = open(port)
      socket.write(get("/"))
      await eventually(() => expect(events).toEqual(["called"]))
      socket.resetAndDestroy()
      await eventually(() => expect(events).toContain("deferred"))
      await runtime.dispose()
      expect(events).toEqual(["called", "deferred", "interrupted"])
    },
  )

  test("leaves a call behind that cannot be interrupted, and says so", async () => {
    const logs = captureLogs()
    const called = Deferred.makeUnsafe<void>()
    const stubborn = actionOf(() =>
      Effect.uninterruptible(Effect.andThen(Deferred.succeed(called, undefined), Effect.never)),
    )
    const { port, runtime } = await serving(Http.api([Http.get("/", stubborn)], { compression: true }), logs.layer, {
      grace: 100,
    })
    open(port).write(get("/"))
    await Effect.runPromise(Deferred.await(called))
    await runtime.dispose()
    expect(logs.lines.at(-1).text).toBe("Http.serve: 1 did not end when interrupted, and are left behind")
  })
})

describe("the other ways in refuse the calls past callsInFlight too", () => {
  const narrow = () => {
    const begun = Deferred.makeUnsafe<void>()
    const slow = actionOf(() => Effect.andThen(Deferred.succeed(begun, undefined), Effect.never))
    return {
      slow,
      begun: () => Effect.runPromise(Deferred.await(begun)),
      layer: Layer.merge(Limits.layer({ callsInFlight: 1 }), silent),
    }
  }

  test("sockets", async () => {
    const { slow, begun, layer } = narrow()
    const { url } = await serving(Http.api([]), layer, { routes: Ws.layer([slow]), grace: 0 })
    const [first, second] = [await connectSocket(`${url}/ws`), await connectSocket(`${url}/ws`)]
    first.call("work").catch(() => {})
    await begun()
    expect((await second.call("work")).error).toMatchObject({
      code: 503,
      message: expect.stringContaining("callsInFlight"),
    })
  })

  test("MCP", async () => {
    const { slow, begun, layer } = narrow()
    const { url } = await serving(Http.api([]), layer, {
      routes: Mcp.layerHttp([slow], { name: "a", version: "1" }),
      grace: 0,
    })
    postTool(url, "work").catch(() => {})
    await begun()
    expect((await postTool(url, "work")).status).toBe(503)
  })

  test.runIf(services.nats)("remote calls", async () => {
    const { slow, begun, layer } = narrow()
    const node = Remote.layer({ servers: services.nats, namespace: crypto.randomUUID() })
    const runtime = await forTest(
      Remote.serve([slow], { grace: 0 }).pipe(Layer.provideMerge(node), Layer.provide(layer)),
    )
    runtime.runFork(Effect.ignore(Remote.call(slow, {})))
    await begun()
    expect((await runtime.runPromise(Effect.flip(Remote.call(slow, {})))).message).toContain("callsInFlight")
  })
})

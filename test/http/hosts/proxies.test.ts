import { once } from "node:events"
import { readFileSync } from "node:fs"
import { request, type Server } from "node:http"
import { connect as dial } from "node:net"
import { Effect, Schema, Stream } from "effect"
import { Action, Input, Output } from "stagecraft"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import { describe, expect, onTestFinished, test } from "vitest"
import { sum } from "../../conformance/actions.ts"
import { newPage } from "../../support/browser.ts"
import { serving, silent } from "../../support/effects.ts"
import { eventually } from "../../support/processes.ts"
import { startNginx } from "../../support/servers.ts"
import { services } from "../../support/services.ts"
import { connect } from "../../support/sockets.ts"

/** As docs/http.md gives it. */
const forSockets = `
  proxy_http_version 1.1;
  proxy_set_header Host $http_host;
  proxy_set_header Upgrade $http_upgrade;
  proxy_set_header Connection $http_connection;`

describe("sockets", () => {
  const serve = async (heartbeat: number) => {
    const seen = { started: 0, ended: 0 }
    const hang = Action.make("hang", {
      execute: () =>
        Effect.sync(() => seen.started++).pipe(
          Effect.andThen(Effect.never),
          Effect.ensuring(Effect.sync(() => seen.ended++)),
        ),
    })
    const { url } = await serving(Http.api([]), silent, { routes: Ws.layer([sum, hang], { heartbeat }) })
    return { url, seen }
  }

  test.runIf(services.nginx)(
    "a quiet one outlasts nginx's patience, and a dead peer's calls are interrupted",
    async () => {
      const { url, seen } = await serve(300)
      const proxy = await startNginx(url, `${forSockets} proxy_read_timeout 2s;`)
      const quiet = await connect(`${proxy}/ws`, { origin: proxy })
      const dead = await connect(`${proxy}/ws`)
      let pings = 0
      quiet.socket.on("ping", () => pings++)
      for (const client of [quiet, dead]) client.begin("hang")
      await eventually(() => expect(seen.started).toBe(2))
      dead.socket.pause()
      await eventually(() => expect([pings > 8, seen.ended]).toEqual([true, 1]), 15_000)
      expect((await quiet.call("sum", { valueX: 1, valueY: 2 })).result).toBe(3)
    },
  )

  test("a peer that answers no ping is dropped", async () => {
    const { url, seen } = await serve(100)
    const client = await connect(`${url}/ws`)
    client.begin("hang")
    client.socket.pause()
    await eventually(() => expect(seen).toEqual({ started: 1, ended: 1 }), 10_000)
  })

  test("a heartbeat of zero is refused", () => {
    expect(() => Ws.layer([], { heartbeat: 0 })).toThrow("Ws.layer: heartbeat must be longer than zero")
  })
})

const upload = Action.make("upload", {
  input: { file: Input.File },
  output: Schema.String,
  execute: ({ file }) => Effect.succeed(`${file.name} ${file.size}`),
})
const api = Http.api([Http.post("/upload", upload), Http.get("/sum", sum)])

describe("Http.serve", () => {
  test.for([
    [{}, "timeout=75"],
    [{ keepAlive: "620 seconds" }, "timeout=620"],
  ] as const)("with %o, an idle connection has %s", async ([options, header]) => {
    const server = await serving(api, silent, options)
    expect((await server("/sum?valueX=1&valueY=2")).headers.get("keep-alive")).toBe(header)
  })

  test.runIf(process.platform === "linux")(
    "TCP probes a quiet connection, to find a peer that has vanished",
    async () => {
      const { port } = await serving(api)
      const socket = dial(port, "127.0.0.1")
      onTestFinished(() => void socket.destroy())
      await once(socket, "connect")
      const [own, peer] = [port, socket.localPort!].map((each) => each.toString(16).toUpperCase().padStart(4, "0"))
      // After the two addresses come the state, the queues and the running timer, where 02 is keep-alive.
      const row = new RegExp(`:${own} \\w+:${peer} \\w+ \\S+ (\\w+):`)
      await eventually(() => expect(row.exec(readFileSync("/proc/net/tcp", "utf8"))?.[1]).toBe("02"))
    },
  )

  test("a request that takes too long is told the limit", async () => {
    const { url } = await serving(api, silent, { requestTimeout: 200 })
    const sending = request(`${url}/upload`, {
      method: "POST",
      headers: { "content-type": "image/png", "content-length": 9 },
    })
    onTestFinished(() => void sending.destroy())
    sending.on("error", () => {}).write("x")
    const [response] = await once(sending, "response")
    expect([response.statusCode, JSON.parse((await response.toArray()).join("")).detail]).toEqual([
      408,
      'The request took over 200ms to arrive (the option "requestTimeout")',
    ])
  })

  test("by default, a request has an hour to arrive, and its headers a minute", async () => {
    // Node keeps this time by a clock that no test can set, so the server is asked for its limits.
    const limits = Action.make("limits", {
      output: Schema.Array(Schema.Int),
      execute: () =>
        Effect.map(Http.request, (request) => {
          const { server } = (request!.source as { socket: { server: Server } }).socket
          return [server.requestTimeout, server.headersTimeout]
        }),
    })
    const server = await serving(Http.api([Http.get("/", limits)]))
    expect(await (await server("/")).json()).toEqual([3_600_000, 60_000])
  })

  test("the limit is on the request, and not on its answer", async () => {
    const slow = Action.make("slow", { output: Schema.Int, execute: () => Effect.delay(Effect.succeed(1), 1500) })
    const server = await serving(Http.api([Http.get("/", slow)]), silent, { requestTimeout: 700 })
    expect(await (await server("/")).json()).toBe(1)
  })

  test.for([
    ["nonsense\r\n\r\n", 400],
    [`GET / HTTP/1.1\r\nx: ${"x".repeat(17_000)}\r\n\r\n`, 431],
  ] as const)("what is not valid HTTP is still refused (%#)", async ([text, status]) => {
    const socket = dial((await serving(api)).port, "127.0.0.1")
    socket.write(text)
    expect((await socket.toArray()).join("")).toContain(`HTTP/1.1 ${status} `)
  })

  test.for(["keepAlive", "requestTimeout"])("a %s of zero is refused", (name) => {
    expect(() => Http.serve(api, { port: 0, [name]: 0 })).toThrow(`Http.serve: ${name} must be longer than zero`)
  })
})

test.runIf(services.nginx && services.chromium)("a page uploads a form and opens a socket through nginx", async () => {
  const { url } = await serving(api, silent, { routes: Ws.layer([sum]) })
  const [bare, full, page] = await Promise.all([startNginx(url), startNginx(url, forSockets), newPage()])
  await page.goto(`${bare}/openapi.json`)
  const uploaded = await page.evaluate(async () => {
    const body = new FormData()
    body.append("file", new File([new Uint8Array(500_000)], "résumé 1.pdf"))
    return (await fetch("/upload", { method: "POST", body })).json()
  })
  expect(uploaded).toBe("résumé 1.pdf 500000")
  await page.goto(`${full}/openapi.json`)
  const answer = await page.evaluate(`new Promise((resolve, reject) => {
    const socket = new WebSocket("/ws")
    socket.onopen = () => socket.send('{"jsonrpc":"2.0","id":1,"method":"sum","params":{"valueX":1,"valueY":2}}')
    socket.onmessage = ({ data }) => resolve(JSON.parse(data).result)
    socket.onerror = reject
  })`)
  expect(answer).toBe(3)
})

test.runIf(services.nginx).for([{}, { compression: true }])(
  "a stream that fails does not look whole in the HTTP/1.0 of nginx, with %o",
  async (options) => {
    const failing = Promise.withResolvers<void>()
    const broken = Action.make("broken", {
      output: Output.stream(Schema.Int),
      execute: () =>
        Effect.succeed(
          Stream.concat(
            Stream.make(1),
            Stream.fromEffect(
              Effect.andThen(
                Effect.promise(() => failing.promise),
                Effect.die("gone"),
              ),
            ),
          ),
        ),
    })
    const response = await fetch(await startNginx((await serving(Http.api([Http.get("/", broken)], options))).url))
    failing.resolve()
    await expect(response.text()).rejects.toThrow("terminated")
  },
)

import { once } from "node:events"
import { readFileSync, writeFileSync } from "node:fs"
import { connect } from "node:net"
import { join } from "node:path"
import { connect as connectTls } from "node:tls"
import { Deferred, Effect, Layer, Schema, Stream, Tracer } from "effect"
import { HttpRouter, HttpServerResponse } from "effect/http"
import { Action, Input, Output, Reply } from "stagecraft"
import { Http } from "stagecraft/http"
import { describe, expect, onTestFinished, test, vi } from "vitest"
import { outside, serving, silent } from "../../support/effects.ts"
import { scratch } from "../../support/files.ts"
import { hosts, onHost } from "../../support/hosts.ts"
import { shell } from "../../support/processes.ts"
import { services } from "../../support/services.ts"

const echo = Action.make("echo", {
  input: { text: Schema.String },
  output: Schema.String,
  execute: ({ text }) => Effect.as(Effect.sleep(40), text),
})
const count = Action.make("count", {
  output: Output.stream(Schema.Int),
  execute: () => Effect.succeed(Stream.mapEffect(Stream.make(1, 2), (n) => Effect.as(Effect.sleep(30), n))),
})

const endless = () => {
  const started = Deferred.makeUnsafe<void>()
  const interrupted = Deferred.makeUnsafe<void>()
  const wait = Deferred.succeed(started, undefined).pipe(
    Effect.andThen(Effect.never),
    Effect.onInterrupt(() => Deferred.succeed(interrupted, undefined)),
  )
  const routes = [
    Http.get("/call", Action.make("call", { execute: () => wait })),
    Http.get(
      "/stream",
      Action.make("stream", { output: count.output, execute: () => Effect.succeed(Stream.fromEffect(wait)) }),
    ),
  ]
  const until = (deferred) => () => Effect.runPromise(Effect.timeout(Deferred.await(deferred), 3000))
  return { routes, started: until(started), interrupted: until(interrupted) }
}

const readAll = async (socket) => Buffer.concat(await socket.toArray()).toString()
const get = (path, more = "", version = "1.1") => `GET ${path} HTTP/${version}\r\nHost: a\r\n${more}\r\n`
const otherRoutes = HttpRouter.add("POST", "/other", (request) => Effect.map(request.text, HttpServerResponse.text))

describe.for([false, true])("a client that shuts its half of the connection (compression: %s)", (compression) => {
  const api = Http.api([Http.get("/echo", echo), Http.get("/count", count)], { compression })

  test("gets its answers", async () => {
    const { port } = await serving(api)
    const ask = (text) => readAll(connect(port, "127.0.0.1").end(text))
    expect(await ask(get("/echo?text=a"))).toMatch(/^HTTP\/1\.1 200 OK\r\n[^]*\r\n\r\n"a"$/)
    expect(await ask(get("/echo?text=a", "", "1.0"))).toMatch(/^HTTP\/1\.1 200 OK\r\n[^]*\r\n\r\n"a"$/)
    expect(await ask(get("/echo?text=a") + get("/echo?text=b"))).toMatch(
      /^HTTP\/1\.1 200 [^]*"a"HTTP\/1\.1 200 [^]*"b"$/,
    )
    expect(await ask(get("/count"))).toMatch(/^HTTP\/1\.1 200 [^]*\r\n\r\n0*2\r\n1\n\r\n2\r\n2\n\r\n0\r\n\r\n$/)
    await expect(ask(get("/count", "", "1.0"))).rejects.toThrow("ECONNRESET")
    expect(await ask("")).toBe("")
  })

  test.for([
    ["/call", "1.1"],
    ["/stream", "1.1"],
    ["/call", "1.0"],
    ["/stream", "1.0"],
  ])("is told from one that has left %s in HTTP/%s", async ([path, version]) => {
    const { routes, started, interrupted } = endless()
    const { port } = await serving(Http.api(routes, { compression }))
    const socket = connect(port, "127.0.0.1")
    socket.resume().write(get(path, "", version))
    await started()
    // With nothing unread, the close is no reset.
    await vi.waitUntil(() => path === "/call" || socket.bytesRead > 0)
    socket.destroy()
    await expect(interrupted()).resolves.toBeUndefined()
  })
})

test.runIf(services.openssl).for([false, true])("a half-close works over TLS too (http2: %s)", async (http2) => {
  const folder = scratch()
  await shell(
    `${services.openssl} req -x509 -newkey rsa:2048 -nodes -subj /CN=a -keyout ${folder}/key -out ${folder}/cert`,
  )
  const tls = { key: readFileSync(join(folder, "key")), cert: readFileSync(join(folder, "cert")) }
  const { routes, started, interrupted } = endless()
  const { port } = await serving(Http.api([Http.get("/echo", echo), routes]), silent, { tls, http2 })
  const open = () => connectTls({ port, host: "127.0.0.1", ca: tls.cert, servername: "a" })
  expect(await readAll(open().end(get("/echo?text=a")))).toMatch(/^HTTP\/1\.1 200 OK\r\n[^]*"a"$/)
  const leaving = open()
  leaving.resume().write(get("/call"))
  await started()
  leaving.destroy()
  await interrupted()
})

describe("an offer to upgrade to h2c", () => {
  const offer = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAA\r\n"

  test("changes nothing for a chunked body, of the API or of other routes, and the connection lasts", async () => {
    const { port } = await serving(Http.api([Http.post("/echo", echo)]), silent, { routes: otherRoutes })
    const post = (path) =>
      `POST ${path} HTTP/1.1\r\nHost: a\r\n${offer}Content-Type: application/json\r\nTransfer-Encoding: chunked\r\n\r\nc\r\n{"text":"a"}\r\n0\r\n\r\n`
    const socket = connect(port, "127.0.0.1")
    onTestFinished(() => void socket.destroy())
    for (const [path, body] of [
      ["/echo", '"a"'],
      ["/other", '{"text":"a"}'],
    ]) {
      socket.write(post(path))
      const [answer] = await once(socket, "data")
      expect(
        String(answer)
          .split("\r\n")
          .filter((_, index, all) => index === 0 || index === all.length - 1),
      ).toEqual(["HTTP/1.1 200 OK", body])
    }
  })

  test.for([offer, "Connection: Upgrade\r\nUpgrade: websocket\r\n"])(
    "does not hide that the client has left: %j",
    async (offer) => {
      const { routes, started, interrupted } = endless()
      const { port } = await serving(Http.api(routes), silent, { routes: otherRoutes })
      const socket = connect(port, "127.0.0.1")
      socket.write(get("/call", offer))
      await started()
      socket.destroy()
      await expect(interrupted()).resolves.toBeUndefined()
    },
  )
})

test.for([
  ["text/event-stream;q=0", "application/x-ndjson"],
  ["text/event-stream; Q=0.000, */*", "application/x-ndjson"],
  ["application/x-ndjson, text/event-stream;q=0.5", "application/x-ndjson"],
  ["text/event-stream;q=0.1, */*", "application/x-ndjson"],
  ["text/event-streams", "application/x-ndjson"],
  ["application/x-ndjson;q=0.1, Text/Event-Stream;q=0.5", "text/event-stream"],
  ["application/json, text/event-stream", "text/event-stream"],
])("Accept: %s gets %s", async ([accept, type]) => {
  const call = await serving(Http.api([Http.get("/count", count)]))
  expect((await call("/count", { headers: { accept } })).headers.get("content-type")).toBe(type)
  const help = await call("/count?help", {
    headers: {
      accept: accept.replace(/text\/event-stream\b/i, "text/html").replace("application/x-ndjson", "text/plain"),
    },
  })
  expect(help.headers.get("content-type")).toContain(type === "text/event-stream" ? "text/html" : "text/plain")
})

describe("spans", () => {
  const traceId = "a".repeat(32)
  const spanId = "b".repeat(16)
  const spansOf = async (request) => {
    const spans = []
    const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1] })
    const outer = Action.make("outer", { execute: () => Effect.asVoid(echo({ text: "" })) })
    await outside(outer, request, Layer.succeed(Tracer.Tracer, tracer))
    return spans
  }

  test.for([
    [`01-${traceId}-${spanId}-01`, true],
    [`cc-${traceId}-${spanId}-01-what-comes-later`, true],
    [`01-${traceId}-${spanId}-01x`, false],
    [`00-${traceId}-${spanId}-01-more`, false],
    [`ff-${traceId}-${spanId}-01`, false],
  ] as const)("the traceparent %s is continued: %s", async ([traceparent, isContinued]) => {
    const [entry] = await spansOf({ headers: { traceparent } })
    expect(entry.traceId === traceId).toBe(isContinued)
  })

  test.for([
    ["http", "server"],
    ["nats", "server"],
    ["queue", "consumer"],
    ["cli", "internal"],
  ])("an entry by %s has the kind %s", async ([transport, kind]) => {
    expect((await spansOf({ transport })).map((span) => span.kind)).toEqual([kind, "internal"])
  })
})

describe.for(Object.keys(hosts))("%s", (host) => {
  const described = Action.make("described", {
    output: Schema.String,
    execute: () =>
      Effect.as(
        Effect.forEach(
          Object.entries({
            "content-language": "en",
            "content-location": "/en",
            "cache-control": "max-age=5",
            vary: "Accept-Language",
          }),
          ([name, value]) => Reply.header(name, value),
        ),
        "text",
      ),
  })
  const file = Action.make("file", { input: { path: Schema.String }, execute: ({ path }) => Reply.download(path) })
  const names = Action.make("names", {
    input: { file: Input.File, notes: Schema.optionalKey(Schema.Record(Schema.String, Schema.String)) },
    output: Schema.Any,
    execute: ({ file, notes }) => Effect.succeed([file.name, ...Object.keys(notes ?? {})]),
  })
  const url = onHost(
    host,
    Http.api([Http.get("/described", described), Http.get("/file", file), Http.post("/names", names)]),
    silent,
  )

  test("a client that leaves interrupts its call", async () => {
    const { routes, started, interrupted } = endless()
    const server = await hosts[host](Http.api(routes), silent)
    onTestFinished(server.close)
    const leave = new AbortController()
    const answer = fetch(`${server.url}/call`, { signal: leave.signal }).catch(() => "left")
    await started()
    leave.abort()
    expect([await answer, await interrupted()]).toEqual(["left", undefined])
  })

  test("a 304 has the headers that guide a cache, and none that describe a body", async () => {
    const path = join(scratch(), "a.txt")
    writeFileSync(path, "text")
    for (const target of ["/described", `/file?path=${path}`]) {
      const first = await fetch(url() + target)
      const again = await fetch(url() + target, {
        headers: { "if-none-match": first.headers.get("etag"), "cache-control": "max-age=0" },
      })
      const pick = ({ headers }, names) => names.map((name) => headers.get(name))
      const kept = ["etag", "vary", "cache-control", "content-location"]
      expect([again.status, ...pick(again, kept)]).toEqual([304, ...pick(first, kept)])
      expect(pick(again, ["content-type", "content-language", "content-disposition"])).toEqual([null, null, null])
    }
  })

  test("the names in a form are read as the HTML standard writes them", async () => {
    const send = async (init) => (await fetch(`${url()}/names`, { method: "POST", ...init })).json()
    const body = new FormData()
    body.set("file", new File(["a"], 'say "hi" 100%25.txt'))
    body.set('notes[a"b]', "c")
    expect(await send({ body })).toEqual(['say "hi" 100%25.txt', 'a"b'])

    const sendPart = (parameter) =>
      send({
        headers: { "content-type": "multipart/form-data; boundary=b" },
        body: `--b\r\nContent-Disposition: form-data; name="file"; ${parameter}\r\n\r\na\r\n--b--\r\n`,
      })
    expect(await sendPart('filename="a \\"b\\".txt"')).toEqual(['a "b".txt'])
    expect(await sendPart('filename="a%0D%0Ab.txt"')).toEqual(["a__b.txt"])
    expect(await sendPart("filename*=UTF-8''a%2522.txt")).toEqual(["a%22.txt"])
    const headers = { "content-disposition": 'attachment; filename="a \\"b\\".txt"' }
    expect(await send({ headers, body: new Blob(["a"], { type: "image/png" }) })).toEqual(['a "b".txt'])
  })
})

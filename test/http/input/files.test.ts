// Uploads, streams and downloads, on every host.
import { readdirSync, readFileSync, writeFileSync } from "node:fs"
import { request } from "node:http"
import { basename, join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { Effect, Layer, Schedule, Schema, Stream } from "effect"
import { Action, Input, Limits, NotFound, Output, Reply } from "stagecraft"
import { Http } from "stagecraft/http"
import { beforeEach, describe, expect, test } from "vitest"
import { captureLogs, json } from "../../support/effects.ts"
import { scratch } from "../../support/files.ts"
import { hosts, onHost } from "../../support/hosts.ts"
import { eventually } from "../../support/processes.ts"

const directory = scratch()
const report = join(scratch(), "stored 100%")
writeFileSync(report, "0123456789")
const events: Array<string> = []
const note = (event) => Effect.sync(() => void events.push(event))
let produced = 0

const upload = Action.make("upload", {
  input: {
    file: Input.File,
    more: Schema.optionalKey(Schema.Array(Input.File.check(Input.isMaxBytes(5), Input.hasExtension("txt")))),
    size: Schema.optionalKey(Schema.Int),
  },
  output: Schema.Array(Schema.String),
  execute: ({ file, more = [], size }) =>
    size === 13
      ? Effect.die("unlucky")
      : Effect.as(note("ran"), [
          ...[file, ...more].map(
            ({ name, path, size }) => `${name} ${basename(path!)} ${size} ${readFileSync(path!, "utf8").slice(0, 9)}`,
          ),
          typeof size,
        ]),
})
const measure = Action.make("measure", {
  input: { data: Input.Stream, unit: Input.withDefault(Schema.Int, 1) },
  output: Schema.Int,
  execute: ({ data, unit }) =>
    Stream.runFold(
      data,
      () => 0,
      (size, chunk) => size + chunk.length * unit,
    ),
})
const ticks = Action.make("ticks", {
  input: { mode: Schema.Literals(["two", "fail", "endless"]) },
  output: Output.stream(Schema.Struct({ at: Schema.Date })),
  execute: Effect.fnUntraced(function* ({ mode }) {
    yield* Effect.addFinalizer(() => note("closed"))
    const two = Stream.make({ at: new Date(0), secret: 1 }, { at: new Date(1) }).pipe(Stream.tap(() => note("item")))
    const rest =
      mode === "fail"
        ? Stream.fromEffect(Effect.delay(Effect.fail(new NotFound({ message: "gone" })), 50))
        : mode === "endless"
          ? Stream.never
          : Stream.empty
    return Stream.concat(two, rest)
  }),
})
const flood = Action.make("flood", {
  output: Output.bytes(),
  execute: () =>
    Effect.succeed(
      Stream.fromEffectSchedule(
        Effect.sync(() => {
          produced++
          return new Uint8Array(1 << 20)
        }),
        Schedule.recurs(500),
      ),
    ),
})
const download = Action.make("download", {
  input: { name: Schema.String },
  execute: ({ name }) => Reply.download(name === "none" ? `${report}x` : report, name),
})

const api = Http.api([
  Http.post("/upload", upload, { uploads: { directory, keepName: true } }),
  Http.put("/measure", measure),
  Http.get("/ticks", ticks),
  Http.get("/flood", flood),
  Http.get("/download", download),
])
const form = (...entries) => ({
  method: "POST",
  body: entries.reduce((body, [name, value]) => {
    body.append(name, value)
    return body
  }, new FormData()),
})
const noFilesStay = () => eventually(() => expect(readdirSync(directory)).toEqual([]), 5000)

beforeEach(() => void (events.length = 0))

describe.for(Object.keys(hosts))("%s", (host) => {
  const logs = captureLogs()
  const url = onHost(host, api, Layer.merge(logs.layer, Limits.layer({ uploadBytes: 10 << 20, uploadFiles: 3 })))
  const call = (path, init?) => fetch(url() + path, init)

  test("files arrive whole beside typed fields, under names that cannot leave the folder, and are deleted", async () => {
    const response = await call(
      "/upload",
      form(
        ["file", new File(["abc"], "café-資料.txt")],
        ["size", "3"],
        ["more", new File([], "../../b.txt")],
        ["other", new File(["x"], "x")],
      ),
    )
    expect(await response.json()).toEqual(["café-資料.txt café-資料.txt 3 abc", "b.txt b.txt 0 ", "number"])
    expect((await call("/upload", form(["file", new File(["a"], "a")], ["size", "13"]))).status).toBe(500)
    expect(
      (await call("/upload", form(["file", new File(["a"], "a")], ["more", new File(["a"], "a.exe")]))).status,
    ).toBe(400)
    await noFilesStay()
  })

  test("a raw body fills a file or a stream", async () => {
    const headers = { "content-type": "image/png", "content-disposition": "attachment; filename*=UTF-8''%C3%A9+.png" }
    expect(await (await call("/upload?size=1", { method: "POST", headers, body: "png" })).json()).toEqual([
      "é+.png é+.png 3 png",
      "number",
    ])
    expect(await (await call("/measure?unit=2", { method: "PUT", body: new Uint8Array(3 << 20) })).json()).toBe(6 << 20)
  })

  test("only a real upload fills a file", async () => {
    for (const init of [
      json({ file: report }),
      json({ file: { path: report, name: "a", size: 1 } }),
      form(["file", report]),
    ]) {
      expect((await call("/upload", init)).status).toBe(400)
    }
    expect(events).toEqual([])
  })

  const send = (headers, ...parts) => {
    const sending = request(`${url()}/upload`, { method: "POST", headers }).on("error", () => {})
    for (const part of parts) sending.write(part)
    const answer = new Promise<string>((resolve) =>
      sending.on("response", (response) => response.on("data", (body) => resolve(`${response.statusCode} ${body}`))),
    )
    return { answer, leave: () => sending.destroy() }
  }
  const multipart = { "content-type": "multipart/form-data; boundary=b", "content-length": 100 << 20 }
  const part = (name, file = '; filename="a.txt"') =>
    `\r\n--b\r\nContent-Disposition: form-data; name="${name}"${file}\r\n\r\n`

  test("a client that leaves midway leaves no file, and the action does not run", async () => {
    const { leave } = send(multipart, part("file"), Buffer.alloc(1 << 20))
    await eventually(() => expect(readdirSync(directory)).toHaveLength(1))
    leave()
    await noFilesStay()
    expect(events).toEqual([])
  })

  test.for([
    ["uploadBytes", multipart, [part("file"), Buffer.alloc(11 << 20)]],
    ["uploadBytes", { "content-type": "image/png", "content-length": 100 << 20 }, ["x"]],
    ["more is over 5 bytes", multipart, [part("more"), Buffer.alloc(1000)]],
    ["uploadFiles", multipart, [part("more").repeat(5)]],
    ["bodyBytes", multipart, [part("size", ""), Buffer.alloc(2 << 20)]],
  ] as const)("%s is refused before the rest is sent", async ([limit, headers, parts]) => {
    const { answer, leave } = send(headers, ...parts)
    expect(await answer).toMatch(new RegExp(`^413 .*${limit}`))
    leave()
    await noFilesStay()
  })

  test("items go out as NDJSON or events, and the call's scope closes after them", async () => {
    expect(await (await call("/ticks?mode=two")).text()).toBe(
      '{"at":"1970-01-01T00:00:00.000Z"}\n{"at":"1970-01-01T00:00:00.001Z"}\n',
    )
    await eventually(() => expect(events).toEqual(["item", "item", "closed"]))
    const response = await call("/ticks?mode=two", { headers: { accept: "text/event-stream" } })
    expect([response.headers.get("content-type"), await response.text()]).toEqual([
      "text/event-stream",
      expect.stringMatching(/^(data: \{.*\}\n\n){2}event: end\n/),
    ])
  })

  test("a source that fails cuts the connection, and is logged", async () => {
    await expect((await call("/ticks?mode=fail")).text()).rejects.toThrow("terminated")
    expect(logs.errors().filter(({ text }) => text.includes("gone"))).toHaveLength(1)
  })

  test("a client that leaves an endless stream interrupts it", async () => {
    const reader = (await call("/ticks?mode=endless")).body!.getReader()
    await reader.read()
    events.length = 0
    await reader.cancel()
    await eventually(() => expect(events).toContain("closed"))
  })

  test("a stream waits for a slow client", async () => {
    produced = 0
    const response = await call("/flood", { headers: { "accept-encoding": "identity" } })
    await setTimeout(300)
    expect(produced).toBeLessThan(50)
    await response.body!.cancel()
  })

  test("a download has its type and name, ranges and conditions", async () => {
    const path = `/download?name=${encodeURIComponent('資料"\r\nx: y.pdf')}`
    const whole = await call(path)
    const { etag, ...headers } = Object.fromEntries(whole.headers)
    expect(await whole.text()).toBe("0123456789")
    expect(headers).toMatchObject({
      "content-type": "application/pdf",
      "content-length": "10",
      "content-disposition": expect.stringContaining("filename*=UTF-8''%E8%B3%87%E6%96%99"),
    })
    const part = await call(path, { headers: { range: "bytes=2-4", "if-range": etag } })
    expect([part.status, part.headers.get("content-range"), await part.text()]).toEqual([206, "bytes 2-4/10", "234"])
    const statuses = [{ range: "bytes=10-" }, { "if-none-match": etag }, { "if-match": '"other"' }].map(
      async (headers) => (await call(path, { headers })).status,
    )
    expect(await Promise.all(statuses)).toEqual([416, 304, 412])
    expect((await call(path, { method: "HEAD" })).headers.get("content-length")).toBe("10")
    expect((await call("/download?name=none")).status).toBe(404)
  })

  test("the typed client sends files and streams, and reads streams", () =>
    Effect.gen(function* () {
      const client = Http.client(api, { url: url() })
      expect(
        yield* client.upload({ file: new File(["abc"], "a.txt"), more: [new File([], "b.txt")], size: 1 }),
      ).toEqual(["a.txt a.txt 3 abc", "b.txt b.txt 0 ", "number"])
      expect(yield* client.measure({ data: Stream.make(new Uint8Array(2), new Uint8Array(3)), unit: 2 })).toBe(10)
      expect(yield* Stream.runCollect(yield* client.ticks({ mode: "two" }))).toEqual([
        { at: new Date(0) },
        { at: new Date(1) },
      ])
      expect(yield* Effect.flip(Stream.runDrain(yield* client.ticks({ mode: "fail" })))).toMatchObject({
        _tag: "Unavailable",
      })
    }).pipe(Effect.runPromise))
})

test("in the process, the result is a Stream, and the call lasts until it ends or the scope around it does", async () => {
  const stream = await Effect.runPromise(ticks({ mode: "two" }))
  expect(events).toEqual([])
  await Effect.runPromise(Stream.runDrain(stream))
  await Effect.runPromise(Effect.scoped(ticks({ mode: "two" })))
  expect(events).toEqual(["item", "item", "closed", "closed"])
})

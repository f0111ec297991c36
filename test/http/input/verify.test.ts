import { createHmac } from "node:crypto"
import { gzipSync } from "node:zlib"
import { getRequestListener } from "@hono/node-server"
import { Cause, Context, Effect, Layer, Logger, Ref, Schema, Stream } from "effect"
import { HttpServerRequest } from "effect/http"
import express from "express"
import { Hono } from "hono"
import { Action, Input, Output, Unauthorized } from "stagecraft"
import { Http } from "stagecraft/http"
import { beforeEach, describe, expect, expectTypeOf, onTestFinished, test } from "vitest"
import { serving } from "../../support/effects.ts"
import { hosts, listening, onHost } from "../../support/hosts.ts"

class Secret extends Context.Service<Secret, string>()("Secret") {}
class Stale extends Schema.TaggedError<Stale>()("Stale", {}, { httpApiStatus: 410 }) {}

let logged = ""
let runs = 0
beforeEach(() => {
  logged = ""
  runs = 0
})
const App = Layer.merge(
  Layer.succeed(Secret, "secret"),
  Logger.layer([Logger.make(({ cause }) => void (logged += Cause.pretty(cause)))]),
)

const sign = (bytes, secret = "secret") => createHmac("sha256", secret).update(bytes).digest("hex")
const verify = Effect.fn(function* (bytes: Uint8Array, headers: Record<string, string | undefined>) {
  if (headers["x-signature"] !== sign(bytes, yield* Secret)) return yield* new Unauthorized()
})

const input = { text: Schema.optionalKey(Schema.String), refund: Schema.optionalKey(Schema.Boolean) }
const counted = <A>(value: A) =>
  Effect.sync(() => {
    runs++
    return value
  })
const echo = Action.make("echo", { input, output: Schema.Struct(input), errors: [Stale], execute: counted })
const upload = Action.make("upload", {
  input: { file: Input.File },
  output: Schema.String,
  execute: ({ file }) => Effect.promise(() => file.text()),
})
const pour = Action.make("pour", {
  input: { bytes: Input.Stream, name: Schema.String },
  output: Schema.String,
  execute: ({ bytes, name }) => Effect.map(Stream.mkString(Stream.decodeText(bytes)), (text) => `${name}: ${text}`),
})
const count = Action.make("count", { output: Output.stream(Schema.Int), execute: () => counted(Stream.make(1, 2)) })

const mistakes = {
  false: () => false,
  nothing: () => {},
  promise: async () => false,
  rejection: () => Promise.reject(new Error("Bad signature")),
  "effect-of-false": () => Effect.succeed(false),
  "effect-of-promise": () => Effect.sync(() => Promise.reject(new Error("Bad signature"))),
  "effect-of-effect": () => Effect.succeed(Effect.fail(new Unauthorized())),
  "effect-of-error": () => Effect.succeed(new Unauthorized()),
}

const api = Http.api(
  [
    Http.route(["GET", "POST", "DELETE"], "/echo", echo, { verify, limits: { bodyBytes: 300_000 } }),
    Http.post("/small", upload, { verify, limits: { bodyBytes: 10 } }),
    Http.post("/upload", upload, { verify }),
    Http.post("/pour", pour, { verify }),
    Http.expose("/rpc", [count], { verify }),
    Http.post("/stale", echo, { verify: () => Effect.fail(new Stale()) }),
    Http.post("/wipe", echo, { verify: (bytes) => Effect.sync(() => void new Uint8Array(bytes.buffer).fill(0)) }),
    Http.post("/remember", echo, { verify: () => Ref.set(Ref.makeUnsafe(0), 1) }),
    Http.post("/read", echo, {
      verify,
      middleware: (app) => HttpServerRequest.HttpServerRequest.use(({ text }) => Effect.andThen(text, app)),
    }),
    Object.entries(mistakes).map(([name, verify]) => Http.post(`/${name}`, echo, { verify: verify as never }) as never),
  ],
  { prefix: "/hooks" },
)

const spaced = '{ "text" : "caf\\u00e9" }\r\n'
const form = "application/x-www-form-urlencoded"

const sendTo = async (
  url: string,
  bytes,
  { type = "application/json", isChunked = false, ...own }: Record<string, string | boolean> = {},
) => {
  const { method = "POST", ...headers } = own
  const response = await fetch(url, {
    method,
    headers: { "content-type": type, "x-signature": sign(bytes ?? ""), ...headers },
    body: isChunked ? new Blob([bytes]).stream() : bytes,
    duplex: "half",
  } as RequestInit)
  const text = await response.text()
  return response.ok ? text : response.status
}

describe.for(Object.keys(hosts).filter((host) => host !== "Express with its parsers"))("%s", (host) => {
  const url = onHost(host, api, App)
  const send = (path: string, bytes, options?) => sendTo(`${url()}/hooks${path}`, bytes, options)

  test.for([
    ["JSON", spaced, "application/json"],
    ["JSON with a byte-order mark", `\uFEFF${spaced}`, "application/json"],
    ["UTF-16", Buffer.from('\uFEFF{"text":"café"}', "utf16le"), "application/json"],
    ["Latin-1", Buffer.from('{"text":"café"}', "latin1"), "application/json; charset=iso-8859-1"],
    ["many chunks", " ".repeat(200_000) + spaced, "application/json"],
    ["a form", "text=%63af%c3%a9&", form],
    [
      "a multipart form",
      '--b\r\nContent-Disposition: form-data; name="text"\r\n\r\ncafé\r\n--b--\r\n',
      "multipart/form-data; boundary=b",
    ],
  ] as const)("%s is checked as it was sent, and then parsed", async ([, bytes, type]) => {
    for (const isChunked of [false, true]) {
      expect(await send("/echo", bytes, { type, isChunked })).toBe('{"text":"café"}')
      expect(await send("/echo", bytes, { type, isChunked, "x-signature": sign(bytes, "other") })).toBe(401)
    }
    expect(runs).toBe(2)
  })

  test("the check comes before any complaint about the body", async () => {
    const zipped = gzipSync(spaced)
    for (const [bytes, options, status] of [
      ["{", {}, 400],
      ["text", { type: "text/plain" }, 415],
      [zipped, { "content-encoding": "gzip" }, 415],
    ] as const) {
      expect(await send("/echo", bytes, options)).toBe(status)
      expect(await send("/echo", bytes, { ...options, "x-signature": "" })).toBe(401)
    }
  })

  test.for(["GET", "POST", "DELETE"])("a %s with no body is checked", async (method) => {
    expect(await send("/echo", undefined, { method })).toBe("{}")
    expect(await send("/echo", undefined, { method, "x-signature": "" })).toBe(401)
  })

  test("so are a HEAD, and a call that asks for progress", async () => {
    expect(await send("/echo", undefined, { method: "HEAD", "x-signature": "" })).toBe(401)
    expect(await send("/echo", spaced, { prefer: "progress", "x-signature": "" })).toBe(401)
    expect(runs).toBe(0)
  })

  test("the query adds no field to a signed body", async () => {
    expect(await send("/echo?refund=true", spaced)).toBe('{"text":"café"}')
    expect(await send("/echo?refund=true", undefined, { method: "GET" })).toBe('{"refund":true}')
  })

  test("files and streams", async () => {
    expect(await send("/upload", "<a/>", { type: "text/xml" })).toBe('"<a/>"')
    expect(await send("/pour?name=a", spaced)).toBe(JSON.stringify(`a: ${spaced}`))
    expect(await send("/pour?name=a", spaced, { "x-signature": "" })).toBe(401)
    expect(await send("/rpc/count", "{}")).toBe("1\n2\n")
    expect(await send("/rpc/count", "{}", { "x-signature": "" })).toBe(401)
  })

  test.for([false, true])("the body's limit holds, for a file too (chunked: %s)", async (isChunked) => {
    expect(await send("/small", "x".repeat(10), { type: "text/xml", isChunked })).toBe('"xxxxxxxxxx"')
    expect(await send("/small", "x".repeat(11), { type: "text/xml", isChunked })).toBe(413)
  })

  test("an error that the action declares goes out", async () => expect(await send("/stale", "{}")).toBe(410))

  test.for(["/wipe", "/remember"])("%s does no harm", async (path) =>
    expect(await send(path, spaced)).toBe('{"text":"café"}'),
  )

  test.for(Object.keys(mistakes))("a check that gives %s lets nobody in", async (name) => {
    expect([await send(`/${name}`, "{}"), runs]).toEqual([500, 0])
    expect(logged).toMatch(new RegExp(`The verify of /hooks/${name} (must return an Effect|succeeded with)`))
  })

  test.for([false, true])("middleware that reads the body is named (chunked: %s)", async (isChunked) => {
    expect(await send("/read", spaced, { isChunked })).toBe(500)
    expect(logged).toContain("The verify of /hooks/read needs the body's exact bytes")
  })
})

describe("behind a host that reads the body first", () => {
  const start = async (listener, { dispose }) => {
    const { url, close } = await listening(listener, dispose)
    onTestFinished(close)
    return `${url}/hooks/echo`
  }
  const behind = (parser, served: typeof api = api) => {
    const middleware = Http.middleware(served, App)
    return start(express().use(parser, middleware), middleware)
  }
  const expectNamed = (status) => {
    expect([status, runs]).toEqual([500, 0])
    expect(logged).toContain("The verify of /hooks/echo needs the body's exact bytes")
  }

  test.for([
    ["express.json", express.json()],
    ["express.text", express.text({ type: "*/*" })],
    ["a reader that keeps nothing", (request, _, next) => request.resume().on("end", next)],
  ] as const)("%s is named", async ([, parser]) => {
    for (const compression of [false, true]) {
      const url = await behind(parser, { ...api, options: { ...api.options, compression } })
      for (const isChunked of [false, true]) expectNamed(await sendTo(url, "{}", { isChunked }))
      // A signature of no bytes must not pass for the body that is gone.
      expectNamed(await sendTo(url, spaced, { "x-signature": sign("") }))
    }
  })

  test("Hono's parser is named", async () => {
    const handler = Http.webHandler(api, App)
    const app = new Hono().all("*", async ({ req }) => {
      await req.json()
      return handler(req.raw)
    })
    expectNamed(
      await sendTo(await start(getRequestListener(app.fetch, { overrideGlobalObjects: false }), handler), "{}"),
    )
  })

  test("express.raw keeps the bytes, unless it has inflated them", async () => {
    const url = await behind(express.raw({ type: "*/*", limit: "1mb" }))
    expectNamed(await sendTo(url, gzipSync(spaced), { "content-encoding": "gzip" }))
    expect(await sendTo(url, Buffer.from(`\uFEFF${spaced}`, "utf16le"))).toBe('{"text":"café"}')
    expect(await sendTo(url, spaced, { "x-signature": "" })).toBe(401)
    expect(await sendTo(url, " ".repeat(300_001), { isChunked: true })).toBe(413)
  })
})

test("Http.implement keeps the check, and the typed client gets its refusal", async () => {
  const Paid = Action.contract("paid", { input: { id: Schema.Int }, output: Schema.Int })
  const shared = Http.api([Http.post("/paid", Paid, { verify })], { prefix: "/v1" })
  const served = Http.implement(shared, [Action.implement(Paid, { execute: ({ id }) => Effect.succeed(id) })])
  expectTypeOf<
    Layer.Services<ReturnType<typeof Http.serve<(typeof served.routes)[number]["action"]>>>
  >().toEqualTypeOf<Secret>()
  const client = Http.client(shared, { url: (await serving(served, App)).url })
  expectTypeOf<keyof typeof client>().toEqualTypeOf<"paid">()
  expect(await Effect.runPromise(Effect.flip(client.paid({ id: 1 })))).toBeInstanceOf(Unauthorized)
  expect(await Effect.runPromise(client.paid({ id: 1 }, { headers: { "x-signature": sign('{"id":1}') } }))).toBe(1)
})

test("the OpenAPI document lists the refusal", async () => {
  const { paths } = await Effect.runPromise(
    Http.openApi(Http.api([Http.post("/signed", echo, { verify }), Http.post("/open", echo)])),
  )
  expect(["/signed", "/open"].map((path) => "401" in paths![path].post.responses)).toEqual([true, false])
})

test("a verify that is no function is refused at the start", () =>
  expect(() => Http.api([Http.post("/", echo, { verify: false as never })])).toThrow(
    "The verify of / must be a function",
  ))

// The compiler checks these.
export const types = () => {
  const signed = Http.api([Http.resource("/", { create: echo }, { verify })])
  Http.webHandler(signed, App)
  // @ts-expect-error Nothing provides the Secret.
  Http.webHandler(signed, Layer.empty)
  // @ts-expect-error The same.
  Action.checkServices([signed.routes], Layer.empty)
  // @ts-expect-error A boolean is no refusal.
  Http.post("/", echo, { verify: () => Effect.succeed(false) })
  // @ts-expect-error A promise is no Effect.
  Http.post("/", echo, { verify: async () => {} })
  Action.checkErrors([signed.routes, [Http.post("/", echo, { verify: () => Effect.fail(new Stale()) })]])
  // @ts-expect-error This action does not declare the error.
  Action.checkErrors([[Http.post("/", count, { verify: () => Effect.fail(new Stale()) })]])
  expectTypeOf(Http.post("/", echo, { status: 201 }).action).toEqualTypeOf<typeof echo>()
}

import { existsSync } from "node:fs"
import { Effect, ErrorReporter, Layer, Schema, Stream } from "effect"
import { HttpServerResponse } from "effect/http"
import { Action, Input, Output } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { echo } from "../../conformance/actions.ts"
import { serving, silent } from "../../support/effects.ts"
import { eventually } from "../../support/processes.ts"

const text = '{"text":"Zoë"}'

test.for([
  ["UTF-8 with a BOM", "", Buffer.from(`\uFEFF${text}`)],
  ["UTF-16", "", Buffer.from(`\uFEFF${text}`, "utf16le")],
  ["UTF-16, big-endian", "", Buffer.from(`\uFEFF${text}`, "utf16le").swap16()],
  ["Latin-1", "; charset=iso-8859-1", Buffer.from(text, "latin1")],
] as const)("JSON in %s is read", async ([, charset, body]) => {
  const server = await serving(Http.api([Http.post("/", echo)]))
  expect(
    await (
      await server("/", { method: "POST", headers: { "content-type": `application/json${charset}` }, body })
    ).text(),
  ).toBe(text)
})

test("a file is an upload on PUT, and is deleted when its action is interrupted", async () => {
  let path = ""
  const keep = Action.make("keep", {
    input: { file: Input.File },
    execute: ({ file }) => {
      path = file.path!
      return Effect.never
    },
  })
  const server = await serving(Http.api([Http.put("/", keep)]))
  const body = new FormData()
  const abort = new AbortController()
  body.set("file", new File(["hello"], "a.txt"))
  server("/", { method: "PUT", body, signal: abort.signal }).catch(() => {})
  await eventually(() => expect(existsSync(path)).toBe(true))
  abort.abort()
  await eventually(() => expect(existsSync(path)).toBe(false))
})

test("a buffer goes out as bytes, with its type and name, and the client reads it", async () => {
  const bytes = new Uint8Array([0, 255])
  const logo = Action.make("logo", {
    output: Output.bytes({ contentType: "image/png", filename: "a.png" }),
    execute: () => Effect.succeed(Stream.succeed(bytes)),
  })
  const api = Http.api([Http.get("/", logo)])
  const server = await serving(api)
  const response = await server("/")
  expect([
    response.headers.get("content-type"),
    response.headers.get("content-disposition"),
    await response.bytes(),
  ]).toEqual(["image/png", expect.stringContaining("a.png"), bytes])
  const chunks = await Effect.runPromise(
    Effect.flatMap(Http.client(api, { url: server.url }).logo(), Stream.runCollect),
  )
  expect(Array.from(Buffer.concat(chunks))).toEqual([...bytes])
})

test("a failure while the output is written is reported", async () => {
  const reported: Array<string> = []
  const Reporter = ErrorReporter.layer([ErrorReporter.make(({ error }) => void reported.push(error.message))])
  const broken = Action.make("broken", {
    output: Output.stream(Schema.Int),
    execute: () => Effect.succeed(Stream.concat(Stream.make(1), Stream.die(new Error("disk")))),
  })
  const server = await serving(Http.api([Http.get("/", broken)]), Layer.merge(silent, Reporter))
  await expect(server("/").then((response) => response.text())).rejects.toThrow()
  expect(reported).toEqual(["disk"])
})

test("an action sees the raw request, inside the API's middleware", async () => {
  const raw = Action.make("raw", {
    output: Schema.String,
    execute: () => Effect.map(Http.request, (request) => `${request?.method} ${request?.headers["x-a"]}`),
  })
  const server = await serving(
    Http.api([Http.get("/", raw)], { middleware: Effect.map(HttpServerResponse.setHeader("x-b", "2")) }),
  )
  const response = await server("/", { headers: { "x-a": "1" } })
  expect([await response.json(), response.headers.get("x-b")]).toEqual(["GET 1", "2"])
})

import { Effect, Layer, Schema } from "effect"
import { FetchHttpClient } from "effect/http"
import * as Stagecraft from "stagecraft"
import { Action, ErrorHandler, Reply, ResponseHandler } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { serving, silent } from "../support/effects.ts"

const clientOf = async <T extends Action.Any>(actions: Array<T>, layer = silent, options = {}) => {
  const api = Http.api(Http.expose("/", actions))
  return Http.client(api, { url: (await serving(api, Layer.merge(silent, layer))).url, ...options })
}
const failureOf = (call) => Effect.runPromise(Effect.flip(call) as Effect.Effect<unknown>)

class Archived extends Schema.TaggedError<Archived>()("Archived", { year: Schema.Int }) {}
const fail = Action.make("fail", {
  input: { tag: Schema.String },
  errors: [Archived],
  execute: ({ tag }) =>
    tag === "Archived"
      ? Effect.fail(new Archived({ year: 1999 }))
      : Effect.suspend(() => Effect.fail(new Stagecraft[tag]({ message: "No", retryAfterSeconds: 3 }))),
})

test("with an ErrorHandler of the app's own, built-in errors come back by their status", async () => {
  const client = await clientOf(
    [fail],
    ErrorHandler.layer(({ status, headers, message }) => Effect.succeed({ status, headers, body: { message } })),
  )
  for (const tag of ["InvalidInput", "Unauthorized", "Forbidden", "NotFound", "Conflict", "TooLarge", "Timeout"]) {
    const error = await failureOf(client.fail({ tag }))
    expect(error).toBeInstanceOf(Stagecraft[tag])
    expect(error).toMatchObject({ message: "No" })
  }
  for (const tag of ["RateLimited", "Unavailable"])
    expect(await failureOf(client.fail({ tag }))).toMatchObject({ _tag: tag, retryAfterSeconds: 3 })
  for (const tag of ["Archived", "Defect"])
    expect(await failureOf(client.fail({ tag }))).toMatchObject({ _tag: "InternalError" })
})

test("readResult and readError read the app's own forms", async () => {
  const now = Action.make("now", { output: Schema.Date, execute: () => Effect.succeed(new Date(0)) })
  const client = await clientOf(
    [fail, now],
    Layer.merge(
      ResponseHandler.layer(({ status, headers, value }) =>
        Effect.succeed({ status, headers, body: { result: value } }),
      ),
      ErrorHandler.layer(({ status, headers, error }) => Effect.succeed({ status, headers, body: { fault: error } })),
    ),
    { readResult: (body) => body.result, readError: (body) => body.fault },
  )
  expect(await Effect.runPromise(client.now())).toEqual(new Date(0))
  expect(await failureOf(client.fail({ tag: "Archived" }))).toEqual(new Archived({ year: 1999 }))
  const missing = (readError) => failureOf(client.fail({ tag: "NotFound" }, { readError }))
  expect(await missing(() => ({ message: "Gone" }))).toMatchObject({ _tag: "NotFound", message: "Gone" })
  expect(await missing((body) => body.other.form)).toMatchObject({ _tag: "NotFound" })
})

test("the file of a Reply.download is read on request, and never taken for the result", async () => {
  const send = Reply.download("package.json", "résumé; 1.json")
  const report = Action.make("report", { execute: () => send })
  const counted = Action.make("counted", {
    output: Schema.Struct({ name: Schema.String }),
    execute: () => Effect.as(send, { name: "a" }),
  })
  const plain = Action.make("plain", { output: Schema.Int, execute: () => Effect.succeed(1) })
  const client = await clientOf([report, counted, plain, fail])
  const file = await Effect.runPromise(client.report({}, { download: true }))
  expect([file.name, file.type, JSON.parse(await file.text()).name]).toEqual([
    "résumé; 1.json",
    "application/json",
    "stagecraft",
  ])
  await expect(Effect.runPromise(client.counted())).rejects.toThrow("{ download: true }")
  await expect(Effect.runPromise(client.plain({}, { download: true }))).rejects.toThrow("is no file")
  expect(await failureOf(client.fail({ tag: "NotFound" }, { download: true }))).toMatchObject({ _tag: "NotFound" })
})

test("an answer with no content is undefined only where the output allows it", async () => {
  const execute = () => Effect.as(Reply.noContent(), 1)
  const client = await clientOf([
    Action.make("promised", { output: Schema.Int, execute }),
    Action.make("optional", { output: Schema.UndefinedOr(Schema.Int), execute }),
  ])
  await expect(Effect.runPromise(client.promised())).rejects.toThrow("has no content (204)")
  expect(await Effect.runPromise(client.optional())).toBeUndefined()
})

test("an x-api-version header of the app's own does not make a bare result an envelope", async () => {
  const marked = Reply.header("x-api-version", "2")
  const count = Action.make("count", { output: Schema.Int, execute: () => Effect.as(marked, 1) })
  const note = Action.make("note", {
    output: Schema.Json,
    execute: () => Effect.as(marked, { id: 1, data: { id: 2 } }),
  })
  const client = await clientOf([count, note])
  expect(await Effect.runPromise(client.note())).toEqual({ id: 1, data: { id: 2 } })
  expect(await Effect.runPromise(client.count())).toBe(1)
})

test("an optional field may have the name of one that every object inherits", async () => {
  const input = { constructor: Schema.optionalKey(Schema.String) }
  const Echo = Action.contract("echo", { input, output: Schema.Boolean })
  const sent = []
  const fetch = async (_, { body }) => {
    sent.push(await new Response(body).text())
    return Response.json(true)
  }
  const call = Http.client(Http.api([Http.post("/", Echo)]), { url: "http://127.0.0.1" }).echo({} as never)
  await Effect.runPromise(Effect.provideService(call, FetchHttpClient.Fetch, fetch as never))
  expect(sent).toEqual(["{}"])
})

test("a url with no scheme is named as the cause", async () => {
  const call = Http.client(Http.api([Http.get("/", Action.contract("ping", {}))]), { url: "127.0.0.1:1" }).ping()
  expect((await Effect.runPromise(Effect.flip(call))).message).toBe(
    'The client\'s url is not valid; it must begin with "http://" or "https://"',
  )
})

import { ConfigProvider, Context, Effect, Layer, Redacted, Schema } from "effect"
import {
  Action,
  ActionContext,
  Authenticator,
  ErrorHandler,
  RateLimited,
  ResponseHandler,
  Unauthorized,
} from "stagecraft"
import { expect, test } from "vitest"
import { admin, empty, fail, nothing, secretive, sum } from "../conformance/actions.ts"
import { captureLogs, outside, query, silent } from "../support/effects.ts"

const envelope = Layer.merge(ResponseHandler.layerEnvelope({ apiVersion: "1.0" }), silent)
const returning = (output, value) => Action.make("returning", { output, execute: () => Effect.succeed(value) })

test("the envelope follows Google's JSON style", async () => {
  const body = async (action, text = "") => (await outside(action, query(text), envelope)).body
  expect(await body(sum, "valueX=5&valueY=2&context=abc")).toEqual({
    apiVersion: "1.0",
    context: "abc",
    data: { value: 7 },
  })
  expect(await body(secretive)).toEqual({ apiVersion: "1.0", data: { name: "Ada" } })
  expect(await body(returning(Schema.Array(Schema.Int), [1]))).toEqual({ apiVersion: "1.0", data: { items: [1] } })
  expect(await body(empty)).toEqual({ apiVersion: "1.0", data: { value: null } })
  expect(await body(nothing)).toBeUndefined()
  expect(await body(sum, "valueX=5")).toMatchObject({
    apiVersion: "1.0",
    error: { code: 400, message: "valueY: Required", errors: [{ reason: "InvalidInput", location: "valueY" }] },
  })
  expect(await body(fail, "how=throw")).toEqual({
    apiVersion: "1.0",
    error: { code: 500, message: "Internal error", requestId: expect.any(String) },
  })
})

test("each handler is replaced for one action, over the app's", async () => {
  const own = admin.pipe(
    Action.override(
      Authenticator.layer(({ headers }) => Effect.succeed(headers.key ? { id: headers.key, admin: true } : undefined)),
    ),
    Action.override(ResponseHandler.layer(({ value }) => Effect.succeed({ status: 203, headers: {}, body: [value] }))),
    Action.override(ErrorHandler.layer(({ status }) => Effect.succeed({ status: 200, headers: {}, body: { status } }))),
  )
  expect(await outside(own, { headers: { key: "k" } }, envelope)).toMatchObject({ status: 203, body: ["k"] })
  expect(await outside(own, {}, envelope)).toMatchObject({
    status: 200,
    body: { status: 401 },
    failure: { status: 401 },
  })
  expect(await outside(admin, { headers: { key: "k" } }, envelope)).toMatchObject({
    status: 401,
    body: { apiVersion: "1.0" },
  })
})

test("an Authenticator has its Layer's services, gets a redacted token, and may refuse", async () => {
  class Secret extends Context.Service<Secret, string>()("Secret") {}
  const auth = Authenticator.layer(
    Effect.fnUntraced(function* ({ token }) {
      expect(JSON.stringify(token)).not.toContain("open")
      if (Redacted.value(token!) !== (yield* Secret)) return yield* new Unauthorized({ message: "Expired" })
      return { id: "ada" }
    }),
  ).pipe(Layer.provide(Layer.succeed(Secret, "open")))
  const whole = Action.make("whole", { output: Schema.String, execute: () => ActionContext.useSync(JSON.stringify) })
  const { body } = await outside(whole, { token: "open" }, auth)
  expect(body).toContain('"user":{"id":"ada"}')
  expect(body).not.toContain("open")
  expect(await outside(whole, { token: "open?" }, auth)).toMatchObject({ status: 401, body: { detail: "Expired" } })
})

test("a defect is masked and logged once, under the request id; the stack goes out in development only", async () => {
  const logs = captureLogs()
  const inEnvironment = (NODE_ENV) =>
    Layer.merge(logs.layer, ConfigProvider.layer(ConfigProvider.fromUnknown({ NODE_ENV })))
  const { body, requestId } = await outside(fail, query("how=throw"), inEnvironment("production"))
  expect(body).toEqual({ type: "about:blank", title: "Internal Server Error", status: 500, requestId })
  expect(logs.lines).toMatchObject([
    { text: expect.stringContaining("hunter2"), annotations: { action: "fail", requestId } },
  ])
  expect((await outside(fail, query("how=throw"), inEnvironment("development"))).body).toMatchObject({
    stack: expect.stringContaining("actions.ts"),
  })
})

test("errors carry their status", async () => {
  const statuses = {
    InvalidInput: 400,
    Unauthorized: 401,
    Forbidden: 403,
    NotFound: 404,
    Conflict: 409,
    TooLarge: 413,
    RateLimited: 429,
    Unavailable: 503,
    Timeout: 504,
    declared: 409,
  }
  for (const [how, status] of Object.entries(statuses))
    expect((await outside(fail, query(`how=${how}`))).status).toBe(status)
  class Plain extends Schema.TaggedError<Plain>()("Plain", {}) {}
  expect((await outside(Action.make("a", { errors: [Plain], execute: () => Effect.fail(new Plain()) }))).status).toBe(
    422,
  )
  const limited = Action.make("a", { execute: () => Effect.fail(new RateLimited({ retryAfterSeconds: 1.2 })) })
  expect((await outside(limited)).headers["retry-after"]).toBe("2")
})

test("a wrong result, a failing finalizer, a self-interruption and a broken handler each give a 500", async () => {
  const finalizer = Action.make("a", { execute: () => Effect.addFinalizer(() => Effect.die("no commit")) })
  const broken = fail.pipe(Action.override(ErrorHandler.layer(() => Effect.die("broken"))))
  for (const action of [
    returning(Schema.Int, "7"),
    finalizer,
    Action.make("a", { execute: () => Effect.interrupt }),
    broken,
  ]) {
    expect((await outside(action, query("how=NotFound"))).status).toBe(500)
  }
})

import { Deferred, Effect, Schema } from "effect"
import { Action, ActionContext } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { expect, onTestFinished, test } from "vitest"
import { silent } from "../../support/effects.ts"

const handlerOf = (action, options = {}) => {
  const handler = Http.webHandler(Http.api([Http.get("/", action)], options) as Http.Api<never>, silent)
  onTestFinished(handler.dispose)
  return handler
}
const whereFrom = Action.make("whereFrom", {
  output: Schema.String,
  execute: () => Effect.map(Http.request, (request) => request?.address ?? "unknown"),
})

test("each address that the host gives has a limit of its own", async () => {
  const handler = handlerOf(whereFrom.pipe(Policy.rateLimit({ limit: 1, window: "1 hour", by: "address" })))
  const statusFor = async (address) => (await handler(new Request("http://app/"), { address })).status
  expect([await statusFor("192.0.2.1"), await statusFor("192.0.2.2"), await statusFor("192.0.2.1")]).toEqual([
    200, 200, 429,
  ])
})

test("forwarded headers count only from a trusted address", async () => {
  const handler = handlerOf(whereFrom, { trustedProxies: ["10.0.0.0/8"] })
  const seen = async (address) =>
    (await handler(new Request("http://app/", { headers: { "x-forwarded-for": "192.0.2.7" } }), { address })).json()
  expect(await seen("10.0.0.1")).toBe("192.0.2.7")
  expect(await seen("192.0.2.1")).toBe("192.0.2.1")
  expect(await seen(undefined)).toBe("unknown")
  // Bun passes its server in this place.
  expect(await seen({ port: 3000 })).toBe("unknown")
})

test("deferred work runs though the request's signal aborts after the answer", async () => {
  const aborted = Deferred.makeUnsafe<void>()
  const ended = Deferred.makeUnsafe<string>()
  const work = Effect.onExit(Deferred.await(aborted), (exit) => Deferred.succeed(ended, exit._tag))
  const handler = handlerOf(Action.make("later", { execute: () => ActionContext.defer(work) }))
  const controller = new AbortController()
  const request = new Request("http://app/", { signal: controller.signal })
  expect((await handler(request)).status).toBe(204)
  controller.abort()
  await Effect.runPromise(Deferred.succeed(aborted, undefined))
  expect(await Effect.runPromise(Deferred.await(ended))).toBe("Success")
})

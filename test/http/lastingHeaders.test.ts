import { Effect, Layer, Schema } from "effect"
import { Action, ErrorHandler, Reply, Unauthorized } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { serving, silent } from "../support/effects.ts"

const inner = Action.make("inner", { execute: () => Reply.header("x-inner", "1", { always: true }) })
const renew = Action.make("renew", {
  input: { ending: Schema.String },
  rules: [() => Reply.header("Set-Cookie", "session=; Max-Age=0", { always: true })],
  execute: Effect.fn(function* ({ ending }) {
    yield* inner()
    yield* Reply.header("set-cookie", "session=new")
    if (ending === "refusal") yield* new Unauthorized()
    if (ending === "defect") yield* Effect.die("broken")
  }),
})
const api = Http.api([Http.get("/:ending", renew)])

test.for([
  ["success", 204, ["session=; Max-Age=0", "session=new"]],
  ["refusal", 401, ["session=; Max-Age=0"]],
  ["defect", 500, ["session=; Max-Age=0"]],
] as const)("a header that is always sent goes once with a %s", async ([ending, status, cookies]) => {
  const response = await (await serving(api))(`/${ending}`)
  expect([response.status, response.headers.getSetCookie()]).toEqual([status, cookies])
  expect(response.headers.has("x-inner")).toBe(false)
})

test("an ErrorHandler's cookie goes beside it", async () => {
  const own = ErrorHandler.layer(({ status }) => Effect.succeed({ status, headers: { "set-cookie": "a=1" }, body: {} }))
  const response = await (await serving(api, Layer.merge(own, silent)))("/refusal")
  expect(response.headers.getSetCookie()).toEqual(["session=; Max-Age=0", "a=1"])
})

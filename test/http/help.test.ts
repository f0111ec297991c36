import { Effect, Schema } from "effect"
import { Action, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { serving } from "../support/effects.ts"

const Nested = Schema.Array(Schema.suspend((): Schema.Codec<unknown> => Nested))

test.each([
  ["(low | high)[]", Schema.Array(Schema.Literals(["low", "high"]))],
  ["{ id: integer }[]", Schema.Array(Schema.Struct({ id: Schema.Int }))],
  ["json", Schema.Record(Schema.String, Schema.Int)],
  ["json[][][]", Nested],
])("?help names a type as %s", async (name, value) => {
  const action = Action.make("take", { input: { value }, execute: () => Effect.void })
  const send = await serving(Http.api([Http.get("/", action)]))
  expect(await (await send("/?help")).text()).toContain(`value  ${name}, required`)
})

test("no token is asked for on a route that reads none", async () => {
  const action = Action.make("me", { rules: [Rule.authenticated], execute: () => Effect.void })
  for (const authenticate of [true, false]) {
    const send = await serving(Http.api([Http.get("/me", action, { authenticate })]))
    const [help, docs] = [await (await send("/me?help")).text(), await (await send("/docs")).text()]
    expect([help.includes("needs a token"), docs.includes("<i>token</i>")]).toEqual([authenticate, authenticate])
  }
})

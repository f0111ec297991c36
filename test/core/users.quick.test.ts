import { Context, Effect, Schema } from "effect"
import { Action, ActionContext, Adapter, CurrentUser, Rule } from "stagecraft"
import { expect, test } from "vitest"
import { outside } from "../support/effects.ts"

const Member = Schema.Struct({
  id: Schema.String,
  role: Schema.Literals(["owner", "guest"]),
  since: Schema.Date,
  team: Schema.optionalKey(Schema.String),
})
class Me extends Context.Service<Me, typeof Member.Type>()("Me") {}
const ada = { id: "ada", role: "owner", since: "2020-01-02T00:00:00.000Z", team: undefined, plan: "pro" }

const whoAmI = Action.make("whoAmI", {
  rules: [Rule.user(Me, Member)],
  execute: () => Effect.all([Me, CurrentUser]),
})

test("Rule.user gives the decoded user beside CurrentUser", async () => {
  expect(await Effect.runPromise(whoAmI().pipe(ActionContext.provide({ user: ada })))).toEqual([
    { id: "ada", role: "owner", since: new Date(ada.since) },
    ada,
  ])
})

test("nobody is 401, and a user who does not fit is 403, by field and with no value", async () => {
  expect((await outside(whoAmI)).status).toBe(401)
  const { status, failure } = await outside(whoAmI, { user: { id: "eve", role: "secret-role" } })
  expect([status, failure.message]).toEqual([403, "This user may not do this, for lack of a valid role, since"])
})

test("API docs and contracts take Rule.user for a sign-in", () => {
  expect(Adapter.describe(whoAmI).authentication).toBe("required")
  const Contract = Action.contract("mine", { authenticated: true })
  const implement = (rules) => () => Action.implement(Contract, { rules, execute: () => Effect.void })
  expect(implement([Rule.user(Me, Member)])).not.toThrow()
  expect(implement([() => Effect.void])).toThrow("says authenticated")
  expect(() => Rule.user(Member, Me)).toThrow("takes a service and a schema")
})

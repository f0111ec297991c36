// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Context, Effect, Redacted, Schema } from "effect"
import { Action, ActionContext, Adapter, Authenticator, CurrentUser, Rule, type User } from "stagecraft"
import { Http } from "stagecraft/http"

interface Address {
  readonly city: string
}
interface Person {
  readonly id: string
  readonly roles: ReadonlyArray<"owner" | "guest">
  readonly addresses?: ReadonlyArray<Address>
}
class Member extends Schema.Class<Member>("Member")({ id: Schema.String, tenant: Schema.String }) {
  isOf(tenant: string) {
    return this.tenant === tenant
  }
}
interface Dated {
  readonly id: string
  readonly since: Date
}
declare const person: Person
declare const dated: Dated
const member = new Member({ id: "ada", tenant: "a" })

Authenticator.layer(() => Effect.succeed(person))
Authenticator.layer(({ token }) => (token ? Effect.succeed(member) : Effect.undefined))
Authenticator.layer(
  Effect.fn(function* ({ token }) {
    if (!token) return undefined
    return yield* Effect.succeed(Redacted.value(token) === "a" ? member : person)
  }),
)
Authenticator.layerJwt({ secret: Redacted.make(""), user: () => member })
ActionContext.provide({ user: person })
ActionContext.layer({ user: member })
Http.middleware(Http.api([]), undefined, { user: () => person })
export const asAnyUser = <U extends User>(user: U) => ActionContext.provide({ user })
export const readRole = ({ user }: ActionContext.Values) => user?.role
ActionContext.provide({ user: dated }) // error: is not assignable
ActionContext.provide({ user: { id: 1 } }) // error: is not assignable
Authenticator.layer(() => Effect.succeed({ id: "a", since: new Date() })) // error: is not assignable

class Me extends Context.Service<Me, Member>()("Me") {}
const mine = Action.make("mine", {
  rules: [Rule.user(Me, Member)],
  execute: () => Effect.zipWith(Me, CurrentUser, (me, user) => me.isOf(user.id)),
})
export const needsNothing: Effect.Effect<boolean, unknown> = mine()
export const viaAdapter = Adapter.call(mine, { transport: "test", user: member })
Rule.user(Me, Schema.Struct({ id: Schema.String })) // error: is not assignable

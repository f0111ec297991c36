import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as S from "stagecraft"
import { Action, ActionContext, Authenticator, Input, Rule } from "stagecraft"

export class ListFull extends Schema.TaggedError<ListFull>()(
  "ListFull",
  { title: Schema.String, since: Schema.Date },
  { httpApiStatus: 409 },
) {}

export const users = { "ada-token": { id: "ada", admin: true }, "bob-token": { id: "bob", admin: false } }
export const Auth = Authenticator.layer(({ token }) => Effect.succeed(token && users[Redacted.value(token)]))

export const sum = Action.make("sum", {
  input: { valueX: Schema.Finite, valueY: Schema.Finite },
  output: Schema.Finite,
  execute: ({ valueX, valueY }) => Effect.succeed(valueX + valueY),
})

const kinds = {
  text: Schema.optionalKey(Schema.String),
  trimmed: Schema.optionalKey(Schema.Trim),
  count: Schema.optionalKey(Schema.Int),
  big: Schema.optionalKey(Schema.BigInt),
  flag: Schema.optionalKey(Schema.Boolean),
  at: Schema.optionalKey(Schema.Date),
  bytes: Schema.optionalKey(Schema.Uint8Array),
  level: Schema.optionalKey(Schema.Literals(["low", "high"])),
  maybe: Schema.optionalKey(Schema.NullOr(Schema.Int)),
  tags: Schema.optionalKey(Schema.Array(Schema.String)),
  place: Schema.optionalKey(Schema.Struct({ city: Schema.String, zipCode: Schema.Int })),
}

export const echo = Action.make("kinds.echo", { input: kinds, output: Schema.Struct(kinds), execute: Effect.succeed })

export const defaults = Action.make("kinds.defaults", {
  input: { size: Input.withDefault(Schema.Int, 10), role: Input.hidden(Input.withDefault(Schema.String, "guest")) },
  output: Schema.Struct({ size: Schema.Int, role: Schema.String }),
  execute: Effect.succeed,
})

export const secretive = Action.make("secretive", {
  output: Schema.Struct({ name: Schema.String }),
  execute: () => Effect.succeed({ name: "Ada", passwordHash: "x" }),
})

export const nothing = Action.make("nothing", { execute: () => Effect.void })
export const empty = Action.make("empty", { output: Schema.Null, execute: () => Effect.succeed(null) })

export const fail = Action.make("fail", {
  input: { how: Schema.String },
  errors: [ListFull],
  execute: ({ how }): Effect.Effect<void, unknown> => {
    if (how === "declared") return Effect.fail(new ListFull({ title: "Home", since: new Date(0) }))
    if (how === "undeclared") return Effect.fail(new Error("password=hunter2"))
    if (how === "throw") throw new Error("password=hunter2")
    return Effect.fail(new S[how]({ message: "As asked" }))
  },
})

export const admin = Action.make("admin", {
  output: Schema.String,
  rules: [
    Rule.authenticated,
    () => S.CurrentUser.use((user) => (user.admin ? Effect.void : Effect.fail(new S.Forbidden()))),
  ],
  execute: () => S.CurrentUser.useSync(({ id }) => id),
})

const inner = Action.make("inner", {
  output: Schema.String,
  execute: () => ActionContext.useSync(({ user, level, parent }) => `${user?.id} at ${level} in ${parent?.action}`),
})

export const nested = Action.make("nested.good", { output: Schema.String, execute: () => inner() })
export const nestedInvalid = Action.make("nested.invalid", { execute: () => sum({ valueX: NaN, valueY: 1 }) })

export const actions = [sum, echo, defaults, secretive, nothing, empty, fail, admin, nested, nestedInvalid]

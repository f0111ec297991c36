import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Action, Forbidden } from "stagecraft"
import { isBlocked, priced } from "../support/work.ts"

export const input = {
  name: Schema.NonEmptyString,
  quantity: Schema.Int.check(Schema.isGreaterThanOrEqualTo(1)),
  gift: Schema.Boolean,
}

export const output = Schema.Struct({
  name: Schema.String,
  quantity: Schema.Int,
  gift: Schema.Boolean,
  total: Schema.Finite,
})

export const place = Action.make("place", {
  input,
  output,
  rules: [(order) => (isBlocked(order) ? Effect.fail(new Forbidden()) : Effect.void)],
  execute: (order) => Effect.succeed(priced(order)),
})

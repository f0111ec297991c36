import { Context, Effect, Layer, Redacted, Schema } from "effect"
import { Action, ActionContext, Authenticator, CurrentUser, Forbidden, Rule } from "stagecraft"
import { customers, mayOrder, prices, type Prices, receiptOf } from "../support/usual.ts"
import { input, output } from "./order.ts"

export class PriceList extends Context.Service<PriceList, Prices>()("PriceList") {}

export const Receipt = Schema.Struct({ ...output.fields, requestId: Schema.String })

export const checkout = Action.make("checkout", {
  input,
  output: Receipt,
  rules: [
    Rule.authenticated,
    (order) => CurrentUser.use((user) => (mayOrder(user, order) ? Effect.void : Effect.fail(new Forbidden()))),
  ],
  execute: Effect.fnUntraced(function* (order) {
    return receiptOf(order, yield* PriceList, (yield* ActionContext).requestId)
  }),
})

export const Shop = Layer.merge(
  Layer.succeed(PriceList, prices),
  Authenticator.layer(({ token }) => Effect.succeed(customers.get(token && Redacted.value(token)))),
)

// Prints the status of each flood of wrong items. The test gives it a small heap.
import { Effect, Schema } from "effect"
import { Action, Adapter } from "stagecraft"

const Line = Schema.Struct({ sku: Schema.String, quantity: Schema.Int, note: Schema.String })
class Order extends Schema.Class<Order>("Order")({ lines: Schema.Array(Line) }) {}

const empty = Array.from({ length: 300_000 }, () => ({}))
const floods = [
  [Schema.Array(Line), empty],
  [Schema.optional(Schema.NullOr(Order)), { lines: empty }],
  [Schema.Array(Schema.Array(Line)), Array.from({ length: 500 }, () => empty.slice(0, 600))],
  [Schema.Union([Schema.Array(Line), Schema.Array(Order)]), empty],
  [Schema.fromJsonString(Schema.Array(Line)), JSON.stringify(empty)],
  [Schema.Record(Schema.String, Line), Object.fromEntries(empty.slice(0, 80_000).entries())],
]
for (const [items, json] of floods) {
  const action = Action.make("flood", { input: { items }, execute: () => Effect.void })
  const call = Adapter.call(action, { transport: "test", input: [{ jsonText: JSON.stringify({ items: json }) }] })
  const { status } = await Effect.runPromise(Effect.scoped(call))
  console.log(status, (await Effect.runPromise(Effect.flip(action({ items: json }))))._tag)
}

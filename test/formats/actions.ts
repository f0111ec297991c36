// The actions that wrote the samples in test/stored.
import { readFileSync } from "node:fs"
import { Effect, Schema } from "effect"
import { Action, ActionContext, Conflict, Reply } from "stagecraft"
import { Events } from "stagecraft/events"
import { Policy } from "stagecraft/policies"

export const sample = (name: string) => readFileSync(new URL(`../stored/${name}`, import.meta.url), "utf8")

const fields = { note: Schema.String, amount: Schema.BigInt, at: Schema.Date, bytes: Schema.Uint8Array }
export const input = {
  note: 'café "資料"',
  amount: 9007199254740993n,
  at: new Date(1_700_000_000_123),
  bytes: new Uint8Array([0, 255]),
}
export const caller = { user: { id: "ada", admin: true }, meta: { tenant: 7 } }
export const result = { ...input, by: "ada", tenant: 7 }

export const world = { runs: 0, isOpen: true }

export const pay = Action.make("pay", {
  input: fields,
  output: Schema.Struct({ ...fields, by: Schema.String, tenant: Schema.Int }),
  execute: Effect.fnUntraced(function* (input) {
    if (!world.isOpen) return yield* new Conflict({ message: "Closed" })
    world.runs++
    const { user, meta } = yield* ActionContext
    yield* Reply.created("/payments/1")
    return { ...input, by: user!.id, tenant: meta.tenant as number }
  }),
})

export const payOnce = pay.pipe(Policy.idempotent({ ttl: "36500 days" }))
export const paid = Events.make("paid", fields)

/** Its result is the member of the union that JSON alone would lose. */
export const dueOnce = Action.make("due", {
  output: Schema.Union([Schema.String, Schema.Date]),
  execute: () => Effect.sync(() => (world.runs++, input.at)),
}).pipe(Policy.idempotent({ key: () => "key-2", ttl: "36500 days" }))

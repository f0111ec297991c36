// The code that wrote test/stored/journal-1. Its runs have an entry of every kind.
import { Effect, Random, Redacted, Schema } from "effect"
import { Action, Conflict, Unavailable } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"

export const calls: Array<string> = []

export const Approval = Workflow.signal("approval", { at: Schema.Date, pin: Schema.RedactedFromValue(Schema.String) })

const note = Action.make("note", {
  input: { text: Schema.String, amount: Schema.optionalKey(Schema.BigInt) },
  output: Schema.Union([Schema.String, Schema.Date]),
  execute: ({ text }) => Effect.sync(() => (calls.push(text), new Date(5))),
})
const book = note.pipe(Policy.transactional(), Policy.timeout("1 minute"))
const refuse = Action.make("refuse", {
  execute: () => Effect.flatMap(Jobs.current, (job) => (job?.attempt === 1 ? new Unavailable() : new Conflict())),
})

export const child = Action.make("child", {
  output: Schema.Date,
  execute: () => Effect.map(Workflow.wait("approval", Approval), ({ at }) => at),
}).pipe(Workflow.durable())

export const order = Action.make("order", {
  output: Schema.Array(Schema.String),
  execute: Effect.fn(function* () {
    const undo = () => Workflow.step("refund", note, { text: "refund" })
    const booked = yield* Workflow.step("book", book, { text: 'café "資料"', amount: 2n ** 60n }, { undo })
    yield* Workflow.step("lot", note, { text: `${yield* Random.nextInt}` })
    const refusal = yield* Effect.flip(Workflow.step("refused", refuse, {}, { backoff: 1 }))
    const late = yield* Effect.flip(Workflow.step("late", child, {}, { timeout: 100 }))
    const isNew = yield* Workflow.changed("rest")
    yield* Workflow.sleep("rest", 1)
    const { pin } = yield* Workflow.wait("early", Approval)
    const approved = yield* Workflow.step("child", child, {})
    yield* Workflow.step("ship", note, { text: "ship" })
    return [booked instanceof Date, refusal._tag, late._tag, isNew, Redacted.value(pin), approved.getTime()].map(String)
  }),
}).pipe(Workflow.durable())

import { Effect, Schema } from "effect"
import { Action, Input, Rule } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"
import { lists } from "./lists.ts"

const Keep = Workflow.signal("keep")

/** Gives the name that the list had. As a step it commits with the journal, so no list is marked twice. */
const markList = Action.make("lists.mark", {
  input: { id: Schema.Int },
  output: Schema.String,
  execute: Effect.fnUntraced(function* ({ id }) {
    const { name } = yield* lists.get({ id })
    yield* lists.update({ id, name: `In the bin: ${name}`.slice(0, 200) })
    return name
  }),
}).pipe(Policy.transactional())

/** The list is marked at once, and removed when the time is up. A restart in between changes nothing. */
export const binList = Action.make("lists.bin", {
  description: "Remove a list after a while, unless its owner keeps it",
  input: {
    id: Schema.Int,
    seconds: Input.withDefault(Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 2_592_000 })), 86_400),
  },
  output: Schema.Literals(["kept", "removed"]),
  rules: [Rule.authenticated],
  execute: Effect.fnUntraced(function* ({ id, seconds }) {
    const unmark = (name: string) => Workflow.step("unmark", lists.update, { id, name })
    const name = yield* Workflow.step("mark", markList, { id }, { undo: unmark })
    const isKept = yield* Effect.isSuccess(Workflow.wait("second thoughts", Keep, { timeout: { seconds } }))
    if (isKept) return yield* Effect.as(unmark(name), "kept" as const)
    yield* Workflow.step("remove", lists.remove, { id })
    return "removed" as const
  }),
}).pipe(Workflow.durable())

export const keepList = Action.make("lists.keep", {
  description: "Take a list out of the bin, by the id that putting it there gave",
  input: { id: Schema.String },
  // `Jobs.status` finds only the caller's own runs.
  rules: [Rule.authenticated, ({ id }) => Jobs.status({ id })],
  execute: ({ id }) => Workflow.send(Keep, id, {}),
})

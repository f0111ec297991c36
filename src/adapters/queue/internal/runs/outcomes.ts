/** The outcome of a step or a child run, on its way into a journal. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { TooLarge } from "../../../../core/errors.ts"
import { Limits } from "../../../../core/Limits.ts"
import { tooLarge } from "../../../../core/toolkit/input.ts"
import { toFailure } from "../../../../core/toolkit/outcome.ts"
import type { Backend } from "../backend.ts"
import type { JobRecord } from "../formats.ts"
import { announce } from "../submit.ts"
import { type StepOutcome, writeEntry } from "./entries.ts"

export const checkSize = <A extends StepOutcome>(outcome: A): Effect.Effect<A, TooLarge> =>
  Limits.use(({ messageBytes }) =>
    Buffer.byteLength(JSON.stringify(outcome)) <= messageBytes
      ? Effect.succeed(outcome)
      : Effect.fail(tooLarge("The step's outcome", messageBytes, "messageBytes")),
  )

/** For one of the built-in errors. */
export const toFailedOutcome = (failure: Error): Effect.Effect<StepOutcome> =>
  Effect.map(toFailure(Cause.fail(failure), [], undefined), ({ error }) => ({ error, reason: String(failure) }))

/** Of an action's secrets, those that its outcome may hold. */
export const listOutcomeSecrets = (secrets: ReadonlyArray<string> = []): StepOutcome["secrets"] => {
  const kept = secrets.filter((part) => !part.startsWith("input."))
  return kept.length > 0 ? kept : undefined
}

/** For a job that is about to end. If it is run again in between, its parent hears of it twice, and heeds the first. */
export const tellParent = Effect.fnUntraced(function* (
  backend: Backend,
  { id, run, state, result, error, reason = "", secrets }: JobRecord,
  marked?: Schema.Json,
): Effect.fn.Return<void, unknown> {
  const parent = run?.parent === undefined ? undefined : yield* backend.get(run.parent)
  if (!parent) return
  const own: StepOutcome = state === "completed" ? { value: result, marked } : { error, reason }
  const outcome = yield* Effect.catch(checkSize({ ...own, secrets: listOutcomeSecrets(secrets) }), toFailedOutcome)
  yield* backend.journal.post(parent, writeEntry({ kind: "result", name: id, ...outcome }))
  yield* announce(backend, parent.queue)
})

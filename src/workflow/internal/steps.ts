/** A step as the body goes through it: its attempts or its child run, and then its outcome. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { cancelReason, type Entry, type PlacedEntry } from "../../adapters/queue/toolkit/runs.ts"
import { Timeout } from "../../core/errors.ts"
import { decodeError } from "../../core/toolkit/client.ts"
import { parseKeptResult } from "../../core/toolkit/markedResult.ts"
import { digest } from "../../shared/digest.ts"
import type { Erased } from "../../shared/erased.ts"
import { findDeadline, record, type Running, type Work } from "./run.ts"
import { callAction, recallChild, startChild, type StepCall } from "./work.ts"

/** Marks where a step may be interrupted. It must not be elsewhere, or a step that is done would miss its undo. */
type Restore = <A, E>(effect: Effect.Effect<A, E>) => Effect.Effect<A, E>

const toJson = (_: string, value: unknown): unknown => {
  if (Predicate.isBigInt(value)) return String(value)
  return value instanceof Map || value instanceof Set ? [...value] : value
}

/** Of the input as it is given, so that a change of the action's schema leaves it as it is. It skips what is `Redacted`. */
const digestInput = ({ input = {} }: StepCall): string => digest(JSON.parse(JSON.stringify(input, toJson))).slice(0, 8)

/** If the fiber is interrupted, the work is skipped unless it has begun. Either way, its entry is waited for. */
const perform = (run: Running, restore: Restore, entry: Entry, work: Work): Effect.Effect<PlacedEntry> => {
  const task = run.ask(entry, work)
  return Effect.catchCause(restore(Deferred.await(task.answer)), () => {
    task.isWanted = false
    return Effect.filterOrElse(
      Deferred.await(task.answer),
      ({ skipped }) => !skipped,
      () => Effect.interrupt,
    )
  })
}

/** The first run reads its outcome back as a replay does, so the two cannot differ. */
const readOutcome = (run: Running, { name, action, caller }: StepCall, outcome: Entry): Erased => {
  const { reason, error } = outcome
  const refuse = (why: string): Effect.Effect<never> =>
    run.stop(`The code no longer fits the run: the step "${name}" ${why}`, name)
  if (reason === undefined)
    return Effect.catch(run.compute(parseKeptResult(action, outcome)), (misfit) =>
      refuse(`has a result that cannot be read. ${String(misfit)}`),
    )
  return Effect.catchIf(
    run.compute(decodeError(action, error, `The step "${name}" failed`, caller.requestId)),
    (decoded) => error !== undefined && !Predicate.isTagged(decoded, error._tag as string),
    () => refuse(`has failed with ${error?._tag as string}, which ${action.name} does not declare in that form`),
  )
}

export const runAttempts = Effect.fnUntraced(function* (
  run: Running,
  step: StepCall,
  restore: Restore,
): Effect.fn.Return<unknown, unknown> {
  const { name, action } = step
  const input = digestInput(step)
  let counted = 0
  for (let attempt = 1; ; attempt++) {
    const entry: Entry = { kind: "step", name, action: action.name, input, attempt }
    const outcome = yield* perform(run, restore, entry, callAction(step, entry, counted + 1))
    const until = findDeadline(outcome)
    if (until === undefined) return yield* readOutcome(run, step, outcome)
    if (!outcome.turnedAway) counted++
    yield* restore(run.listen({ kind: "retry", name, until }))
  }
})

export const runChild = Effect.fnUntraced(function* (
  run: Running,
  step: StepCall,
  restore: Restore,
): Effect.fn.Return<unknown, unknown> {
  const { name, action, key: job, timeout } = step
  const entry: Entry = { kind: "child", name, action: action.name, input: digestInput(step), job, millis: timeout }
  const started = yield* perform(run, restore, entry, startChild(step))
  if (started.reason !== undefined) return yield* readOutcome(run, step, started)

  const wait = { kind: "child", name, job } as const
  const inTime = restore(run.listen({ ...wait, until: findDeadline(started) }))
  const result = yield* Effect.catchCause(inTime, () => Effect.undefined)
  if (result) return yield* readOutcome(run, step, result)

  // Its time is up, or this fiber is interrupted. The child undoes its own steps, or may complete after all.
  yield* record(run, { kind: "recall", name }, recallChild(step))
  const late = yield* run.listen(wait)
  // A masked failure may be that of its undo, which an interruption must not hide.
  if (late?.reason !== undefined && !late.error) run.undos.push({ name, undo: Effect.fail(new Error(late.reason)) })
  if (late && late.error?.message !== cancelReason) return yield* readOutcome(run, step, late)
  return yield* new Timeout({ message: `The step "${name}" took too long` })
})

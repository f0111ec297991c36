/** Undoing the steps of a run that has failed or is cancelled, the last first. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type { Erased } from "../../shared/erased.ts"
import type { Undo } from "./run.ts"

/** In a fiber of its own, so that all that it has forked has ended too. */
const runToEnd = (effect: Erased): Effect.Effect<Exit.Exit<unknown, unknown>> =>
  Effect.flatMap(Effect.forkChild(Effect.scoped(effect), { startImmediately: true }), Fiber.await)

/** An undo that fails does not keep the others from running. It masks the run's error, which would hide it. */
export const undoAll = Effect.fnUntraced(function* (
  undos: ReadonlyArray<Undo>,
  cause: Cause.Cause<unknown>,
): Effect.fn.Return<Cause.Cause<unknown>> {
  let combined = cause
  for (const { name, undo } of undos.toReversed()) {
    const exit = yield* runToEnd(undo)
    if (Exit.isSuccess(exit)) continue
    const error = new Error(`The undo of "${name}" has failed`, { cause: Cause.squash(exit.cause) })
    combined = Cause.combine(Cause.die(error), combined)
  }
  return combined
})

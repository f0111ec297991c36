/** Cells are read and written in plain loops, so a column's schema runs at once, with the services of the running call. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Result from "effect/Result"
import type { Issue } from "effect/SchemaIssue"

/** Throws what is no issue of the schema's. */
export const runParser = <A>(column: string, parse: Effect.Effect<A, Issue>): Result.Result<A, Issue> => {
  const exit = Exit.isExit(parse)
    ? (parse as Exit.Exit<A, Issue>)
    : Effect.runSyncExitWith(Fiber.getCurrent()?.context ?? Context.empty())(parse)
  if (Exit.isSuccess(exit)) return Result.succeed(exit.value)
  const [first] = exit.cause.reasons
  if (first?._tag === "Fail" && !Cause.hasDies(exit.cause)) return Result.fail(first.error)
  const defect = Cause.squash(exit.cause)
  if (!Cause.isAsyncFiberError(defect)) throw defect
  defect.fiber.interruptUnsafe()
  throw new TypeError(`The schema of the column "${column}" is asynchronous; move that step to a rule or a callback`)
}

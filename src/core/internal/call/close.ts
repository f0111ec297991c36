/** Closing a call: first its scope, and when the caller has its answer, its overrides and deferred work. */
import type * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { report } from "../observe/report.ts"
import type { Call } from "./call.ts"
import { runDeferred } from "./deferred.ts"

type AnyExit = Exit.Exit<unknown, unknown>

/** Closes the call's scope. Undefined when there is nothing to wait for, which is the common case. */
export const closeScope = (call: Call, exit: AnyExit): Effect.Effect<void> | undefined => {
  if (call.holders === 0) return Scope.closeUnsafe(call.scope, exit)
  call.heldExit ??= exit
  return undefined
}

const reportCleanUp = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
  report("Clean-up after the response failed", cause)

/** Keeps the resources of a call, and of the calls around it, open until the Effect that this gives is run. */
export const hold = (call: Call): Effect.Effect<void> => {
  call.holders++
  const letParentGo = call.parent ? hold(call.parent) : Effect.void
  return Effect.suspend(() => {
    const closing = --call.holders === 0 && call.heldExit ? closeScope(call, call.heldExit) : undefined
    return closing ? Effect.andThen(Effect.catchCause(closing, reportCleanUp), letParentGo) : letParentGo
  })
}

/** Closes what is still open, and then, in the outermost call, runs the deferred work. */
export const finish = (call: Call, exit: AnyExit): Effect.Effect<void> | undefined => {
  const { overrides, request, parent } = call
  let closing = closeScope(call, exit)
  if (overrides) closing = Effect.ensuring(closing ?? Effect.void, Scope.close(overrides.scope, exit))
  if (!closing) return parent ? undefined : runDeferred(call)
  // An adapter has written its answer by now, so a failure can only be logged.
  if (request) closing = Effect.catchCause(closing, reportCleanUp)
  return parent ? closing : Effect.onExitPrimitive(closing, () => runDeferred(call))
}

/** A stream or a download is read after the call has given its result, and needs the call's resources. */
export const outlivesResult = ({ definition, request, reply }: Call): boolean =>
  definition.streaming !== undefined || (request !== undefined && reply?.download !== undefined)

/** For the end of the call's own Effect. An adapter's call ends with the adapter's scope, and a stream's with the stream. */
export const finishOrDelay = (call: Call, exit: AnyExit): Effect.Effect<void> | undefined => {
  if (!call.request) return call.definition.streaming && Exit.isSuccess(exit) ? undefined : finish(call, exit)
  if (!outlivesResult(call) && !call.tasks && !call.overrides) return runDeferred(call)
  return Scope.addFinalizerExit(Context.getUnsafe(call.outer, Scope.Scope), (exit) => finish(call, exit) ?? Effect.void)
}

/** An `InvalidInput` from a nested call is a defect. The caller sent nothing wrong: this action did, to another. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Erased } from "../../../shared/erased.ts"
import { InvalidInput } from "../../errors.ts"
import { explainMissingServices } from "../observe/missingServices.ts"
import { type Call, findCall } from "./call.ts"
import { CurrentContext } from "./context.ts"

/**
 * Such an error is noted twice. This annotation stays with an Exit that a cache hands to other calls,
 * and `Call.nestedErrors` stays with an error that is caught and raised again.
 */
const NestedError = Context.Service<InvalidInput>("stagecraft/NestedError")

type Receiver = Pick<Call, "nestedErrors">

/** An action is not to blame for a value of the right type that no database can hold, or for what a file has in it. */
const isActionsFault = (reason: Cause.Reason<unknown>): reason is Cause.Fail<InvalidInput> =>
  reason._tag === "Fail" &&
  reason.error instanceof InvalidInput &&
  !reason.error.unstorable &&
  !("isInFile" in reason.error)

export const isNestedError = (
  reason: Cause.Reason<unknown>,
  call: Receiver | undefined,
): reason is Cause.Fail<InvalidInput> =>
  isActionsFault(reason) &&
  (reason.annotations.get(NestedError.key) === reason.error || call?.nestedErrors?.has(reason.error) === true)

/** Rewrites the errors of an Effect, but for those that a call of its own has made, which have to stay defects. */
export const mapOwnErrors = <A>(effect: Erased<A>, change: (error: unknown) => unknown): Erased<A> =>
  Effect.catchCause(effect, (cause) =>
    CurrentContext.use((context) => {
      const isNested = cause.reasons.some((reason) => isNestedError(reason, findCall(context)))
      return Effect.failCause(isNested ? cause : Cause.map(cause, change))
    }),
  )

/** For a cause that is about to reach the code of `caller`. */
const markNestedErrors = <E>(cause: Cause.Cause<E>, caller: Receiver | undefined): Cause.Cause<E> => {
  if (!caller || !cause.reasons.some(isActionsFault)) return cause
  return Cause.fromReasons(
    cause.reasons.map((reason) => {
      if (!isActionsFault(reason)) return reason
      ;(caller.nestedErrors ??= new WeakSet()).add(reason.error)
      return reason.annotate(Context.make(NestedError, reason.error), { overwrite: true })
    }),
  )
}

/** Fails as the call's caller should see it. The cause keeps its annotations, since Effect's trace is among them. */
export const failCall = (call: Call, cause: Cause.Cause<unknown>): Erased<never> => {
  explainMissingServices(call.definition.name, cause)
  const reasons = cause.reasons.map((reason) =>
    isNestedError(reason, call) ? Cause.makeDieReason(reason.error).annotate(Cause.reasonAnnotations(reason)) : reason,
  )
  return Effect.failCause(markNestedErrors(Cause.fromReasons(reasons), call.parent))
}

const failAsNested = <E>(cause: Cause.Cause<E>): Effect.Effect<never, E> =>
  CurrentContext.use((context) => Effect.failCause(markNestedErrors(cause, findCall(context))))

/** For a call that the running action makes by other means than calling an action, such as a job or a client. */
export const asNestedCall = <A, E, R>(call: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Exit.isExit(call) && Exit.isSuccess(call) ? call : Effect.catchCause(call, failAsNested)

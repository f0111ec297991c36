/** An adapter can fail to write a success, as when its file is missing. The call's hooks and metrics hear of that. */
import type * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Call } from "./call.ts"
import { observeLateFailure } from "./hooks.ts"

const observed = new WeakMap<object, { readonly call: Call; readonly context: Context.Context<never> }>()

export const watchWrite = (call: Call, outcome: object): Effect.Effect<unknown> =>
  Effect.withFiberSucceed(({ context }) => observed.set(outcome, { call, context }))

/** Takes the outcome as `Adapter.call` gave it, and not a copy. */
export const observeWriteFailure = (outcome: object, cause: Cause.Cause<unknown>): Effect.Effect<void> => {
  const found = observed.get(outcome)
  return found ? Effect.provideContext(observeLateFailure(found.call, cause), found.context) : Effect.void
}

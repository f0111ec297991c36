/** An adapter can fail to write a success, as when its file is missing. The call's hooks and metrics hear of that. */
import type * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { observeLateFailure } from "../observe/hooks.ts"
import type { Outcome } from "../output/respond.ts"
import type { Call } from "./call.ts"

const observed = new WeakMap<object, { readonly call: Call; readonly context: Context.Context<never> }>()

/** Items stand for their outcome, which an adapter copies to add their bytes. */
const keyOf = (outcome: Outcome): object => outcome.items ?? outcome

export const watchWrite = (call: Call, outcome: Outcome): Effect.Effect<unknown> =>
  Effect.withFiberSucceed(({ context }) => observed.set(keyOf(outcome), { call, context }))

/** An outcome with no items must be the one that `Adapter.call` gave, and not a copy. */
export const observeWriteFailure = (outcome: Outcome, cause: Cause.Cause<unknown>): Effect.Effect<void> => {
  const found = observed.get(keyOf(outcome))
  return found ? Effect.provideContext(observeLateFailure(found.call, cause), found.context) : Effect.void
}

import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Action from "../../../../core/Action.ts"
import * as Adapter from "../../../../core/Adapter.ts"
import type * as Baked from "../../../../core/Baked.ts"
import type { OwnRequest } from "../../../../core/toolkit/call.ts"

/** What became of a message that `Jobs.runner` was given. */
export interface Delivery {
  /** Acknowledge "done". Deliver "retry" again later, and "unknown" to another worker. Set "rejected" aside. */
  readonly verdict: "done" | "retry" | "unknown" | "rejected"
  /** Why it is not done, in full. */
  readonly reason?: string | undefined
  /** Set when the action was called. */
  readonly outcome?: Adapter.Outcome | undefined
}

export const deliver = (
  action: Action.Any,
  baked: Baked.Baked,
  { idempotencyKey, deadline, onResult }: Pick<OwnRequest, "idempotencyKey" | "deadline" | "onResult">,
): Effect.Effect<Delivery> => {
  const request = { transport: "queue", baked, wasStored: true, idempotencyKey, deadline, onResult }
  const call = Adapter.call(action, request) as Effect.Effect<Adapter.Outcome, never, Scope.Scope>
  return Effect.map(Effect.scoped(call), (outcome): Delivery => {
    const { failure } = outcome
    if (!failure) return { verdict: "done", outcome }
    const mayPass = failure.status >= 500 || failure.status === 429
    return { verdict: mayPass ? "retry" : "rejected", reason: Cause.pretty(failure.cause).slice(0, 10_000), outcome }
  })
}

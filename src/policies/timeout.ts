import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { Timeout } from "../core/errors.ts"
import { withCall, withDeadline } from "../core/toolkit/call.ts"
import { positiveDuration } from "../shared/options.ts"
import { type Policy, policy } from "./internal/policy.ts"

/**
 * Interrupts the work when the time is up, and fails with `Timeout`. Nested calls inherit the deadline, and the
 * shorter one wins.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Policy } from "stagecraft/policies"
 *
 * declare const fetchRate: Effect.Effect<number>
 *
 * const rate = Action.make("rates.get", { output: Schema.Finite, execute: () => fetchRate }).pipe(
 *   Policy.timeout("2 seconds"),
 * )
 * ```
 */
export const timeout = (limit: Duration.Input): Policy<Timeout> => {
  const duration = positiveDuration("Policy.timeout", "the duration", limit)
  return policy(
    () => (execute) =>
      withCall((context) =>
        Effect.flatMap(Clock.currentTimeMillis, (now) => {
          // An earlier deadline already has its timer, further out.
          const deadline = Math.min(context.deadline ?? Infinity, now + Duration.toMillis(duration))
          return Effect.timeoutOrElse(withDeadline(execute, deadline), {
            duration,
            orElse: () =>
              Effect.fail(new Timeout({ message: `${context.action} took more than ${Duration.format(duration)}` })),
          })
        }),
      ),
    { errors: [Timeout] },
  )
}

import * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import { Unavailable } from "../core/errors.ts"
import { turnAway } from "../core/toolkit/call.ts"
import { positiveDuration, wholeNumber } from "../shared/options.ts"
import { explain, Gate, type Stuck } from "./internal/gate.ts"
import { type Policy, policy } from "./internal/policy.ts"

/**
 * Limits how many calls run at a time in this process. Some more may wait, and the next is `Unavailable`.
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
 *   Policy.bulkhead({ concurrency: 4, queue: 20 }),
 * )
 * ```
 */
export const bulkhead = (
  options: {
    /** How many calls run at a time. The default is 10. */
    readonly concurrency?: number | undefined
    /** How many more may wait. The default is 100. */
    readonly queue?: number | undefined
    /** How long a call waits while none of the running ones ends. The default is 10 minutes. */
    readonly wait?: Duration.Input | undefined
  } = {},
): Policy<Unavailable> => {
  const concurrency = wholeNumber("Policy.bulkhead", "concurrency", options.concurrency ?? 10)
  const queue = wholeNumber("Policy.bulkhead", "queue", options.queue ?? 100, 0)
  const wait = Duration.toMillis(positiveDuration("Policy.bulkhead", "wait", options.wait ?? "10 minutes"))
  const patience = { whenStuck: 1000, atMost: wait }
  return policy(
    ({ name }) => {
      const gate = new Gate(concurrency, queue)
      const refuse = (why: Stuck): Effect.Effect<never, Unavailable> => {
        const message =
          why === "full" ? `${name} has too many calls waiting` : `${name} has no free slot: ${explain(why)}`
        return turnAway(new Unavailable({ message }))
      }
      return (execute) => gate.run(execute, patience, refuse)
    },
    { errors: [Unavailable] },
  )
}

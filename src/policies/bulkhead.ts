import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import { Unavailable } from "../core/errors.ts"
import { turnAway } from "../core/toolkit/call.ts"
import { wholeNumber } from "../shared/options.ts"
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
  } = {},
): Policy<Unavailable> => {
  const concurrency = wholeNumber("Policy.bulkhead", "concurrency", options.concurrency ?? 10)
  const room = concurrency + wholeNumber("Policy.bulkhead", "queue", options.queue ?? 100, 0)
  return policy(
    ({ name }) => {
      const semaphore = Semaphore.makeUnsafe(concurrency)
      let inside = 0
      return (execute) =>
        Effect.acquireUseRelease(
          Effect.suspend(() =>
            inside < room
              ? Effect.succeed(inside++)
              : turnAway(new Unavailable({ message: `${name} has too many calls waiting` })),
          ),
          () => semaphore.withPermit(execute),
          () => Effect.sync(() => inside--),
        )
    },
    { errors: [Unavailable] },
  )
}

import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import { Unavailable } from "../core/errors.ts"
import { turnAway } from "../core/toolkit/call.ts"
import { wholeNumber } from "../shared/options.ts"
import { type Policy, policy } from "./internal/policy.ts"

/** At most `concurrency` calls run in this process (10), and `queue` wait (100). The next is `Unavailable`. */
export const bulkhead = (
  options: { readonly concurrency?: number | undefined; readonly queue?: number | undefined } = {},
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

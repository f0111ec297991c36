import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { Timeout } from "../core/errors.ts"
import { Call, CurrentCall } from "../core/internal/call/context.ts"
import { positiveDuration } from "../shared/options.ts"
import { type Policy, policy, withCall } from "./internal/policy.ts"

/** Interrupts the work when the time is up. Nested calls inherit the deadline, and the shorter one wins. */
export const timeout = (limit: Duration.Input): Policy<Timeout> => {
  const duration = positiveDuration("Policy.timeout", "the duration", limit)
  return policy(
    () => (execute) =>
      withCall((call, state) =>
        Effect.flatMap(Clock.currentTimeMillis, (now) => {
          // Whoever set an earlier deadline has a timer of their own.
          const deadline = Math.min(call.deadline ?? Infinity, now + Duration.toMillis(duration))
          return Effect.timeoutOrElse(
            Effect.provideService(execute, CurrentCall, new Call({ ...call, deadline }, state)),
            {
              duration,
              orElse: () =>
                Effect.fail(new Timeout({ message: `${call.action} took more than ${Duration.format(duration)}` })),
            },
          )
        }),
      ),
    { errors: [Timeout] },
  )
}

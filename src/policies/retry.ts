import * as Cause from "effect/Cause"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schedule from "effect/Schedule"
import { asAttempts, withCall } from "../core/toolkit/call.ts"
import { positiveDuration, wholeNumber } from "../shared/options.ts"
import { counter, type Policy, policy } from "./internal/policy.ts"

const count = counter("stagecraft_retries_total", "Attempts after the first")

const isRetryable = (error: unknown): boolean =>
  Predicate.hasProperty(error, "isRetryable") && error.isRetryable === true

/** Runs `execute` again after a failure, with a delay that doubles and has jitter. A defect is never retried. */
export const retry = (
  options: {
    /** Attempts after the first. The default is 5. */
    readonly times?: number | undefined
    /** The defaults are 100 milliseconds and 1 second. */
    readonly delay?: Duration.Input | undefined
    readonly maxDelay?: Duration.Input | undefined
    /** By default, errors whose `isRetryable` is true: `Unavailable`, `Timeout`, `RateLimited`, and some of SQL's. */
    readonly while?: ((error: unknown) => boolean) | undefined
  } = {},
): Policy => {
  const owner = "Policy.retry"
  const times = wholeNumber(owner, "times", options.times ?? 5)
  const schedule = Schedule.jittered(
    Schedule.min([
      Schedule.exponential(positiveDuration(owner, "delay", options.delay ?? "100 millis")),
      Schedule.spaced(positiveDuration(owner, "maxDelay", options.maxDelay ?? "1 second")),
    ]),
  )
  const mayRetry = (cause: Cause.Cause<unknown>): boolean =>
    Cause.hasFails(cause) && !Cause.hasDies(cause) && (options.while ?? isRetryable)(Cause.squash(cause))
  return policy(
    () => (execute) =>
      withCall((_, call) => {
        const { reply } = call
        let attempts = 0
        const attempt = Effect.suspend(() => {
          call.reply = reply
          return attempts++ === 0 ? execute : Effect.andThen(count(), execute)
        })
        // On the whole cause, since `Effect.retry` would fail with the bare error, and lose its trace.
        return Effect.catch(
          Effect.retry(Effect.sandbox(asAttempts(attempt)), { schedule, times, while: mayRetry }),
          Effect.failCause,
        )
      }),
  )
}

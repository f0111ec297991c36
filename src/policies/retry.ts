import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schedule from "effect/Schedule"
import { asAttempts, withCall } from "../core/toolkit/call.ts"
import { positiveDuration, wholeNumber } from "../shared/options.ts"
import { counter, type Policy, policy } from "./internal/policy.ts"
import { watchRecovery } from "./internal/recovery.ts"

const count = counter("stagecraft_retries_total", "Attempts after the first")

const isRetryable = (error: unknown): boolean =>
  Predicate.hasProperty(error, "isRetryable") && error.isRetryable === true

const waitAskedBy = (cause: Cause.Cause<unknown>): Duration.Duration => {
  const error = Cause.squash(cause)
  const seconds = Predicate.hasProperty(error, "retryAfterSeconds") ? error.retryAfterSeconds : undefined
  return Predicate.isNumber(seconds) ? Duration.seconds(seconds) : Duration.zero
}

/**
 * Runs `execute` again after a failure, with a delay that doubles and has jitter. A defect is never retried.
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
 *   Policy.retry({ times: 3 }),
 * )
 * ```
 */
export const retry = (
  options: {
    /** Attempts after the first. The default is 5. */
    readonly times?: number | undefined
    /** The wait before the first retry, which then doubles. The default is 100 milliseconds. */
    readonly delay?: Duration.Input | undefined
    /** The longest wait, before jitter. An error whose `retryAfterSeconds` is longer stands. The default is 1 second. */
    readonly maxDelay?: Duration.Input | undefined
    /**
     * Tells which errors to retry. By default, those whose `isRetryable` is true: `Unavailable`, `Timeout`,
     * `RateLimited`, and some of SQL's.
     */
    readonly while?: ((error: unknown) => boolean) | undefined
  } = {},
): Policy => {
  const owner = "Policy.retry"
  const times = wholeNumber(owner, "times", options.times ?? 5)
  const maxDelay = positiveDuration(owner, "maxDelay", options.maxDelay ?? "1 second")
  const backOff = Schedule.jittered(
    Schedule.min([
      Schedule.exponential(positiveDuration(owner, "delay", options.delay ?? "100 millis")),
      Schedule.spaced(maxDelay),
    ]),
  )
  const schedule = Schedule.modifyDelay(Schedule.setInputType<Cause.Cause<unknown>>()(backOff), ({ input, duration }) =>
    Effect.succeed(Duration.max(duration, waitAskedBy(input))),
  )
  const mayRetry = (cause: Cause.Cause<unknown>): boolean =>
    Cause.hasFails(cause) &&
    !Cause.hasDies(cause) &&
    Duration.isLessThanOrEqualTo(waitAskedBy(cause), maxDelay) &&
    (options.while ?? isRetryable)(Cause.squash(cause))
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
        return Effect.withFiber(({ context }) => {
          const canRecover = watchRecovery(context)
          const retried = Effect.retry(Effect.sandbox(asAttempts(attempt)), {
            schedule,
            times,
            while: (cause) => (mayRetry(cause) ? canRecover(cause) : false),
          })
          return Effect.catch(retried, Effect.failCause)
        })
      }),
  )
}

import { expect, it } from "@effect/vitest"
import { Clock, Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { Action, RateLimited, Unavailable } from "stagecraft"
import { Policy } from "stagecraft/policies"

const timesOfAttempts = Effect.fnUntraced(function* (error, options) {
  const times: Array<number> = []
  const limited = Action.make("limited", {
    execute: () => Effect.flatMap(Clock.currentTimeMillis, (now) => (times.push(now), Effect.fail(error))),
  }).pipe(Policy.retry({ times: 2, ...options }))
  const call = yield* Effect.forkChild(Effect.flip(limited()))
  yield* TestClock.adjust("1 minute")
  expect(yield* Fiber.join(call)).toBe(error)
  return times
})

it.effect.each([RateLimited, Unavailable])("a retry waits for as long as the error asks (%#)", (Refusal) =>
  Effect.map(timesOfAttempts(new Refusal({ retryAfterSeconds: 2 }), { maxDelay: "5 seconds" }), (times) =>
    expect(times).toEqual([0, 2000, 4000]),
  ),
)

it.effect("and gives up if that is longer than it may wait", () =>
  Effect.map(timesOfAttempts(new RateLimited({ retryAfterSeconds: 2 }), {}), (times) => expect(times).toEqual([0])),
)

/**
 * Effect's breaker counts the latest calls, however old they are. To count by time, each window's calls go to a circuit
 * of their own, and when that one trips, the action's is opened.
 */
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as CircuitBreaker from "effect/persistence/CircuitBreaker"
import { ActionContext } from "../../core/ActionContext.ts"
import { counter } from "./policy.ts"

export const count = counter("stagecraft_breaker_total", "What circuit breakers did, by event")

type Store = CircuitBreaker.CircuitBreakerStore["Service"]

// A timer may fire just before the clock shows its time.
const slackMillis = 5

const atOnce = CircuitBreaker.consecutive(1)

export const byWindow = (
  store: Store,
  window: Duration.Duration,
  openFor: Duration.Duration,
  onChange: (transition: CircuitBreaker.Transition) => Effect.Effect<unknown>,
): Store => {
  /** The generation of each circuit's latest trial call, which decides by itself. */
  const trials = new Map<string, number>()

  const trips = (
    call: Parameters<Store["record"]>[0],
    now: number,
  ): Effect.Effect<boolean, CircuitBreaker.CircuitBreakerError> => {
    const key = `${call.key}:${call.generation}:${Math.floor(now / Duration.toMillis(window))}`
    return store.admit(key).pipe(
      Effect.flatMap(({ generation }) => store.record({ ...call, key, generation })),
      Effect.map((transition) => transition?.to === "Open"),
      Effect.catchIf(
        ({ reason }) => reason._tag !== "CircuitBreakerStoreError",
        () => Effect.succeed(true),
      ),
      Effect.scoped,
    )
  }

  return {
    ...store,
    admit: (key) =>
      Effect.tap(store.admit(key), ({ probe, generation, transition }) => {
        if (probe) trials.set(key, generation)
        return transition ? onChange(transition) : Effect.void
      }),
    record: Effect.fnUntraced(function* (given) {
      const { deadline = Infinity } = yield* ActionContext
      const now = yield* Clock.currentTimeMillis
      // A timeout further out reaches the breaker as an interruption, which it would ignore.
      const timedOut = given.outcome === "Ignored" && now >= deadline - slackMillis
      const call = { ...given, openFor, outcome: timedOut ? "Failure" : given.outcome }
      const isTrial = trials.get(call.key) === call.generation
      if (!isTrial && (call.outcome === "Ignored" || !(yield* trips(call, now)))) return undefined

      const transition = yield* store.record({
        ...call,
        tripPolicy: atOnce,
        outcome: isTrial ? call.outcome : "Failure",
      })
      if (!transition) return undefined
      yield* count({ event: transition.to === "Open" ? "opened" : "closed" })
      yield* onChange(transition)
      return transition
    }),
  }
}

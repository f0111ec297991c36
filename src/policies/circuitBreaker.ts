import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as CircuitBreaker from "effect/persistence/CircuitBreaker"
import * as Scope from "effect/Scope"
import { Unavailable } from "../core/errors.ts"
import { forkBackground, turnAway, withCall } from "../core/toolkit/call.ts"
import { isClientError } from "../core/toolkit/outcome.ts"
import { getOrAdd } from "../shared/getOrAdd.ts"
import { positiveDuration, wholeNumber } from "../shared/options.ts"
import { byWindow, count } from "./internal/breakerStore.ts"
import { type Policy, policy } from "./internal/policy.ts"
import { reachableState } from "./internal/shared.ts"

const states = { Open: "open", HalfOpen: "halfOpen", Closed: "closed" } as const

/**
 * Refuses calls for a while once too many have failed. It counts timeouts and defects, and not the caller's mistakes.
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
 *   Policy.circuitBreaker({ threshold: 0.5, halfOpenAfter: "30 seconds" }),
 * )
 * ```
 */
export const circuitBreaker = (
  options: {
    /** The share of the window's calls, or of its latest 100, that must have failed. The default is 0.5. */
    readonly threshold?: number | undefined
    /** The fewest calls in a window on which it opens. The default is 20. */
    readonly minimumCalls?: number | undefined
    /** The count starts anew at each multiple of this. The default is 60 seconds. */
    readonly window?: Duration.Input | undefined
    /** After this long, one call is let through to try. The default is 10 seconds. */
    readonly halfOpenAfter?: Duration.Input | undefined
    /** Runs when the breaker changes, in the process whose call changed it. No call waits for it, and a failure is logged. */
    readonly onChange?:
      | ((change: {
          /** The action's name. */
          readonly action: string
          /** With "halfOpen", a trial call has been let through. */
          readonly state: "open" | "halfOpen" | "closed"
        }) => Effect.Effect<unknown, unknown>)
      | undefined
  } = {},
): Policy<Unavailable> => {
  const owner = "Policy.circuitBreaker"
  const { threshold = 0.5, onChange } = options
  if (!(threshold > 0 && threshold <= 1))
    throw new RangeError(`${owner}: threshold must be above 0 and at most 1, not ${threshold}`)
  const minimumCalls = wholeNumber(owner, "minimumCalls", options.minimumCalls ?? 20)
  const window = positiveDuration(owner, "window", options.window ?? "60 seconds")
  const openDuration = positiveDuration(owner, "halfOpenAfter", options.halfOpenAfter ?? "10 seconds")
  const tripPolicy = CircuitBreaker.rate({ threshold, minimumCalls, size: Math.max(100, minimumCalls) })

  const tell = ({ key, to }: CircuitBreaker.Transition): Effect.Effect<unknown> => {
    if (!onChange) return Effect.void
    const told = Effect.suspend(() => onChange({ action: key, state: states[to] }))
    return forkBackground(told, "A breaker's onChange failed")
  }

  // Neither the stores nor the breaker hold anything that needs closing.
  const make = (layer: Layer.Layer<CircuitBreaker.CircuitBreakerStore>): Effect.Effect<CircuitBreaker.CircuitBreaker> =>
    Effect.flatMap(Layer.build(layer), (context) => {
      const store = byWindow(Context.get(context, CircuitBreaker.CircuitBreakerStore), window, openDuration, tell)
      return Effect.provideService(
        CircuitBreaker.make({ tripPolicy, openDuration }),
        CircuitBreaker.CircuitBreakerStore,
        store,
      )
    }).pipe(Scope.provide(Scope.makeUnsafe()))

  return policy(
    ({ errors }) => {
      const breakers = new WeakMap<object, Effect.Effect<CircuitBreaker.CircuitBreaker>>()
      return (execute) =>
        withCall(
          Effect.fnUntraced(function* ({ action }, call) {
            const shared = yield* reachableState
            const breaker = yield* getOrAdd(breakers, shared ?? breakers, () => {
              const store = shared?.breakers(window) ?? CircuitBreaker.layerStoreMemory({ idleTimeToLive: window })
              return Effect.runSync(Effect.cached(Effect.uninterruptible(make(store))))
            })
            const guarded = breaker.execute(execute, {
              key: action,
              classify: (exit) => {
                if (exit._tag === "Success") return CircuitBreaker.success
                return isClientError(exit.cause, errors, call) ? CircuitBreaker.ignored : CircuitBreaker.failure()
              },
            })
            return yield* Effect.catchIf(
              guarded,
              (error) => error instanceof CircuitBreaker.CircuitBreakerError,
              ({ reason }) => {
                const retryAfterSeconds = reason._tag === "CircuitOpen" ? Duration.toSeconds(reason.retryAfter) : 1
                const error = new Unavailable({
                  message: `${action} is failing, and takes no calls for now`,
                  retryAfterSeconds,
                })
                return Effect.andThen(count({ event: "refused" }), turnAway(error))
              },
            )
          }),
        )
    },
    { errors: [Unavailable] },
  )
}

/** Refuses the calls past the limit `callsInFlight`, before any work is spent on them. */
import * as Effect from "effect/Effect"
import { Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { optionalLimits } from "../../core/toolkit/limits.ts"

/** The calls that go through one of these share a count. The Effect that it gives is for one run. */
export type CallLimit = <A, E, R>(
  call: () => Effect.Effect<A, E, R>,
  refuse: (error: Unavailable) => Effect.Effect<A, E, R>,
  ownLimit?: number,
) => Effect.Effect<A, E, R>

const warningMillis = 10_000

export const makeCallLimit = (): CallLimit => {
  let inFlight = 0
  let warnedAt = -Infinity
  const warn = (message: string): Effect.Effect<void> => {
    if (performance.now() - warnedAt < warningMillis) return Effect.void
    warnedAt = performance.now()
    return Effect.logWarning(message)
  }
  // Under overload most calls are refused, and a new error's stack trace would be much of that work.
  const refusals = new Map<number, Unavailable>()
  const getRefusal = (most: number): Unavailable => {
    const message = `More than ${most} calls at once (the limit "callsInFlight")`
    const error = refusals.get(most) ?? new Unavailable({ message, retryAfterSeconds: 1 })
    refusals.set(most, error)
    return error
  }
  return (call, refuse, ownLimit) => {
    let isCounted = false
    // Counted inside the exit handler's reach, so that an interruption cannot leave it counted.
    const counted = Effect.withFiber((fiber) => {
      const most = ownLimit ?? fiber.getRef(Limits).callsInFlight ?? optionalLimits.callsInFlight
      if (inFlight >= most) {
        const error = getRefusal(most)
        return Effect.andThen(warn(error.message), refuse(error))
      }
      isCounted = true
      inFlight++
      return call()
    })
    return Effect.onExitPrimitive(counted, () => void (isCounted && inFlight--))
  }
}

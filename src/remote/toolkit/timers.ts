/** Waits that concern the network use the system's timers, since they must not wait for a TestClock. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"

export const heartbeatMillis = 500

/** How often silence is counted. Counting checks, and not time, allows for a stall of this process. */
export const checkMillis = 250

export const every = (millis: number, work: () => void): Effect.Effect<void, never, Scope.Scope> =>
  Effect.asVoid(
    Effect.acquireRelease(
      Effect.sync(() => setInterval(work, millis)),
      (timer) => Effect.sync(() => clearInterval(timer)),
    ),
  )

/** Ends once `isDone` holds, which is asked whenever the `listeners` are called, or else after `millis`. */
export const waitUntil = (listeners: Set<() => void>, isDone: () => boolean, millis: number): Effect.Effect<void> =>
  Effect.callback((resume) => {
    if (isDone()) return resume(Effect.void)
    const stop = (): void => {
      clearTimeout(timer)
      listeners.delete(check)
    }
    const end = (): void => {
      stop()
      resume(Effect.void)
    }
    const check = (): void => {
      if (isDone()) end()
    }
    // After a stall of this process, what has arrived meanwhile is read first.
    const timer = setTimeout(() => setImmediate(end), millis)
    listeners.add(check)
    return Effect.sync(stop)
  })

/** Beats until the Scope closes. Its function beats if one is overdue, as when calls that compute keep timers waiting. */
export const startHeartbeat = (beat: () => void): Effect.Effect<() => void, never, Scope.Scope> => {
  let last = performance.now()
  const beatNow = (): void => {
    last = performance.now()
    beat()
  }
  return Effect.as(every(heartbeatMillis, beatNow), () => {
    if (performance.now() - last > heartbeatMillis * 1.2) beatNow()
  })
}

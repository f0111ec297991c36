/** Gauges of the process itself. */
import * as Effect from "effect/Effect"
import * as Metric from "effect/Metric"
import type * as Scope from "effect/Scope"

const tickMillis = 100
const ticksInSample = 10
/** So that a scrape once a minute misses no stall. */
const samplesKept = 60

/** Does nothing on a runtime that does not tell its heap, such as a browser or workerd. */
export const measureProcess: Effect.Effect<void, never, Scope.Scope> = Effect.gen(function* () {
  if (!globalThis.process?.memoryUsage?.().heapUsed) return
  const context = yield* Effect.context<never>()
  const heapUsed = Metric.gauge("stagecraft_heap_used_bytes", { description: "The heap that is in use" })
  const heapTotal = Metric.gauge("stagecraft_heap_size_bytes", { description: "The heap that is allocated" })
  const lag = Metric.gauge("stagecraft_event_loop_lag_seconds", {
    description: "The most that a timer was late in the last minute",
  })
  const lags: Array<number> = []
  let worst = 0
  let ticks = 0
  let tickedAt = performance.now()

  const sample = (): void => {
    if (lags.push(worst) > samplesKept) lags.shift()
    worst = 0
    const memory = process.memoryUsage()
    heapUsed.updateUnsafe(memory.heapUsed, context)
    heapTotal.updateUnsafe(memory.heapTotal, context)
    lag.updateUnsafe(Math.max(...lags) / 1000, context)
  }
  const tick = (): void => {
    const now = performance.now()
    worst = Math.max(worst, now - tickedAt - tickMillis)
    tickedAt = now
    if (++ticks % ticksInSample === 0) sample()
  }

  sample()
  const timer = setInterval(tick, tickMillis)
  // A Layer that is never closed must not keep the process alive.
  timer.unref?.()
  yield* Effect.addFinalizer(() => Effect.sync(() => clearInterval(timer)))
})

/** Counts, errors, calls in flight and duration, by action and transport, as Effect metrics. */
declare module "./Metrics.ts" {}

import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Metric from "effect/Metric"
import * as Predicate from "effect/Predicate"
import { findCall } from "./internal/call/call.ts"
import { CurrentContext } from "./internal/call/context.ts"
import { contextWithMeter } from "./internal/observe/hooks.ts"
import { measureProcess } from "./internal/observe/process.ts"

const boundaries = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30]

interface Meters {
  readonly calls: Metric.Counter<number>
  readonly inFlight: Metric.Gauge<number>
  readonly duration: Metric.Histogram<number>
  readonly errors: Metric.Counter<number>
}

const makeMeters = (attributes: Readonly<Record<string, string>>): Meters => ({
  calls: Metric.counter("stagecraft_calls_total", {
    description: "Calls that have begun",
    attributes,
    incremental: true,
  }),
  inFlight: Metric.gauge("stagecraft_calls_in_flight", { description: "Calls that are running", attributes }),
  duration: Metric.histogram("stagecraft_call_duration_seconds", {
    description: "How long calls took",
    attributes,
    boundaries,
  }),
  errors: Metric.counter("stagecraft_errors_total", {
    description: "Calls that failed",
    attributes,
    incremental: true,
  }),
})

const classifyFailure = (cause: Cause.Cause<unknown>): string => {
  if (Cause.hasInterruptsOnly(cause)) return "Interrupted"
  const error = Cause.squash(cause)
  return !Cause.hasDies(cause) && Predicate.hasProperty(error, "_tag") ? String(error._tag) : "Defect"
}

const measuringCalls: Layer.Layer<never> = Layer.syncContext(() => {
  const known = new Map<string, Meters>()
  const findMeters = (fiber: Fiber.Fiber<unknown, unknown>): Meters => {
    const { action, transport } = fiber.getRef(CurrentContext)
    const key = `${action} ${transport}`
    const meters = known.get(key) ?? makeMeters({ action, transport })
    known.set(key, meters)
    return meters
  }
  const countError = ({ errors }: Meters, cause: Cause.Cause<unknown>, context: Context.Context<never>): void =>
    Metric.withAttributes(errors, { error: classifyFailure(cause) }).updateUnsafe(1, context)

  return contextWithMeter({
    measure: (call) =>
      Effect.withFiber((fiber) => {
        const { context } = fiber
        const meters = findMeters(fiber)
        const start = performance.now()
        meters.calls.updateUnsafe(1, context)
        meters.inFlight.modifyUnsafe(1, context)
        return Effect.onExitPrimitive(call, (exit) => {
          meters.inFlight.modifyUnsafe(-1, context)
          meters.duration.updateUnsafe((performance.now() - start) / 1000, context)
          if (exit._tag === "Failure" && !findCall(Context.get(context, CurrentContext))?.isSuspended)
            countError(meters, exit.cause, context)
          return undefined
        })
      }),
    countError: (cause) => Effect.withFiberSucceed((fiber) => countError(findMeters(fiber), cause, fiber.context)),
  })
})

/** Turns on the metrics of calls, of the heap and of the event loop's lag. Without it, a call measures nothing. */
export const layer: Layer.Layer<never> = Layer.merge(measuringCalls, Layer.effectDiscard(measureProcess))

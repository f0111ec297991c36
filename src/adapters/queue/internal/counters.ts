/** Counts how attempts end, as an Effect metric. */
import * as Effect from "effect/Effect"
import * as Metric from "effect/Metric"
import type { JobRecord } from "./formats.ts"

export type OutcomeLabel = "completed" | "retried" | "failed" | "cancelled"

const counters = new Map<string, Metric.Counter<number>>()

export const countOutcome = ({ queue, action }: JobRecord, outcome: OutcomeLabel): Effect.Effect<void> => {
  const key = `${queue} ${action} ${outcome}`
  let counter = counters.get(key)
  if (!counter) {
    const options = { description: "Attempts that have ended, and cancels", attributes: { queue, action, outcome } }
    counter = Metric.counter("stagecraft_jobs_total", { ...options, incremental: true })
    counters.set(key, counter)
  }
  return Effect.withFiberSucceed(({ context }) => counter.updateUnsafe(1, context))
}

import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Metric from "effect/Metric"
import * as Schedule from "effect/Schedule"
import { positiveDuration } from "../../shared/options.ts"
import { backend, type Store } from "./internal/backend.ts"
import { countAll, type Counts } from "./internal/operator/listing.ts"

const jobs = Metric.gauge("stagecraft_queue_jobs", { description: "Jobs that are stored" })
const runs = Metric.gauge("stagecraft_queue_runs", { description: "Runs of workflows that wait" })
const age = Metric.gauge("stagecraft_queue_oldest_age_seconds", {
  description: "How long the oldest waiting job has been due",
})
const paused = Metric.gauge("stagecraft_queue_paused", { description: "1 while the queue is paused" })

const record = (queue: string, counts: Partial<Counts>): Effect.Effect<unknown> => {
  const { queued = 0, delayed = 0, running = 0, completed = 0, failed = 0, oldestAge = 0, isPaused } = counts
  const { suspended = 0, stopped = 0 } = counts
  return Effect.all([
    ...Object.entries({ waiting: queued - delayed, delayed, running, completed, failed }).map(([state, count]) =>
      Metric.update(Metric.withAttributes(jobs, { queue, state }), count),
    ),
    ...Object.entries({ suspended, stopped }).map(([state, count]) =>
      Metric.update(Metric.withAttributes(runs, { queue, state }), count),
    ),
    Metric.update(Metric.withAttributes(age, { queue }), oldestAge / 1000),
    Metric.update(Metric.withAttributes(paused, { queue }), isPaused ? 1 : 0),
  ])
}

/**
 * Keeps gauges of each queue's depth and age, by counting at each `interval` (15 seconds). Give it to a process that
 * outlives the workers, since the figures matter most when those are gone.
 */
export const metrics = (
  options: {
    /** How often the jobs are counted. The default is 15 seconds. */
    readonly interval?: Duration.Input | undefined
  } = {},
): Layer.Layer<never, never, Store> => {
  const interval = positiveDuration("Jobs.metrics", "interval", options.interval ?? "15 seconds")
  return Layer.effectDiscard(
    Effect.flatMap(backend, (store) => {
      // A gauge cannot be removed, so that of a queue that has gone is set to 0.
      const seen = new Set<string>()
      const refresh = Effect.flatMap(countAll(store), (all) => {
        for (const { queue } of all) seen.add(queue)
        return Effect.forEach(seen, (name) => record(name, all.find(({ queue }) => queue === name) ?? {}))
      })
      return refresh.pipe(
        Effect.ignore,
        Effect.repeat(Schedule.spaced(interval)),
        Effect.withTracerEnabled(false),
        Effect.forkScoped,
      )
    }),
  )
}

import type * as Effect from "effect/Effect"
import { RunningJob } from "./internal/worker/runningJob.ts"

/**
 * The job that is running: its `id`, this `attempt`, from 1, and the most `attempts`. Undefined outside a job.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Jobs } from "stagecraft/queue"
 *
 * const isLastAttempt = Effect.map(Jobs.current, (job) => job !== undefined && job.attempt === job.attempts)
 * ```
 */
export const current: Effect.Effect<RunningJob | undefined> = RunningJob.useSync((job) => job)

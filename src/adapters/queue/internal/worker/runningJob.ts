import * as Context from "effect/Context"

export interface RunningJob {
  /** The job's id. */
  readonly id: string
  /** Which attempt this is, from 1. */
  readonly attempt: number
  /** The most attempts that the job gets. */
  readonly attempts: number
  /** In a workflow's step: the same for each attempt, and for no other step. Pass it on as an idempotency key. */
  readonly stepKey?: string
}

export const RunningJob = Context.Reference<RunningJob | undefined>("stagecraft/queue/RunningJob", {
  defaultValue: () => undefined,
})

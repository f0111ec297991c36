/** What a job store is. Effect's PersistedQueue delivers; the records and marks beside it are ours. */
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { PersistedQueueStore } from "effect/persistence/PersistedQueue"
import { Unavailable } from "../../../core/errors.ts"
import { report } from "../../../core/toolkit/call.ts"
import type { Step } from "../../../shared/step.ts"
import type { JobRecord } from "./formats.ts"

export interface Backend {
  readonly queue: PersistedQueueStore["Service"]
  /** Whether its writes are part of the context's SQL transaction. */
  readonly joins: (context: Context.Context<never>) => boolean
  /** Writes the record and makes the offer, both or neither, if the job's present state is `when`. */
  readonly add: (record: JobRecord, offer: Step, when: "absent" | "failed") => Step<boolean>
  readonly save: (record: JobRecord) => Step
  /** Leaves alone a job that has ended meanwhile. */
  readonly markRunning: (id: string) => Step
  readonly get: (id: string) => Step<JobRecord | undefined>
  /** The latest first. */
  readonly failed: (
    limit: number,
    offset: number,
  ) => Step<{ readonly records: ReadonlyArray<JobRecord>; readonly total: number }>
  readonly discard: (id: string) => Step<boolean>
  /** Removes the records that are past their time. */
  readonly sweep: (now: number) => Step
  /** A few small values that expire: the last tick of each schedule, and the groups that subscribe to events. */
  readonly getValues: (now: number) => Step<ReadonlyMap<string, string>>
  /** With `freeAt`, only if the mark has expired by then. */
  readonly setValue: (name: string, value: string, expires: number, freeAt?: number) => Step<boolean>
}

export interface Settings {
  readonly lease: Duration.Duration
  readonly pollInterval: Duration.Duration
  /** Milliseconds that a record is kept after its job has ended. */
  readonly keep: { readonly completed: number; readonly failed: number }
}

/** Undefined while the job has not ended. */
export const expiryOf = ({ state, finishedAt = 0 }: JobRecord, { keep }: Settings): number | undefined =>
  state === "completed" || state === "failed" ? Math.ceil(finishedAt + keep[state]) : undefined

/** What `enqueue` and `worker` need; one of the store Layers gives it. Its members are not public. */
export class Store extends Context.Service<Store, unknown>()("stagecraft/queue/Store") {}

export const backend = Store.useSync((store) => store as Backend)

/** The store's own error is logged, since it names hosts and tables. */
export const orUnavailable = <A>(step: Step<A>): Effect.Effect<A, Unavailable> =>
  Effect.catchCause(step, (cause) =>
    Effect.andThen(
      report("The job store failed", cause),
      Effect.fail(new Unavailable({ message: "The job store is not available" })),
    ),
  )

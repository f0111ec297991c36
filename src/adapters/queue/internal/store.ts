/** What a job store is. It keeps one record for each job, and all its times are of its own clock. */
import type { NonEmptyReadonlyArray } from "effect/Array"
import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Progress } from "../../../core/toolkit/progress.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Channel } from "../../../shared/servers/channels.ts"
import type { JobRecord, State } from "./formats.ts"

/** A worker's right to a job. It lasts until the job is ended, released, cancelled or claimed anew after its lease. */
export interface Claim {
  readonly id: string
  readonly queue: string
  readonly token: string
  readonly priority: number
  readonly concurrencyKey?: string | undefined
  /** The attempts that have begun, this one too. */
  readonly attempts: number
  /** The record as it is stored, which may not be readable. */
  readonly text: string
  /** The worker sets it, and a renewal stores it. */
  progress?: Progress | undefined
}

export interface NewJob {
  readonly record: JobRecord
  /** The record as JSON. */
  readonly text: string
  readonly delay: number
  /** The state that the job must be in now. */
  readonly when: "absent" | "failed"
}

export interface ClaimRequest {
  readonly queue: string
  readonly most: number
  readonly lease: number
  /** The ids to pass over. It is asked as late as can be. */
  readonly except: () => ReadonlyArray<string>
}

export interface ListRequest {
  readonly state: State
  readonly queue?: string | undefined
  readonly action?: string | undefined
  /** Only the actions whose name, in lower case, contains this. */
  readonly search?: string | undefined
  /** The list begins with the jobs at this position. */
  readonly from?: number | undefined
  readonly limit: number
}

export interface Listed {
  readonly id: string
  /** A whole number that never falls along a list. Jobs with the same one keep their order. */
  readonly position: number
  /** For a job that has not ended, in milliseconds since 1970. */
  readonly dueAt?: number | undefined
}

export interface QueueCounts extends Readonly<Record<State, number>> {
  readonly queue: string
  /** Those of the queued jobs that are not due yet. */
  readonly delayed: number
  /** How long the queued job that has been due longest has been so. 0 if none is due. */
  readonly oldestAge: number
  readonly isPaused: boolean
}

/** Durations are in milliseconds. A write that gives false has changed nothing. */
export interface JobStore {
  /** Whether its writes are part of the context's SQL transaction. */
  readonly joins: (context: Context.Context<never>) => boolean
  readonly add: (job: NewJob) => Erased<boolean>
  /** All or none, and in this order. Their ids are new, and they are of one queue. */
  readonly addMany: (jobs: NonEmptyReadonlyArray<NewJob>) => Erased
  /**
   * Of the due jobs with the lowest priority, those that have been due longest. One whose lease has run out is due again.
   * A job with a concurrency key waits until those with that key that were due before it have ended.
   */
  readonly claim: (request: ClaimRequest) => Erased<ReadonlyArray<Claim>>
  /** Gives the claims that are lost. With no lease, it only reads. */
  readonly renew: (claims: ReadonlyArray<Claim>, lease?: number) => Erased<ReadonlyArray<Claim>>
  /** The record is `completed` or `failed`. In the job's own transaction, it keeps its key as on a cancel. */
  readonly finish: (claim: Claim, record: JobRecord) => Erased<boolean>
  /**
   * Queues the job again. The record's `attempts` are those that count. With `passes`, lists and counts keep its due
   * time: the delay only spares the workers.
   */
  readonly release: (claim: Claim, record: JobRecord, delay: number) => Erased<boolean>
  /** Makes a queued job due now, if it is not due yet. */
  readonly hurry: (record: JobRecord) => Erased<boolean>
  /** Ends a job with this `failed` record. One that is running keeps its key until it is abandoned, or for a lease. */
  readonly cancel: (record: JobRecord) => Erased<boolean>
  /** Says that the job of a claim that has ended no longer runs here. With a lease: that it still does, so its key is kept. */
  readonly abandon: (claim: Claim, lease?: number) => Erased
  /** Forgets a job that has failed. */
  readonly discard: (record: JobRecord) => Erased<boolean>

  readonly get: (id: string) => Erased<JobRecord | undefined>
  /** For a queued job, the `dueAt` that a list gives. */
  readonly getDueAt: (record: JobRecord) => Erased<number | undefined>
  /** The latest first. */
  readonly failed: (
    limit: number,
    offset: number,
  ) => Erased<{ readonly records: ReadonlyArray<JobRecord>; readonly total: number }>
  /** Jobs that have ended come the latest first, and the others in the order in which they are due. */
  readonly list: (request: ListRequest) => Erased<ReadonlyArray<Listed>>
  /** Those that have a job or are paused. */
  readonly queues: Erased<ReadonlyArray<string>>
  readonly count: (queue: string) => Erased<QueueCounts>
  /** No job of a paused queue is claimed. */
  readonly setPaused: (queue: string, isPaused: boolean) => Erased
  /** How long an idle worker waits before it looks again. */
  readonly idleTime: (queue: string) => number
  /** Removes the records and marks that are past their time. */
  readonly sweep: Erased

  /** The marks, a few small values that expire: the last tick of each schedule, and the groups that subscribe to events. */
  readonly getMark: (name: string, now: number) => Erased<string | undefined>
  /** Those whose names have this start, which is letters and a colon. */
  readonly getMarks: (start: string, now: number) => Erased<ReadonlyMap<string, string>>
  /** With `freeAt`, only if the mark has expired by then. */
  readonly setMark: (name: string, value: string, expires: number, freeAt?: number) => Erased<boolean>

  /** Throws for an option of a job that the store cannot honour. */
  readonly assertSupported?: (options: Pick<JobRecord, "concurrencyKey" | "run">) => void
  /** It has many calls in flight on one connection, so a claim need not wait for the finish before it. */
  readonly isPipelined?: true
  /** Carries the names of queues that have a job ready. */
  readonly channel?: Channel | undefined
  /** Whether a worker can afford to listen on the channel. It is asked after `prepareRenewal`. */
  readonly mayListen?: () => boolean
  /** Sets aside what `renew` needs, for as long as a worker lives. */
  readonly prepareRenewal?: Effect.Effect<void, never, Scope.Scope>
  /** Takes over a batch of the queue's jobs that are stored in version 1. True if there may be more. */
  readonly adopt?: (queue: string) => Erased<boolean>
  /** Puts the jobs that ended in version 1 on the lists. */
  readonly listVersion1?: Erased
}

/** Durations are in milliseconds. */
export interface Settings {
  readonly lease: number
  readonly pollInterval: number
  /** For a store to say that a job of the queue has become ready by the store's own doing. */
  readonly onReady: (queue: string) => void
  /** How long a record is kept after its job has ended. */
  readonly keep: { readonly completed: number; readonly failed: number }
}

/** The longest delay: a century, whose microseconds still fit in a double. */
export const longestMillis = 100 * 365 * 86_400_000

/** Due times are in microseconds, so that jobs keep their order. */
export const microseconds = (millis: number): number => Math.ceil(Math.min(millis, longestMillis) * 1000)

export const getKeepMillis = ({ keep }: Settings, { state }: JobRecord): number =>
  Math.ceil(state === "completed" ? keep.completed : keep.failed)

/** From the time, in microseconds, at which the job is due or has ended. */
export const listedAt = (id: string, time: number, isEnded: boolean): Listed =>
  isEnded ? { id, position: -time } : { id, position: time, dueAt: time / 1000 }

export const matchesSearch = (action: string, search = ""): boolean => action.toLowerCase().includes(search)

/** One list from several, each of which is in order. */
export const merged = (lists: ReadonlyArray<ReadonlyArray<Listed>>, limit: number): ReadonlyArray<Listed> =>
  lists
    .flat()
    .sort((a, b) => a.position - b.position)
    .slice(0, limit)

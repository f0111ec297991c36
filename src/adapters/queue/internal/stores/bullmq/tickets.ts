/** A job as BullMQ has it: a ticket that names the record, and shows in BullMQ's tools what an operator may see. */
import * as bullmq from "bullmq"
import * as Predicate from "effect/Predicate"
import type { Progress } from "../../../../../core/toolkit/progress.ts"
import { assertPeer } from "../../../../../shared/peers.ts"
import { type JobRecord, getPriority } from "../../formats.ts"
import { toDetails } from "../../operator/views.ts"
import { microseconds, type Settings } from "../../store.ts"
import type { Client } from "./client.ts"
import type { Unsent } from "./ledger.ts"

// A name that an older version lacks would fail the import before this could say why.
assertPeer("stagecraft/bullmq", "bullmq", "6.0.0")
const { createRedisBackend, ErrorCode, Queue, UnrecoverableError, Worker } = bullmq

export type Ticket = bullmq.Job<unknown, unknown>

/** A move gives false where the token no longer has the lock. Durations are in milliseconds. */
export interface Tickets {
  readonly add: (jobs: ReadonlyArray<Unsent>) => Promise<unknown>
  readonly get: (id: string) => Promise<Ticket | undefined>
  /** One that is locked stays. */
  readonly remove: (id: string) => Promise<unknown>
  readonly take: (token: string) => Promise<Ticket | undefined>
  readonly extendLock: (ticket: Ticket, token: string) => Promise<unknown>
  readonly showProgress: (ticket: Ticket, progress: Progress | undefined) => Promise<unknown>
  readonly end: (ticket: Ticket, token: string, record: JobRecord) => Promise<boolean>
  readonly fail: (ticket: Ticket, token: string, reason: string) => Promise<boolean>
  readonly release: (ticket: Ticket, token: string, delay: number) => Promise<boolean>
  /** Queues again those that are active with no lock. */
  readonly checkStalled: () => Promise<unknown>
  readonly countLive: () => Promise<number>
  readonly isPaused: () => Promise<boolean>
  readonly setPaused: (isPaused: boolean) => Promise<unknown>
  /** Removes a batch of those that are past their time. True if there may be more. */
  readonly clean: () => Promise<boolean>
  readonly close: () => Promise<unknown>
}

export const stalledMillis = 1000

const version = 1
const cleanBatch = 1000

const toStem = (id: string): string => `${id.replace(/[%:]/g, encodeURIComponent)}~`

/**
 * BullMQ refuses ids with colons or of digits alone, and one such as `wait` would be a key of its own. The random end
 * also keeps a late write for a job's former ticket from reaching its present one.
 */
export const newTicketId = (id: string): string => toStem(id) + crypto.randomUUID().slice(0, 8)

/** The id of the ticket's job, or else why it has none. */
export const readTicket = ({
  id,
  data,
}: Ticket): { readonly id: string; readonly ticketId: string } | { readonly problem: string } => {
  if (!Predicate.isObject(data) || typeof data.id !== "string" || !id?.startsWith(toStem(data.id)))
    return { problem: "The job was not added by Jobs.enqueue, so it is not run" }
  return data.version === version
    ? { id: data.id, ticketId: id }
    : { problem: `Format version ${JSON.stringify(data.version)} is not the one that this release reads (${version})` }
}

const lostCodes: ReadonlyArray<unknown> = [
  ErrorCode.JobNotExist,
  ErrorCode.JobLockNotExist,
  ErrorCode.JobNotInState,
  ErrorCode.JobLockMismatch,
]

export const makeTickets = ({ redis, call }: Client, prefix: string, name: string, settings: Settings): Tickets => {
  // With its own checks at the start, a Queue that met a lost connection there would fail for good.
  const options = { connection: redis, prefix, skipVersionCheck: true, skipWaitingForReady: true }
  // It outlasts the lease, so that whoever finds the lease out can still move the ticket with its token.
  const lockDuration = Math.ceil(settings.lease * 2)
  const queue = new Queue<unknown, unknown>(`{${name}}`, options).on("error", () => {})
  let made: bullmq.Worker<unknown, unknown> | undefined
  // It has no processor and never blocks, so it starts no timer and needs no second connection.
  const worker = (): bullmq.Worker<unknown, unknown> =>
    (made ??= new Worker<unknown, unknown>(
      queue.name,
      null,
      { ...options, lockDuration, stalledInterval: stalledMillis, maxStalledCount: Number.MAX_SAFE_INTEGER },
      (name, options) => createRedisBackend(name, options),
    ).on("error", () => {}))

  const move = (send: () => Promise<unknown>): Promise<boolean> =>
    call(send).then(
      () => true,
      (error: { readonly code?: unknown }) => (lostCodes.includes(error.code) ? false : Promise.reject(error)),
    )
  const fail: Tickets["fail"] = (ticket, token, reason) =>
    move(() => ticket.moveToFailed(Object.assign(new UnrecoverableError(reason), { stack: "" }), token, false))
  const wholeMillis = (delay: number): number => Math.ceil(microseconds(delay) / 1000)

  return {
    add: (jobs) =>
      call(() => {
        const all = jobs.map(({ record, ticket, delay }) => ({
          name: record.action,
          data: { version, id: record.id, input: toDetails(record).input },
          opts: { jobId: ticket, priority: getPriority(record), delay: wholeMillis(delay) },
        }))
        const [first, second] = all
        // A cluster's client follows one command to a new node more surely than a pipeline.
        return first && !second ? queue.add(first.name, first.data, first.opts) : (queue.addBulk(all) as never)
      }),
    get: (id) => call(() => queue.getJob(id)),
    remove: (id) => call(() => queue.remove(id)),
    take: (token) => call(() => worker().getNextJob(token, { block: false })),
    extendLock: (ticket, token) => call(() => ticket.extendLock(token, lockDuration)),
    showProgress: async (ticket, progress) =>
      ticket.progress === (progress ?? 0) || move(() => ticket.updateProgress(progress ?? 0)),
    end: (ticket, token, record) =>
      record.state === "completed"
        ? move(() => ticket.moveToCompleted(toDetails(record).result ?? null, token, false))
        : fail(ticket, token, record.reason ?? "The job failed"),
    fail,
    release: (ticket, token, delay) =>
      move(() => (delay > 0 ? ticket.moveToDelayed(Date.now() + wholeMillis(delay), token) : ticket.moveToWait(token))),
    checkStalled: () => call(() => worker().getBackend().moveStalledJobsToWait()),
    countLive: () => call(() => queue.getJobCountByTypes("waiting", "prioritized", "delayed", "active")),
    isPaused: () => call(() => queue.isPaused()),
    setPaused: (isPaused) => call(() => (isPaused ? queue.pause() : queue.resume())),
    clean: async () => {
      const clean = (state: "completed" | "failed"): Promise<Array<string>> =>
        call(() => queue.clean(Math.ceil(Math.min(settings.keep[state], Date.now())), cleanBatch, state))
      return (await Promise.all([clean("completed"), clean("failed")])).some(({ length }) => length >= cleanBatch)
    },
    close: () => Promise.allSettled([made?.close(true), queue.close()]),
  }
}

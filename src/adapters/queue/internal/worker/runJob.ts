/** A claimed job, from its attempt to the write that ends the claim. */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { Erased } from "../../../../shared/erased.ts"
import type { Backend } from "../backend.ts"
import { countOutcome, type OutcomeLabel } from "../counters.ts"
import { isCancelled, type JobRecord, parseRecord } from "../formats.ts"
import { reportStoreFailure } from "../storeFailure.ts"
import { attempt, type Consumer } from "./attempt.ts"
import { type Ending, untried } from "./endings.ts"
import type { Lease } from "./leases.ts"

/** A job that has got its attempt back has had none. */
const classifyAttempt = (record: JobRecord, { claim }: Lease): OutcomeLabel | undefined => {
  const { state, attempts } = record
  if (isCancelled(record)) return "cancelled"
  if (state !== "queued") return state as OutcomeLabel
  return attempts === claim.attempts ? "retried" : undefined
}

const endClaim = (backend: Backend, { claim }: Lease, record: JobRecord, delay: number): Erased<boolean> => {
  if (record.state !== "queued") return backend.finish(claim, record)
  return record.run?.waitsFor ? backend.journal.suspend(claim, record, delay) : backend.release(claim, record, delay)
}

const save = ({ backend }: Consumer, lease: Lease, { record, delay = 0, warning, requestId }: Ending): Erased =>
  Effect.suspend(() => {
    lease.state = "ending"
    const { claim } = lease
    const warn = (...message: ReadonlyArray<unknown>): Effect.Effect<void> =>
      Effect.annotateLogs(Effect.logWarning(...message), { action: record.action, ...(requestId && { requestId }) })
    return Effect.flatMap(Effect.withTracerEnabled(endClaim(backend, lease, record, delay), false), (isSaved) => {
      if (!isSaved) {
        const dropped = `The outcome of the job ${claim.id} is dropped: it was cancelled, or another worker has it`
        return Effect.andThen(warn(dropped), backend.abandon(claim))
      }
      if (record.state === "queued" && delay === 0) backend.wakeups.wake(claim.queue)
      const outcome = classifyAttempt(record, lease)
      const count = outcome ? countOutcome(record, outcome) : Effect.void
      return warning ? Effect.andThen(count, warn(...warning)) : count
    })
  })

const lastWriteMillis = 2000

const largeBytes = 64 * 1024
const mostRefusals = 3

/** What a job ends with when its store answers, but will not take its outcome. */
const withoutOutcome = ({ claim }: Lease, { record, requestId }: Ending, bytes: number, finishedAt: number): Ending => {
  const reason = `The store refuses the job's outcome of ${bytes} bytes. Give a smaller result, or raise the store's limit`
  const { element } = parseRecord(claim.id, claim.queue, claim.text)
  return {
    record: { ...record, state: "failed", finishedAt, element, reason, result: undefined, error: undefined },
    warning: [`The job ${claim.id}, of ${record.action}, has failed:`, reason],
    requestId,
  }
}

/** For as long as the store is away. A server may answer a write that is too large just by closing the connection. */
const keepSaving = Effect.fnUntraced(function* (
  consumer: Consumer,
  lease: Lease,
  ending: Ending,
): Effect.fn.Return<void> {
  const { result, error, reason } = ending.record
  const bytes = Buffer.byteLength(JSON.stringify([result, error, reason]))
  let refusals = 0
  for (;;) {
    if (refusals === mostRefusals) {
      const failed = withoutOutcome(lease, ending, bytes, yield* Clock.currentTimeMillis)
      if (yield* Effect.isSuccess(save(consumer, lease, failed))) return
      refusals = 0
    }
    // Asked first, since a refusal may leave a dead connection in the pool for a moment.
    const mayRefuse = bytes > largeBytes && (yield* Effect.isSuccess(consumer.backend.get(lease.claim.id)))
    if (yield* Effect.isSuccess(save(consumer, lease, ending))) return
    refusals = mayRefuse ? refusals + 1 : 0
    yield* Effect.sleep("1 second")
  }
})

/** An interrupted job is released at once, and gets its attempt back. */
export const runJob = (consumer: Consumer, lease: Lease, onAttempted: () => void): Effect.Effect<void> => {
  const { id, queue, text, priority, concurrencyKey } = lease.claim
  const stored = parseRecord(id, queue, text)
  // One that cannot be read must still say where the job is.
  const record = stored.action === "" ? { ...stored, priority, concurrencyKey } : stored
  const abandon = (): Erased => Effect.ignore(Effect.timeout(consumer.backend.abandon(lease.claim), lastWriteMillis))
  let ending: Ending | undefined
  // The lease is renewed meanwhile, so a job that has run does not run again because the store was away.
  const saveInTheEnd = (next: Ending | undefined): Erased => {
    if (!next) return abandon()
    const write = save(consumer, lease, (ending = next))
    onAttempted()
    return Effect.catch(write, (error) =>
      Effect.andThen(reportStoreFailure(Cause.fail(error)), keepSaving(consumer, lease, next)),
    )
  }
  return Effect.flatMap(attempt(consumer, lease, record), saveInTheEnd).pipe(
    Effect.onInterrupt(() =>
      lease.state === "lost"
        ? abandon()
        : Effect.ignore(
            Effect.timeout(save(consumer, lease, ending ?? { record: untried(lease, record) }), lastWriteMillis),
          ),
    ),
    Effect.catchCause((cause) => reportStoreFailure(cause)),
    Effect.asVoid,
  )
}

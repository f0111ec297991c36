/** A claimed job, from its attempt to the write that ends the claim. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import { report } from "../../../core/toolkit/call.ts"
import type { Step } from "../../../shared/step.ts"
import { attempt, type Consumer, type Ending, untried } from "./attempt.ts"
import { type JobRecord, parseRecord } from "./formats.ts"
import type { Lease } from "./leases.ts"
import { countOutcome, type Outcome } from "./outcomes.ts"

/** A job that has got its attempt back has had none. */
const outcomeOf = ({ state, attempts }: JobRecord, { claim }: Lease): Outcome | undefined => {
  if (state !== "queued") return state as Outcome
  return attempts === claim.attempts ? "retried" : undefined
}

const save = ({ backend }: Consumer, lease: Lease, { record, delay = 0, warning, requestId }: Ending): Step =>
  Effect.suspend(() => {
    lease.state = "ending"
    const { claim } = lease
    const warn = (...message: ReadonlyArray<unknown>): Effect.Effect<void> =>
      Effect.annotateLogs(Effect.logWarning(...message), { action: record.action, ...(requestId && { requestId }) })
    const write = record.state === "queued" ? backend.release(claim, record, delay) : backend.finish(claim, record)
    return Effect.flatMap(Effect.withTracerEnabled(write, false), (isSaved) => {
      if (!isSaved) {
        const dropped = `The outcome of the job ${claim.id} is dropped: it was cancelled, or another worker has it`
        return Effect.andThen(warn(dropped), backend.abandon(claim))
      }
      if (record.state === "queued" && delay === 0) backend.wakeups.wake(claim.queue)
      const outcome = outcomeOf(record, lease)
      const count = outcome ? countOutcome(record, outcome) : Effect.void
      return warning ? Effect.andThen(count, warn(...warning)) : count
    })
  })

const eachSecond = Schedule.spaced("1 second")

const lastWriteMillis = 2000

/** An interrupted job is released at once, and gets its attempt back. */
export const runJob = (consumer: Consumer, lease: Lease, onAttempted: () => void): Effect.Effect<void> => {
  const { id, queue, text, priority, concurrencyKey } = lease.claim
  const stored = parseRecord(id, queue, text)
  // One that cannot be read must still say where the job is.
  const record = stored.action === "" ? { ...stored, priority, concurrencyKey } : stored
  const abandon = (): Step => Effect.ignore(Effect.timeout(consumer.backend.abandon(lease.claim), lastWriteMillis))
  let ending: Ending | undefined
  // The lease is renewed meanwhile, so a job that has run does not run again because the store was away.
  const saveInTheEnd = (next: Ending | undefined): Step => {
    if (!next) return abandon()
    const write = save(consumer, lease, (ending = next))
    onAttempted()
    return Effect.catch(write, (error) =>
      Effect.andThen(report("The job store failed", Cause.fail(error)), Effect.retry(write, eachSecond)),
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
    Effect.catchCause((cause) => report("The job store failed", cause)),
    Effect.asVoid,
  )
}

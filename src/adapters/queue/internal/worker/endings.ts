/** What becomes of a job's record when an attempt ends. */
import type * as Schema from "effect/Schema"
import type { DetailedOutcome } from "../../../../core/toolkit/outcome.ts"
import type { Element, JobRecord } from "../formats.ts"
import type { Delivery } from "./deliver.ts"
import type { Lease } from "./leases.ts"

/** What is to be stored. A record that is `queued` is due again after `delay`. */
export interface Ending {
  readonly record: JobRecord
  readonly delay?: number
  readonly warning?: ReadonlyArray<unknown> | undefined
  /** For the warning. */
  readonly requestId?: string | undefined
}

const hour = 3_600_000

/** The jitter keeps the jobs that failed together from coming back together. */
export const waitAfter = (attempts: number, backoff: number, { outcome }: Delivery): number =>
  Math.max(
    Math.min(backoff * 2 ** (attempts - 1), hour) * (0.8 + Math.random() * 0.2),
    (Number(outcome?.failure?.error?.retryAfterSeconds) || 0) * 1000,
  )

/** Queued again, as if this attempt had not begun. */
export const untried = ({ claim }: Lease, record: JobRecord): JobRecord => ({
  ...record,
  state: "queued",
  attempts: claim.attempts - 1,
  passes: undefined,
  run: record.run && { ...record.run, waitsFor: undefined, isAtRest: undefined },
})

export const passOn = (lease: Lease, record: JobRecord): Ending => {
  const passes = (record.passes ?? 0) + 1
  return {
    record: { ...untried(lease, record), passes, run: record.run && { ...record.run, waitsFor: undefined } },
    delay: Math.min(2 ** (passes - 1), 60) * 500,
    warning: passes === 2 ? [`No worker has taken the job ${record.id}, of ${record.action}; it is kept`] : undefined,
  }
}

export const completed = (
  { claim }: Lease,
  record: JobRecord,
  finishedAt: number,
  result: Schema.Json | undefined,
): JobRecord => ({
  ...record,
  progress: claim.progress,
  state: "completed",
  finishedAt,
  result,
  element: undefined,
})

/** `tried` is the record with this attempt counted. */
export const conclude = (lease: Lease, tried: JobRecord, element: Element, delivery: Delivery, now: number): Ending => {
  const { id, attempts, progress } = lease.claim
  const { verdict, outcome, reason } = delivery
  if (verdict === "done") return { record: completed(lease, tried, now, outcome?.value) }
  const failure = outcome?.failure
  const record = { ...tried, progress, error: failure?.error, reason }
  const delay = waitAfter(attempts, element.backoff, delivery)
  if ((outcome as DetailedOutcome | undefined)?.wasTurnedAway) return { record: untried(lease, record), delay }
  const why = failure?.message ?? reason
  const requestId = outcome?.requestId ?? element.call.requestId
  if (verdict === "retry" && attempts < element.attempts) {
    const warning = [
      `Attempt ${attempts} of ${element.attempts} at the job ${id}, of ${record.action}, has failed:`,
      why,
    ]
    return { record: { ...record, state: "queued" }, delay, warning, requestId }
  }
  return {
    record: { ...record, state: "failed", finishedAt: now },
    warning: [`The job ${id}, of ${record.action}, has failed:`, why],
    requestId,
  }
}

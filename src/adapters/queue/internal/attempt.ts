/** One attempt at a job, from its stored record to the next. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Action from "../../../core/Action.ts"
import { listSecrets } from "../../../core/toolkit/describe.ts"
import type { DetailedOutcome } from "../../../core/toolkit/outcome.ts"
import { OnProgress } from "../../../core/toolkit/progress.ts"
import { afterCommit, OnCommit } from "../../../core/toolkit/transaction.ts"
import type { Step } from "../../../shared/step.ts"
import type { Backend } from "./backend.ts"
import { deliver, type Delivery } from "./deliver.ts"
import { type Element, elementOf, type JobRecord } from "./formats.ts"
import type { Lease } from "./leases.ts"
import { countOutcome } from "./outcomes.ts"
import { RunningJob } from "./runningJob.ts"

export interface Consumer {
  readonly backend: Backend
  readonly queue: string
  readonly byName: ReadonlyMap<string, Action.Any>
  readonly completeInTransaction?: boolean | undefined
}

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
const waitAfter = (attempts: number, { backoff }: Element, { outcome }: Delivery): number =>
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
})

const passOn = (lease: Lease, record: JobRecord): Ending => {
  const passes = (record.passes ?? 0) + 1
  return {
    record: { ...untried(lease, record), passes },
    delay: Math.min(2 ** (passes - 1), 60) * 500,
    warning: passes === 2 ? [`No worker has taken the job ${record.id}, of ${record.action}; it is kept`] : undefined,
  }
}

const completed = (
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

const run = Effect.fnUntraced(function* (
  { backend, byName, completeInTransaction }: Consumer,
  lease: Lease,
  stored: JobRecord,
  element: Element,
): Effect.fn.Return<Ending | undefined, unknown> {
  const action = byName.get(element.call.action)
  if (!action) return passOn(lease, stored)
  const { id, attempts } = lease.claim
  const tried = {
    ...stored,
    // The worker's action may be of a later deploy than the producer's.
    secrets: stored.secrets && [...new Set([...stored.secrets, ...listSecrets(action)])],
    attempts: Math.min(attempts, element.attempts),
    startedAt: lease.began,
    error: undefined,
    reason: undefined,
    passes: undefined,
    lost: undefined,
  }

  let isCommitted = false
  const onCommit: OnCommit = {
    baked: element.call,
    joins: backend.joins,
    run: Effect.fnUntraced(function* (result) {
      if (lease.state === "held") lease.state = "ending"
      if (!(yield* backend.finish(lease.claim, completed(lease, tried, yield* Clock.currentTimeMillis, result))))
        return yield* Effect.die(new Error(`The job ${id} was cancelled, or another worker has it`))
      const commit = Effect.suspend(() => {
        isCommitted = true
        return countOutcome(stored, "completed")
      })
      yield* afterCommit(commit)
    }),
  }
  const now = yield* Clock.currentTimeMillis
  const latest = element.latestOf && (yield* backend.getValue(element.latestOf, now))
  const deadline = element.timeout === undefined ? undefined : now + element.timeout
  const run = (): Effect.Effect<Delivery> => {
    if (latest && latest > id) return Effect.succeed({ verdict: "done" })
    if (attempts > element.attempts)
      return Effect.succeed({ verdict: "rejected", reason: "Its worker was lost during the last attempt" })
    return Effect.updateContext(
      deliver(byName, element.call, element.key ?? id, deadline),
      (context: Context.Context<never>) =>
        context.pipe(
          Context.add(OnCommit, completeInTransaction ? onCommit : undefined),
          Context.add(RunningJob, { id, attempt: attempts, attempts: element.attempts }),
          Context.add(OnProgress, (progress) => backend.leases.setProgress(lease, progress)),
        ),
    )
  }
  const delivery = yield* run()
  if (isCommitted) return undefined

  const { verdict, outcome, reason } = delivery
  if (verdict === "done") return { record: completed(lease, tried, yield* Clock.currentTimeMillis, outcome?.value) }
  const failure = outcome?.failure
  const record = { ...tried, progress: lease.claim.progress, error: failure?.error, reason }
  const delay = waitAfter(attempts, element, delivery)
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
    record: { ...record, state: "failed", finishedAt: yield* Clock.currentTimeMillis },
    warning: [`The job ${id}, of ${record.action}, has failed:`, why],
    requestId,
  }
})

/** Undefined where the job has completed in the action's own transaction. */
export const attempt = (consumer: Consumer, lease: Lease, record: JobRecord): Step<Ending | undefined> =>
  Effect.matchEffect(elementOf(record), {
    onSuccess: (element) => run(consumer, lease, record, element),
    onFailure: ({ message }) =>
      Effect.map(Clock.currentTimeMillis, (finishedAt): Ending => {
        const reason = `The stored job cannot be read: ${message}`
        return {
          record: { ...record, state: "failed", finishedAt, reason },
          warning: [`The job ${record.id} is set aside:`, reason],
        }
      }),
  })

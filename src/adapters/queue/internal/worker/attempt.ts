/** One attempt at a job, from its stored record to the next. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Action from "../../../../core/Action.ts"
import { listSecrets } from "../../../../core/toolkit/actions/describe.ts"
import { findDurable } from "../../../../core/toolkit/actions/durable.ts"
import { OnProgress } from "../../../../core/toolkit/progress.ts"
import { afterCommit, OnCommit } from "../../../../core/toolkit/transaction.ts"
import type { Erased } from "../../../../shared/erased.ts"
import type { Backend } from "../backend.ts"
import { countOutcome } from "../counters.ts"
import { type Element, type JobRecord, readElement } from "../formats.ts"
import { tellParent } from "../runs/outcomes.ts"
import { takeTurn } from "../runs/turn.ts"
import { deliver, type Delivery } from "./deliver.ts"
import { completed, conclude, type Ending, passOn } from "./endings.ts"
import type { Lease } from "./leases.ts"
import { RunningJob } from "./runningJob.ts"

export interface Consumer {
  readonly backend: Backend
  readonly queue: string
  readonly byName: ReadonlyMap<string, Action.Any>
  readonly completeInTransaction?: boolean | undefined
  readonly isStopping: () => boolean
}

const run = Effect.fnUntraced(function* (
  consumer: Consumer,
  lease: Lease,
  stored: JobRecord,
  element: Element,
): Effect.fn.Return<Ending | undefined, unknown> {
  const { backend, byName, completeInTransaction } = consumer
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
  const inJob = <A, E>(work: Effect.Effect<A, E>): Effect.Effect<A, E> =>
    Effect.updateContext(work, (context: Context.Context<never>) =>
      context.pipe(
        Context.add(OnCommit, completeInTransaction ? onCommit : undefined),
        Context.add(RunningJob, { id, attempt: attempts, attempts: element.attempts }),
        Context.add(OnProgress, (progress) => backend.leases.setProgress(lease, progress)),
      ),
    )
  if (stored.run ?? findDurable(action))
    return yield* inJob(takeTurn({ backend, lease, action, record: tried, element, worker: consumer }))

  const now = yield* Clock.currentTimeMillis
  const deadline = element.timeout === undefined ? undefined : now + element.timeout
  const latest = element.latestOf && (yield* backend.getMark(element.latestOf, now))
  const run = (): Effect.Effect<Delivery> => {
    if (latest && latest > id) return Effect.succeed({ verdict: "done" })
    if (attempts > element.attempts)
      return Effect.succeed({ verdict: "rejected", reason: "Its worker was lost during the last attempt" })
    return inJob(deliver(action, element.call, { idempotencyKey: element.key ?? id, deadline }))
  }
  const delivery = yield* run()
  return isCommitted ? undefined : conclude(lease, tried, element, delivery, yield* Clock.currentTimeMillis)
})

/** Undefined where the job has completed in the action's own transaction. */
export const attempt = (consumer: Consumer, lease: Lease, record: JobRecord): Erased<Ending | undefined> =>
  Effect.matchEffect(readElement(record), {
    onSuccess: (element) => run(consumer, lease, record, element),
    onFailure: Effect.fnUntraced(function* ({ message }): Effect.fn.Return<Ending, unknown> {
      const reason = `The stored job cannot be read: ${message}`
      const failed: JobRecord = { ...record, state: "failed", finishedAt: yield* Clock.currentTimeMillis, reason }
      yield* tellParent(consumer.backend, failed)
      return { record: failed, warning: [`The job ${record.id} is set aside:`, reason] }
    }),
  })

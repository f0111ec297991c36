/** Puts a baked call in the store. */
import { isArrayNonEmpty } from "effect/Array"
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type * as Action from "../../../core/Action.ts"
import type { Baked } from "../../../core/Baked.ts"
import type { TooLarge, Unavailable } from "../../../core/errors.ts"
import { Limits } from "../../../core/Limits.ts"
import { listSecrets } from "../../../core/toolkit/actions/describe.ts"
import { findDurable } from "../../../core/toolkit/actions/durable.ts"
import { serializeMessage } from "../../../core/toolkit/client.ts"
import { tooLarge } from "../../../core/toolkit/input.ts"
import { optionalLimits } from "../../../core/toolkit/limits.ts"
import { afterCommit } from "../../../core/toolkit/transaction.ts"
import { duration, positiveDuration, wholeNumber } from "../../../shared/options.ts"
import { type Backend, onceCommitted, orUnavailable } from "./backend.ts"
import { type Element, isJobId, type JobRecord, makeRecord, newJobId, retried, type RunState } from "./formats.ts"
import type { NewJob } from "./store.ts"

export interface JobOptions {
  /** How long the job waits before it is due. By default it is due at once. */
  readonly delay?: Duration.Input | undefined
  /** The queue to put the job in; a worker takes from one. The default is "default". */
  readonly queue?: string | undefined
  /** The most attempts, the first too. The default is 10. */
  readonly attempts?: number | undefined
  /** The wait before the second attempt, which then doubles up to an hour. The default is 1 second. */
  readonly backoff?: Duration.Input | undefined
  /** How long one attempt may take, before it is interrupted and fails with `Timeout`. The default is no limit. */
  readonly timeout?: Duration.Input | undefined
  /** Of a queue's due jobs, those with the lowest start first. From 0 to 1,000,000; the default is 100. */
  readonly priority?: number | undefined
  /** Jobs with one key run one at a time, in the order in which they became due, across all workers and queues. */
  readonly concurrencyKey?: string | number | undefined
}

/** Checked options, with times in milliseconds. */
interface Plan extends Pick<Element, "attempts" | "backoff" | "key" | "anyone" | "latestOf" | "timeout"> {
  readonly queue: string
  readonly delay: number
  readonly secrets: ReadonlyArray<string>
  readonly priority?: number | undefined
  readonly concurrencyKey?: string | undefined
  readonly run?: RunState | undefined
}

export const queueName = (owner: string, name = "default"): string => {
  if (typeof name === "string" && /^[\w.-]{1,200}$/.test(name)) return name
  throw new TypeError(`${owner}: queue must be letters, digits, dots and dashes, not ${JSON.stringify(name)}`)
}

const checkKey = (owner: string, key: string | number): string => {
  if (isJobId(key) || Number.isFinite(key)) return String(key)
  throw new TypeError(
    `${owner}: concurrencyKey must be a number, or text of 1 to 200 characters, with no control character or outer space`,
  )
}

export const makePlan = (
  owner: string,
  action: Action.Any,
  { queue, delay, attempts, backoff, timeout, priority, concurrencyKey }: JobOptions,
): Plan => ({
  secrets: listSecrets(action),
  run: findDurable(action) && {},
  priority: priority === undefined ? undefined : wholeNumber(owner, "priority", priority, 0, 1_000_000),
  concurrencyKey: concurrencyKey === undefined ? undefined : checkKey(owner, concurrencyKey),
  queue: queueName(owner, queue),
  delay: delay === undefined ? 0 : Duration.toMillis(duration(owner, "delay", delay)),
  attempts: wholeNumber(owner, "attempts", attempts ?? 10),
  backoff: backoff === undefined ? 1000 : Duration.toMillis(positiveDuration(owner, "backoff", backoff)),
  ...(timeout !== undefined && { timeout: Duration.toMillis(positiveDuration(owner, "timeout", timeout)) }),
})

/** Tells the workers, once they can see the job. */
export const announce = (backend: Backend, queue: string): Effect.Effect<void> =>
  Effect.withFiber(({ context }) => {
    if (backend.joins(context)) return afterCommit(Effect.sync(() => backend.wakeups.wake(queue)))
    backend.wakeups.wake(queue)
    return Effect.void
  })

const addJob = (backend: Backend, job: NewJob): Effect.Effect<boolean, Unavailable> =>
  Effect.tap(orUnavailable(backend.add(job)), () => announce(backend, job.record.queue))

/** Queues a failed job again, with all its attempts. False if it has not failed, or is a step of a run. */
export const requeue = (backend: Backend, failed: JobRecord): Effect.Effect<boolean, Unavailable> => {
  if (failed.run?.parent !== undefined) return Effect.succeed(false)
  const record = retried(failed)
  return onceCommitted(
    backend,
    addJob(backend, { record, text: JSON.stringify(record), delay: 0, when: "failed" }),
    () => Effect.succeed(failed.state === "failed"),
  )
}

/** Makes a job that waits for its delay or a retry due now. False for any other. */
export const hurry = (backend: Backend, record: JobRecord): Effect.Effect<boolean, Unavailable> =>
  onceCommitted(
    backend,
    Effect.tap(orUnavailable(backend.hurry(record)), () => announce(backend, record.queue)),
    () =>
      Effect.zipWith(orUnavailable(backend.getDueAt(record)), Clock.currentTimeMillis, (dueAt = 0, now) => dueAt > now),
  )

interface Submitted {
  readonly id: string
  /** True when a job with this id is stored already. Nothing was added. */
  readonly duplicate: boolean
}

const newJob = (
  fiber: Fiber.Fiber<unknown, unknown>,
  call: Baked,
  { queue, delay, priority, concurrencyKey, secrets, attempts, backoff, key, anyone, latestOf, timeout, run }: Plan,
  id: string,
): Effect.Effect<NewJob, TooLarge> => {
  const createdAt = fiber.getRef(Clock.Clock).currentTimeMillisUnsafe()
  const { messageBytes } = fiber.getRef(Limits)
  // Field by field, since spreading is slow. JSON leaves out those that are undefined.
  const element = { version: 1, call, createdAt, attempts, backoff, key, anyone, latestOf, timeout } as Element
  const record = makeRecord(id, queue, element, { priority, concurrencyKey, secrets, run })
  const job: NewJob = { record, text: JSON.stringify(record), delay, when: "absent" }
  // The record holds the call, so most calls need no measuring of their own.
  return job.text.length * 3 <= messageBytes
    ? Effect.succeed(job)
    : Effect.as(serializeMessage(call, messageBytes), job)
}

export const submit = (
  backend: Backend,
  call: Baked,
  plan: Plan,
  id = newJobId(),
): Effect.Effect<Submitted, TooLarge | Unavailable> =>
  Effect.withFiber((fiber) =>
    Effect.flatMapEager(newJob(fiber, call, plan, id), (job) => {
      backend.assertSupported?.(plan)
      const added = onceCommitted(backend, addJob(backend, job), () =>
        Effect.map(orUnavailable(backend.get(id)), (known) => !known),
      )
      return Effect.map(added, (isNew) => ({ id, duplicate: !isNew }))
    }),
  )

export const submitMany = (
  backend: Backend,
  calls: ReadonlyArray<Baked>,
  plan: Plan,
): Effect.Effect<ReadonlyArray<{ readonly id: string }>, TooLarge | Unavailable> =>
  Effect.withFiber(
    Effect.fnUntraced(function* (fiber) {
      backend.assertSupported?.(plan)
      const { batchBytes = optionalLimits.batchBytes } = fiber.getRef(Limits)
      const jobs: Array<NewJob> = []
      let bytes = 0
      for (const call of calls) {
        const job = yield* newJob(fiber, call, plan, newJobId())
        bytes += Buffer.byteLength(job.text)
        if (bytes > batchBytes) return yield* tooLarge("The list of jobs", batchBytes, "batchBytes")
        jobs.push(job)
      }
      if (!isArrayNonEmpty(jobs)) return []
      const add = Effect.andThen(orUnavailable(backend.addMany(jobs)), announce(backend, plan.queue))
      yield* onceCommitted(backend, add, () => Effect.void)
      return jobs.map(({ record }) => ({ id: record.id }))
    }),
  )

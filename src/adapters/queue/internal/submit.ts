/** Puts a baked call in the store. */
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { Baked } from "../../../core/Baked.ts"
import type { TooLarge, Unavailable } from "../../../core/errors.ts"
import { Limits } from "../../../core/Limits.ts"
import { serializeMessage } from "../../../core/toolkit/client.ts"
import { afterCommit, inTransaction } from "../../../core/toolkit/transaction.ts"
import { duration, positiveDuration, wholeNumber } from "../../../shared/options.ts"
import { type Backend, orUnavailable, wake } from "./backend.ts"
import { type Element, newJobId, recordOf } from "./formats.ts"
import type { NewJob } from "./store.ts"

export interface JobOptions {
  readonly delay?: Duration.Input | undefined
  /** A worker takes from one queue. The default is "default". */
  readonly queue?: string | undefined
  /** In all, the first too. The default is 10. */
  readonly attempts?: number | undefined
  /** The wait before the second attempt, which then doubles up to an hour. The default is 1 second. */
  readonly backoff?: Duration.Input | undefined
  /** How long one attempt may take, before it is interrupted and fails with `Timeout`. The default is no limit. */
  readonly timeout?: Duration.Input | undefined
}

/** Checked options, with times in milliseconds. */
export interface Plan extends Pick<Element, "attempts" | "backoff" | "key" | "anyone" | "latestOf" | "timeout"> {
  readonly queue: string
  readonly delay: number
}

export const queueName = (owner: string, name = "default"): string => {
  if (/^[\w.-]{1,200}$/.test(name)) return name
  throw new TypeError(`${owner}: queue must be letters, digits, dots and dashes, not ${JSON.stringify(name)}`)
}

export const planOf = (owner: string, { queue, delay, attempts, backoff, timeout }: JobOptions): Plan => ({
  queue: queueName(owner, queue),
  delay: delay === undefined ? 0 : Duration.toMillis(duration(owner, "delay", delay)),
  attempts: wholeNumber(owner, "attempts", attempts ?? 10),
  backoff: backoff === undefined ? 1000 : Duration.toMillis(positiveDuration(owner, "backoff", backoff)),
  ...(timeout !== undefined && { timeout: Duration.toMillis(positiveDuration(owner, "timeout", timeout)) }),
})

/** Tells this process's workers too, once they can see the job. */
export const addJob = (backend: Backend, job: NewJob): Effect.Effect<boolean, Unavailable> =>
  Effect.tap(orUnavailable(backend.add(job)), () =>
    backend.workers.has(job.record.queue)
      ? afterCommit(Effect.sync(() => wake(backend, job.record.queue)))
      : Effect.void,
  )

export interface Submitted {
  readonly id: string
  /** True when a job with this id is stored already. Nothing was added. */
  readonly duplicate: boolean
}

export const submit = (
  backend: Backend,
  call: Baked,
  { queue, delay, ...plan }: Plan,
  id = newJobId(),
): Effect.Effect<Submitted, TooLarge | Unavailable> =>
  Effect.withFiber((fiber) => {
    const element: Element = {
      version: 1,
      call,
      createdAt: fiber.getRef(Clock.Clock).currentTimeMillisUnsafe(),
      ...plan,
    }
    const [record, { messageBytes }] = [recordOf(id, queue, element), fiber.getRef(Limits)]
    const text = JSON.stringify(record)
    const add = addJob(backend, { record, text, delay, when: "absent" })
    // A store outside the transaction gets the job after the commit, so a rollback leaves none.
    const later = (): Effect.Effect<boolean, Unavailable> =>
      Effect.flatMap(orUnavailable(backend.get(id)), (known) => Effect.as(afterCommit(Effect.ignore(add)), !known))
    const added = backend.joins(fiber.context) ? add : Effect.flatMap(inTransaction, (isIn) => (isIn ? later() : add))
    // The record holds the call, so most calls need no measuring of their own.
    const fits: Effect.Effect<unknown, TooLarge> =
      text.length * 3 <= messageBytes ? Effect.void : serializeMessage(call, messageBytes)
    return Effect.flatMapEager(fits, () => Effect.map(added, (isNew) => ({ id, duplicate: !isNew })))
  })

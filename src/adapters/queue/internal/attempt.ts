/** One delivery of a job, from the element to its record. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Action from "../../../core/Action.ts"
import type { Step } from "../../../shared/step.ts"
import type { Backend } from "./backend.ts"
import { deliver, type Delivery } from "./deliver.ts"
import { type Element, jobOf, parseElement, recordOf, deadLetter } from "./formats.ts"
import { offer } from "./submit.ts"

export interface Taken {
  readonly id: string
  readonly attempts: number
  readonly element: unknown
}

export interface Consumer {
  readonly backend: Backend
  readonly queue: string
  readonly byName: ReadonlyMap<string, Action.Any>
}

const hour = 3_600_000

/** The jitter keeps the jobs that failed together from coming back together. */
const waitAfter = (attempts: number, { backoff }: Element, { outcome }: Delivery): number =>
  Math.max(
    Math.min(backoff * 2 ** (attempts - 1), hour) * (0.8 + Math.random() * 0.2),
    Number(outcome?.failure?.error?.retryAfterSeconds ?? 0) * 1000,
  )

const run = Effect.fnUntraced(function* ({ backend, queue, byName }: Consumer, taken: Taken, element: Element) {
  const id = jobOf(taken.id)
  const attempts = taken.attempts + (element.spent ?? 0)
  if (!byName.has(element.call.action)) {
    // As a new delivery, so that waiting for a worker that knows the action costs the job no attempt.
    const passes = (element.passes ?? 0) + 1
    if (passes === 2)
      yield* Effect.logWarning(`No worker has taken the job ${id}, of ${element.call.action}; it is kept`)
    yield* offer(backend, queue, id, { ...element, passes, spent: attempts - 1 }, Math.min(2 ** (passes - 1), 60) * 500)
    return undefined
  }

  const latest = element.latestOf && (yield* backend.getValues(yield* Clock.currentTimeMillis)).get(element.latestOf)
  const delivery: Delivery =
    latest && latest > id
      ? { verdict: "done" }
      : attempts > element.attempts
        ? { verdict: "rejected", reason: "Its worker was lost during the last attempt" }
        : yield* deliver(byName, element.call, element.key ?? id)
  const { verdict, outcome, reason } = delivery
  const record = {
    ...recordOf(id, queue, element),
    attempts: Math.min(attempts, element.attempts),
    error: outcome?.failure?.error,
    reason,
  }
  if (verdict === "retry" && attempts < element.attempts)
    return yield* Effect.as(backend.save(record), waitAfter(attempts, element, delivery))

  const finishedAt = yield* Clock.currentTimeMillis
  if (verdict === "done") yield* backend.save({ ...record, state: "completed", finishedAt, result: outcome?.value })
  else {
    yield* backend.save({
      ...record,
      state: "failed",
      finishedAt,
      element: { ...element, passes: undefined, spent: undefined },
    })
    yield* Effect.logWarning(`The job ${id}, of ${record.action}, has failed:`, outcome?.failure?.message ?? reason)
  }
  return undefined
})

/** Gives the milliseconds until the next attempt, or undefined when this delivery is over. */
export const attempt = (consumer: Consumer, taken: Taken): Step<number | undefined> =>
  Effect.matchEffect(parseElement(taken.element), {
    onSuccess: (element) => run(consumer, taken, element),
    onFailure: Effect.fnUntraced(function* ({ message }) {
      const [id, reason] = [jobOf(taken.id), `The stored job cannot be read: ${message}`]
      yield* consumer.backend.save(
        deadLetter(
          id,
          consumer.queue,
          taken.element,
          reason,
          yield* Clock.currentTimeMillis,
          yield* consumer.backend.get(id),
        ),
      )
      yield* Effect.logWarning(`The job ${id} is set aside:`, reason)
      return undefined
    }),
  })

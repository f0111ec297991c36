import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { Timeout, type Unavailable } from "../../core/errors.ts"
import { positiveDuration } from "../../shared/options.ts"
import { pause } from "../../shared/servers/silence.ts"
import { backend, type Store } from "./internal/backend.ts"
import { countAll } from "./internal/operator/listing.ts"
import type { QueueCounts } from "./internal/store.ts"

const pollMillis = 10
/** Due jobs that nothing has taken by then have no worker. It is less than the five seconds that Vitest gives a test. */
const idleMillis = 3000

const hasDueJobs = ({ queued, delayed, isPaused }: QueueCounts): boolean => queued > delayed && !isPaused

const nameQueues = (queues: ReadonlyArray<QueueCounts>): string => queues.map(({ queue }) => queue).join(", ")

/**
 * For tests: waits until no job is due or running. Jobs that wait for a delay or a retry stay, as do those of a paused
 * queue. It goes by the system's time, so it works under a TestClock.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Action } from "stagecraft"
 * import { Jobs } from "stagecraft/queue"
 *
 * const sendMail = Action.make("mail.send", { execute: () => Effect.log("Sent") })
 *
 * const sent = Effect.andThen(Jobs.enqueue(sendMail, {}), Jobs.drain())
 * ```
 */
export const drain: (options?: {
  /** How long to wait before failing with `Timeout`. The default is 30 seconds. */
  readonly timeout?: Duration.Input | undefined
}) => Effect.Effect<void, Timeout | Unavailable, Store> = Effect.fnUntraced(function* ({ timeout } = {}) {
  const store = yield* backend
  const millis = Duration.toMillis(positiveDuration("Jobs.drain", "timeout", timeout ?? "30 seconds"))
  const start = performance.now()
  let lastSeen = ""
  let changedAt = start
  for (;;) {
    const counts = yield* countAll(store)
    const due = counts.filter(hasDueJobs)
    const running = counts.filter(({ running }) => running > 0)
    const isRunning = running.length > 0 || store.leases.count() > 0
    // The counts are read one by one, so a job may slip between two of them. It cannot do so twice unseen.
    const seen = JSON.stringify(counts.map(({ oldestAge: _, ...numbers }) => numbers))
    if (!isRunning && due.length === 0 && seen === lastSeen) return
    if (isRunning || seen !== lastSeen) changedAt = performance.now()
    lastSeen = seen

    if (due.length > 0 && performance.now() - changedAt > idleMillis)
      return yield* new Timeout({ message: `Jobs.drain: no worker takes the jobs that are due in ${nameQueues(due)}` })
    if (performance.now() - start > millis) {
      const busy = nameQueues([...new Set([...due, ...running])]) || "this process"
      return yield* new Timeout({ message: `Jobs.drain: after ${millis} ms, jobs are still due or running in ${busy}` })
    }
    // Under a TestClock, an idle worker would never look again.
    for (const { queue } of due) store.wakeups.wake(queue)
    yield* pause(pollMillis)
  }
})

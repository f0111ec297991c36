/** A worker's loops, and how they stop. */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Latch from "effect/Latch"
import * as Scope from "effect/Scope"
import { report } from "../../../core/toolkit/call.ts"
import { attempt, type Consumer } from "./attempt.ts"
import { jobOf } from "./formats.ts"

interface Slot {
  /** The job at hand. */
  id: string | undefined
  /** How many looks at the slots have found it there. */
  checks: number
}

/** Makes the queue deliver the job again. */
const again = "Another attempt is due"

// Attempts are counted by the job's own limit. The queue's is the largest that its SQL takes.
const maxAttempts = 2 ** 31 - 1

export const work = Effect.fnUntraced(function* (
  consumer: Consumer,
  concurrency = 1,
  grace: Duration.Input = "20 seconds",
): Effect.fn.Return<void, never, Scope.Scope> {
  const { backend, queue } = consumer
  let stopping = false
  const busy = Latch.makeUnsafe()

  const loop = (slot: Slot): Effect.Effect<void> => {
    let wait = 0
    const options = { name: queue, maxAttempts, retryDelay: () => Effect.succeed(Duration.millis(wait)) }
    const next = Effect.scopedWith((scope) =>
      Effect.flatMap(Scope.provide(backend.queue.take(options), scope), (taken) => {
        slot.id = jobOf(taken.id)
        slot.checks = 0
        busy.openUnsafe()
        wait = 1000
        return Effect.flatMap(attempt(consumer, taken), (millis) =>
          millis === undefined ? Effect.void : ((wait = millis), Effect.fail(again)),
        )
      }),
    ).pipe(
      Effect.catchCause((cause) =>
        Cause.squash(cause) === again
          ? Effect.void
          : Effect.andThen(report("The job store failed", cause), Effect.sleep(1000)),
      ),
    )
    return Effect.whileLoop({ while: () => !stopping, body: () => next, step: () => (slot.id = undefined) })
  }

  const slots = Array.from({ length: concurrency }, (): Slot => ({ id: undefined, checks: 0 }))
  const fibers = yield* Effect.forEach(slots, (slot) => Effect.forkDetach(loop(slot)))
  // Most jobs end at once, and are spared a write that nobody could have read.
  const markSlowOnes = Effect.forEach(
    slots,
    (slot) =>
      slot.id !== undefined && ++slot.checks === 2 ? Effect.ignoreCause(backend.markRunning(slot.id)) : Effect.void,
    { discard: true },
  )
  const restIfIdle = Effect.sync(() => slots.every(({ id }) => id === undefined) && busy.closeUnsafe())
  yield* Effect.forkScoped(Effect.forever(Effect.all([busy.await, Effect.sleep(100), markSlowOnes, restIfIdle])))

  yield* Effect.addFinalizer(
    Effect.fnUntraced(function* () {
      stopping = true
      yield* Fiber.interruptAll(fibers.filter((_, index) => slots[index]!.id === undefined))
      yield* Effect.timeoutOption(Effect.interruptible(Fiber.awaitAll(fibers)), grace)
      // The queue releases an interrupted job at once, and gives it its attempt back.
      yield* Fiber.interruptAll(fibers)
    }),
  )
})

/** A worker's loop, and how it stops. */
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { Host } from "../../../../core/toolkit/call.ts"
import { defaultGrace, makeInFlight } from "../../../../core/toolkit/inFlight.ts"
import type { Erased } from "../../../../shared/erased.ts"
import { awaitWithin, cleanUpMillis, closingWithin } from "../../../../shared/servers/silence.ts"
import { reportStoreFailure } from "../storeFailure.ts"
import type { Consumer } from "./attempt.ts"
import type { Lease } from "./leases.ts"
import { runJob } from "./runJob.ts"

const mostInOneClaim = 100

const adoptOldJobs = ({ backend, queue }: Consumer, adoptBatch: Erased<boolean>): Effect.Effect<unknown> =>
  adoptBatch.pipe(
    Effect.tap((hasMoved) => Effect.sync(() => hasMoved && backend.wakeups.wake(queue))),
    // SQLite answers at once, so the pause is what lets other work in.
    Effect.repeat({ while: (hasMoved) => hasMoved, schedule: Schedule.spaced(1) }),
    Effect.catchCause((cause) => reportStoreFailure(cause)),
    Effect.repeat(Schedule.spaced("1 second")),
    Effect.withTracerEnabled(false),
  )

/** What a worker keeps up beside its jobs. */
const prepare = Effect.fnUntraced(function* (
  consumer: Consumer,
  onWake: () => void,
): Effect.fn.Return<void, never, Scope.Scope> {
  const { backend, queue } = consumer
  if (backend.prepareRenewal) yield* backend.prepareRenewal
  if (backend.adopt) yield* Effect.forkScoped(adoptOldJobs(consumer, backend.adopt(queue)))
  yield* backend.wakeups.watch(queue, onWake)
})

export const work = Effect.fnUntraced(function* (
  options: Omit<Consumer, "isStopping">,
  concurrency = 1,
  grace: Duration.Input = defaultGrace,
): Effect.fn.Return<void, never, Scope.Scope> {
  let isStopping = false
  const consumer: Consumer = { ...options, isStopping: () => isStopping }
  const { backend, queue } = consumer
  const inFlight = yield* makeInFlight(`The worker of ${queue}`)
  const fork = Effect.runForkWith(Context.add(yield* Effect.context(), Host, inFlight))
  const slots = new Set<Lease>()
  const hasRoom = Latch.makeUnsafe(true)
  const mayHaveJobs = Latch.makeUnsafe()
  const nudge = (): void => void mayHaveJobs.openUnsafe()

  const start = (lease: Lease): void => {
    const makeRoom = (): void => void (slots.delete(lease) && hasRoom.openUnsafe())
    slots.add(lease)
    const fiber = fork(runJob(consumer, lease, () => backend.isPipelined && makeRoom()))
    inFlight.track(fiber)
    lease.interrupt = () => fiber.interruptUnsafe()
    fiber.addObserver(() => {
      backend.leases.drop(lease)
      makeRoom()
      // The job may have been queued again.
      nudge()
    })
  }

  const round = Effect.gen(function* () {
    if (slots.size >= concurrency) {
      hasRoom.closeUnsafe()
      return yield* hasRoom.await
    }
    mayHaveJobs.closeUnsafe()
    const most = Math.min(concurrency - slots.size, mostInOneClaim)
    const leases = yield* Effect.withTracerEnabled(backend.leases.claim(queue, most), false)
    leases.forEach(start)
    // A store that answers at once would otherwise keep the event loop to itself.
    if (leases.length > 0) return backend.isPipelined ? undefined : yield* Effect.yieldNow
    const idleTime = backend.idleTime(queue)
    if (!isStopping)
      yield* idleTime === Infinity ? mayHaveJobs.await : Effect.timeoutOption(mayHaveJobs.await, idleTime)
  }).pipe(Effect.catchCause((cause) => Effect.andThen(reportStoreFailure(cause), Effect.sleep(1000))))

  yield* closingWithin(prepare(consumer, nudge), cleanUpMillis)
  const loop = yield* Effect.forkDetach(
    Effect.whileLoop({ while: () => !isStopping, body: () => round, step: () => {} }),
  )

  yield* Effect.addFinalizer(
    Effect.fnUntraced(function* () {
      isStopping = true
      hasRoom.openUnsafe()
      nudge()
      // A claim that is under way must be heard out, or its jobs would wait for their lease.
      yield* awaitWithin(loop, cleanUpMillis)
      loop.interruptUnsafe()
      yield* inFlight.stop(grace)
    }),
  )
})

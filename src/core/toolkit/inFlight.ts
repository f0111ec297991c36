/**
 * The one order in which an adapter stops: it takes no new work, gives what it has accepted the time of `grace`,
 * interrupts the rest, and waits only a moment for that to clean up.
 */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberSet from "effect/FiberSet"
import * as Latch from "effect/Latch"
import * as Scope from "effect/Scope"
import { awaitWithin } from "../../shared/servers/silence.ts"
import type { Host } from "./call.ts"

export interface InFlight extends Host {
  readonly isStopping: () => boolean
  /** `drain` ends when nothing more can come in, and `cut` drops what has not ended with the grace. */
  readonly stop: (
    grace: Duration.Input,
    steps?: { readonly drain?: Effect.Effect<void>; readonly cut?: Effect.Effect<void> },
  ) => Effect.Effect<void>
}

export const defaultGrace = "20 seconds"

/** Enough for a worker to put its jobs back. */
const lastMillis = 2500

export const makeInFlight = Effect.fnUntraced(function* (owner: string): Effect.fn.Return<InFlight> {
  const lifetime = Scope.makeUnsafe()
  const running = yield* Scope.provide(FiberSet.make(), lifetime)
  const stopping = Latch.makeUnsafe()

  const interruptRest = Effect.gen(function* () {
    const count = yield* FiberSet.size(running)
    if (count === 0) return
    yield* Effect.logWarning(`${owner}: the grace is over, and ${count} still running are interrupted`)
    for (const fiber of Array.from(running)) fiber.interruptUnsafe()
    yield* awaitWithin(yield* Effect.forkDetach(FiberSet.awaitEmpty(running)), lastMillis)
    const left = yield* FiberSet.size(running)
    if (left > 0) yield* Effect.logWarning(`${owner}: ${left} did not end when interrupted, and are left behind`)
  })

  return {
    stopping: stopping.await,
    isStopping: () => stopping.isOpen(),
    track: (fiber) => FiberSet.addUnsafe(running, fiber),
    stop: Effect.fnUntraced(function* (grace, { drain = Effect.void, cut = Effect.void } = {}) {
      stopping.openUnsafe()
      const finished = Effect.andThen(drain, FiberSet.awaitEmpty(running))
      yield* Effect.timeoutOption(Effect.interruptible(finished), grace)
      yield* cut
      yield* interruptRest
      yield* Effect.forkDetach(Scope.close(lifetime, Exit.void), { startImmediately: true })
    }),
  }
})

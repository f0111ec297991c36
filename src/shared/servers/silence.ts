/**
 * Work on a server that may fall silent. A driver cannot always be interrupted then: it waits for a BEGIN or a ROLLBACK,
 * or for its cancel to be heard. So the work gets a fiber of its own, which its caller can leave behind.
 * The timers are the system's, since a server does not follow a TestClock.
 */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"

/** How long work that is over may take to clean up. */
export const cleanUpMillis = 1000

/** A sleep by the system's timer. */
export const pause = (millis: number): Effect.Effect<void> =>
  Effect.callback((resume) => {
    const timer = setTimeout(() => resume(Effect.void), Math.max(millis, 0))
    return Effect.sync(() => clearTimeout(timer))
  })

/** Ends with the fiber, or after the time. */
export const awaitWithin = (fiber: Fiber.Fiber<unknown, unknown>, millis: number): Effect.Effect<void> =>
  Effect.callback((resume) => {
    const timer = setTimeout(() => resume(Effect.void), millis)
    fiber.addObserver(() => {
      clearTimeout(timer)
      resume(Effect.void)
    })
  })

const leftBehind = new Set<Fiber.Fiber<unknown, unknown>>()

/** For a fiber that ends by itself once its driver has given up. */
export const leaveBehind = (fiber: Fiber.Fiber<unknown, unknown>): void => {
  leftBehind.add(fiber)
  fiber.addObserver(() => leftBehind.delete(fiber))
}

/** Drivers take five seconds to give a connection up. mysql2's pool never closes if it is told to before that. */
export const awaitLeftBehind: Effect.Effect<void> = Effect.suspend(() =>
  Effect.forEach([...leftBehind], (fiber) => awaitWithin(fiber, 7000), { concurrency: "unbounded", discard: true }),
)

export class NoAnswer extends Error {
  override readonly name = "NoAnswer"
}

/** Interrupting a statement makes its driver replace the connection, unless that answers after all. */
export const within = <A, E, R>(work: Effect.Effect<A, E, R>, millis: number): Effect.Effect<A, E | NoAnswer, R> =>
  Effect.contextWith((context: Context.Context<R>) =>
    Effect.callback<A, E | NoAnswer>((resume) => {
      const fiber = Effect.runForkWith(context)(work)
      const giveUp = (): void => {
        if (fiber.pollUnsafe()) return
        resume(Effect.fail(new NoAnswer(`No answer in ${millis} ms`)))
        leaveBehind(fiber)
        fiber.interruptUnsafe()
      }
      // One more turn, in which an answer that came while this process was busy is read.
      const timer = setTimeout(() => setTimeout(giveUp), Math.min(millis, 2 ** 31 - 1))
      fiber.addObserver((exit) => {
        clearTimeout(timer)
        resume(exit)
      })
      return Effect.suspend(() => {
        leaveBehind(fiber)
        fiber.interruptUnsafe()
        return awaitWithin(fiber, cleanUpMillis)
      })
    }),
  )

/** Acquires in a scope whose closing is waited for no longer than the time. */
export const closingWithin = <A, E, R>(
  acquire: Effect.Effect<A, E, R>,
  millis: number,
): Effect.Effect<A, E, R | Scope.Scope> =>
  Effect.flatMap(
    Effect.acquireRelease(Scope.make(), (scope, exit) =>
      Effect.flatMap(Effect.forkDetach(Scope.close(scope, exit), { startImmediately: true }), (closing) =>
        awaitWithin(closing, millis),
      ),
    ),
    (scope) => Scope.provide(acquire, scope),
  )

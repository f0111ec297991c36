/** Calls that are made at the same moment, sent as one. A round trip costs far more than a job in it. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Erased } from "../../../../shared/erased.ts"

interface Waiter<A, B> {
  readonly item: A
  readonly resume: (outcome: Erased<B>) => void
}

const mostInBatch = 100

/** Once the calls that are ready now have been made. */
export const soon = (run: () => void): void => queueMicrotask(() => process.nextTick(run))

/** A Redis client writes at the end of each turn of the event loop. This runs after that. */
export const afterWrite = (run: () => void): void => void setImmediate(() => setImmediate(run))

interface Timing {
  /** When a batch is sent. */
  readonly when: (run: () => void) => void
  /** Half of the callers go on later, since otherwise this process and the server would take turns to be idle. */
  readonly isStaggered?: true
}

/** `send` gives an answer for each item, in their order. */
export const batched = <A, B>(
  { when, isStaggered }: Timing,
  send: (items: ReadonlyArray<A>) => Erased<ReadonlyArray<B>>,
): Effect.Effect<(item: A) => Erased<B>> =>
  Effect.map(Effect.context<never>(), (context) => {
    const fork = Effect.runForkWith(context)
    let filling: Array<Waiter<A, B>> | undefined
    let inFlight = 0

    const flush = (waiters: ReadonlyArray<Waiter<A, B>>): void => {
      if (filling === waiters) filling = undefined
      inFlight++
      fork(Effect.suspend(() => send(waiters.map(({ item }) => item)))).addObserver((exit) => {
        const answer = (from: number, to: number): void => {
          for (let index = from; index < to; index++) waiters[index]!.resume(Exit.map(exit, (all) => all[index]!))
        }
        const first = --inFlight === 0 && isStaggered ? Math.ceil(waiters.length / 2) : waiters.length
        answer(0, first)
        if (first < waiters.length) afterWrite(() => answer(first, waiters.length))
      })
    }

    return (item) =>
      Effect.callback((resume) => {
        if (filling && filling.length < mostInBatch) return void filling.push({ item, resume })
        const waiters = (filling = [{ item, resume }])
        when(() => flush(waiters))
      })
  })

/** Running operations, in a transaction or outside one, each within a time. */
import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Semaphore from "effect/Semaphore"
import type { Db } from "mongodb"
import {
  asAttempts,
  findOwnTransaction,
  makeTransactionKey,
  OwnTransaction,
} from "../../../../core/toolkit/transaction.ts"
import type { Erased } from "../../../../shared/erased.ts"
import { cleanUpMillis, NoAnswer, pause } from "../../../../shared/servers/silence.ts"
import { inTurn, takeTurn } from "../../turns.ts"
import { hasLabel, isOutage, toFailure, unavailable } from "../errors.ts"
import { type Io, makeIo } from "../io.ts"
import { Session } from "./session.ts"

class Level extends OwnTransaction {
  readonly session: Session
  /** The transactions directly inside it take turns, or undoing one would undo another's writes too. */
  readonly turn = Semaphore.makeUnsafe(1)

  constructor(key: string, outer: Level | undefined, session: Session) {
    super(key, outer)
    this.session = session
  }
}

/** Fails with the promise's own error. A command cannot be taken back, so an interruption only stops the waiting. */
export const awaitAnswer = <A>(start: () => Promise<A>, millis: number): Erased<A> =>
  Effect.callback((resume) => {
    // One more turn, in which an answer that came while this process was busy is read.
    const timer = setTimeout(
      () => setTimeout(() => resume(Effect.fail(new NoAnswer(`No answer in ${millis} ms`)))),
      millis,
    )
    start()
      .then(
        (result) => resume(Effect.succeed(result)),
        (error: unknown) => resume(Effect.fail(error)),
      )
      .finally(() => clearTimeout(timer))
    return Effect.sync(() => clearTimeout(timer))
  })

export const failAsOurs = (error: unknown): Erased<never> => {
  const failure = toFailure(error)
  return failure ? Effect.fail(failure) : Effect.die(error)
}

/** As the drivers' specification has it. */
const backOff = (attempt: number): Effect.Effect<void> => pause(Math.random() * Math.min(5 * 1.5 ** attempt, 500))

export interface Runner {
  readonly isInTransaction: (context: Context.Context<never>) => boolean
  readonly run: <A>(operation: (io: Io) => Promise<A>, isForeign?: boolean) => Erased<A>
  readonly transaction: <A>(work: Erased<A>) => Erased<A>
}

export const makeRunner = (db: Db, millis: number): Runner => {
  const key = makeTransactionKey()
  const outside = makeIo(db, millis)
  const findLevel = (context: Context.Context<never>): Level | undefined => findOwnTransaction(key, context)

  const inSession = <A>(session: Session, start: () => Promise<A>): Erased<A> =>
    Effect.catch(awaitAnswer(start, millis), (error) => {
      session.fail(error)
      return failAsOurs(error)
    })

  const run: Runner["run"] = (operation, isForeign) =>
    Effect.withFiber(({ context }) => {
      const session = findLevel(context)?.session
      if (session) return inSession(session, () => session.run(operation, isForeign))
      return Effect.catch(
        awaitAnswer(async () => operation(outside), millis),
        failAsOurs,
      )
    })

  const commit = Effect.fnUntraced(function* (session: Session): Effect.fn.Return<void, unknown> {
    const deadline = performance.now() + millis
    for (let attempt = 1; ; attempt++) {
      const exit = yield* Effect.exit(awaitAnswer(() => session.commit(), deadline - performance.now()))
      if (Exit.isSuccess(exit)) return
      const error = Cause.squash(exit.cause)
      const isLost = isOutage(error) && !hasLabel(error, "TransientTransactionError")
      const isUnknown = isLost || hasLabel(error, "UnknownTransactionCommitResult")
      if (!isUnknown) {
        if (isOutage(error)) session.fail(error)
        return yield* failAsOurs(error)
      }
      if (performance.now() + 500 > deadline)
        return yield* unavailable("The database has not said whether the change was saved", error)
      yield* backOff(attempt)
    }
  })

  const nest = <A>(outer: Level, work: Erased<A>): Erased<A> =>
    Effect.uninterruptibleMask((restore) => {
      const level = new Level(key, outer, outer.session)
      const whole = Effect.scopedWith(
        Effect.fnUntraced(function* (scope) {
          yield* restore(takeTurn(outer.turn, scope))
          const goBack = level.session.mark()
          const result = yield* Effect.onError(restore(level.enter(work)), () => Effect.sync(goBack))
          // A fiber that the work has forked may still be writing.
          yield* takeTurn(level.turn, scope)
          return result
        }),
      )
      return level.settle(whole)
    })

  const runAttempt = <A>(session: Session, work: Erased<A>): Erased<A> =>
    Effect.uninterruptibleMask((restore) => {
      const level = new Level(key, undefined, session)
      const whole = Effect.scopedWith(
        Effect.fnUntraced(function* (scope) {
          const result = yield* restore(level.enter(work))
          yield* restore(takeTurn(level.turn, scope))
          yield* restore(inSession(session, () => session.prepare()))
          yield* commit(session)
          return result
        }),
      )
      return level.settle(whole)
    })

  /** Transactions that have conflicted over one document retry in turn, or hardly any would get through. */
  const queues = new Map<string, { readonly turn: Semaphore.Semaphore; users: number }>()

  const inQueue = <A>(document: string, work: Erased<A>): Erased<A> =>
    Effect.acquireUseRelease(
      Effect.sync(() => {
        const queue = queues.get(document) ?? { turn: Semaphore.makeUnsafe(1), users: 0 }
        queues.set(document, queue)
        queue.users++
        return queue
      }),
      ({ turn }) => inTurn(turn, work, millis),
      (queue) =>
        Effect.sync(() => {
          queue.users--
          if (queue.users === 0) queues.delete(document)
        }),
    )

  const runWithRetries = Effect.fnUntraced(function* <A>(work: Erased<A>): Effect.fn.Return<A, unknown> {
    const deadline = performance.now() + millis
    let mayRetry = false
    let contested: string | undefined
    const next = asAttempts(
      Effect.acquireUseRelease(
        Effect.sync(() => new Session(db, millis)),
        (session) => runAttempt(session, work),
        (session) => {
          // Whatever the work has made of the error, it has seen a transaction that was lost.
          mayRetry = session.loss?.mayRetry ?? false
          contested = session.contested
          return Effect.ignore(awaitAnswer(() => session.end(), cleanUpMillis))
        },
      ),
    )
    const orAgain = (again: () => Erased<A>): Erased<A> =>
      Effect.catchCause(next, (cause) => (mayRetry && performance.now() < deadline ? again() : Effect.failCause(cause)))
    const repeat = (attempts: number): Erased<A> =>
      orAgain(() => Effect.andThen(backOff(attempts), () => repeat(attempts + 1)))
    return yield* orAgain(() => (contested ? inQueue(contested, repeat(1)) : repeat(1)))
  })

  return {
    isInTransaction: (context) => findLevel(context) !== undefined,
    run,
    transaction: (work) =>
      Effect.withFiber(({ context }) => {
        const outer = findLevel(context)
        return outer ? nest(outer, work) : runWithRetries(work)
      }),
  }
}

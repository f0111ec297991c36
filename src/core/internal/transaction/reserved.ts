/**
 * A transaction on a server that may fall silent. Each statement has a fiber of its own, which a caller that has been
 * interrupted leaves behind. The connection goes back to its pool once it is clean, or its driver has given it up.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Connection } from "effect/sql/SqlConnection"
import { ConnectionError, SqlError } from "effect/sql/SqlError"
import { awaitWithin, cleanUpMillis, leaveBehind } from "../../../shared/servers/silence.ts"
import { isCommit, type Purpose, type Statement, transactOn } from "./effectSql.ts"

/** Giving up on a COMMIT loses the work that waits for it, so it gets longer. */
const commitMillis = 3000

const start = (statement: Statement): Effect.Effect<Fiber.Fiber<unknown, SqlError>> =>
  Effect.forkDetach(statement, { startImmediately: true, uninterruptible: false })

const givenUp = (): Effect.Effect<never, SqlError> =>
  Effect.fail(
    new SqlError({
      reason: new ConnectionError({ cause: undefined, message: "The database has not answered in time" }),
    }),
  )

/** Until the server has answered one, or the driver has dropped the connection. */
const rollBack = Effect.fnUntraced(function* (connection: Connection): Effect.fn.Return<void> {
  for (let millis = cleanUpMillis; ; millis *= 2) {
    const fiber = yield* start(connection.executeUnprepared("ROLLBACK", [], undefined))
    yield* awaitWithin(fiber, millis)
    if (fiber.pollUnsafe()) return
    yield* Fiber.interrupt(fiber)
  }
})

export const runReserved = <A, E, R>(sql: SqlClient, work: Effect.Effect<A, E, R>): Effect.Effect<A, E | SqlError, R> =>
  Effect.uninterruptibleMask(
    Effect.fnUntraced(function* (restore) {
      const scope = Scope.makeUnsafe()
      const release = Scope.close(scope, Exit.void)
      const connection = yield* Effect.onError(restore(Scope.provide(sql.reserve, scope)), () => release)
      /** The steps that have had no answer. After one, the transaction's state is not known. */
      const unanswered: Array<Fiber.Fiber<unknown, SqlError>> = []

      const awaitStep = (fiber: Fiber.Fiber<unknown, SqlError>, millis: number): Statement =>
        Effect.flatMap(awaitWithin(fiber, millis), () => {
          const exit = fiber.pollUnsafe()
          if (!exit) unanswered.push(fiber)
          return exit ?? givenUp()
        })

      const runStep = (statement: Statement, millis: number): Statement =>
        Effect.flatMap(start(statement), (fiber) =>
          Effect.flatMap(
            Effect.exit(Effect.interruptible(Fiber.await(fiber))),
            () => fiber.pollUnsafe() ?? awaitStep(fiber, millis),
          ),
        )

      const runStatement = (statement: Statement): Statement =>
        Effect.acquireUseRelease(start(statement), Fiber.join, (fiber) => {
          if (fiber.pollUnsafe()) return Effect.void
          fiber.interruptUnsafe()
          return awaitWithin(fiber, cleanUpMillis)
        })

      const send = (statement: Statement, purpose: Purpose, text: unknown): Statement => {
        // A server rolls back when its connection is lost, so nobody need hear how that went.
        if (purpose === "end" && text === "ROLLBACK") {
          if (unanswered.length > 0) return Effect.void
          return Effect.ignore(Effect.flatMap(start(statement), (fiber) => awaitStep(fiber, cleanUpMillis)))
        }
        if (unanswered.length > 0) return givenUp()
        if (purpose === "statement") return runStatement(statement)
        if (purpose !== "end") return runStep(statement, cleanUpMillis)
        // The work that follows a commit may need the connection.
        return Effect.tap(runStep(statement, commitMillis), (result) =>
          isCommit(text, result) ? release : Effect.void,
        )
      }

      const cleanUp = Effect.suspend(() => {
        if (unanswered.length === 0) return release
        const recover = Effect.all([Fiber.interruptAll(unanswered), rollBack(connection), release])
        return Effect.map(Effect.forkDetach(recover, { startImmediately: true }), leaveBehind)
      })
      return yield* Effect.ensuring(restore(transactOn(sql, connection, work, send)), cleanUp)
    }),
  )

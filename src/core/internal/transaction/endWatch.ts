/**
 * MySQL ends a whole transaction on a deadlock, and on some other errors by its settings. It then commits each later
 * statement by itself. PostgreSQL refuses those, and Effect does for SQLite.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import type { Connection } from "effect/sql/SqlConnection"
import { isSqlError, SqlError, UnknownError } from "effect/sql/SqlError"

/** SERVER_STATUS_IN_TRANS, in the protocol's OK packet. */
const inTransactionFlag = 1

const toSqlError = (cause: Cause.Cause<unknown>): SqlError => {
  const error = Cause.squash(cause)
  if (isSqlError(error)) return error
  return new SqlError({ reason: new UnknownError({ cause: error, message: "The database has ended the transaction" }) })
}

/** Keeps statements out of a MySQL transaction that is over. They fail with the error that ended it. */
export class EndWatch {
  readonly #askStatus: Effect.Effect<unknown, SqlError>
  // The driver would send a waiting statement before we have seen the one before it fail.
  readonly #turn = Semaphore.makeUnsafe(1)
  /** The last statement's failure, until the server has said that the transaction goes on. */
  #doubt: SqlError | undefined

  constructor(executeRaw: Connection["executeRaw"]) {
    this.#askStatus = Effect.suspend(() => executeRaw("DO 0", []))
  }

  run<A>(statement: Effect.Effect<A, SqlError>): Effect.Effect<A, SqlError> {
    const watched = Effect.onError(statement, (cause) =>
      Effect.sync(() => {
        this.#doubt = toSqlError(cause)
      }),
    )
    return this.#turn.withPermit(Effect.andThen(this.#confirm, watched))
  }

  readonly #confirm: Effect.Effect<void, SqlError> = Effect.suspend(() => {
    const doubt = this.#doubt
    if (!doubt) return Effect.void
    return Effect.flatMap(this.#askStatus, (packet) => {
      const { serverStatus } = packet as { readonly serverStatus: number }
      if ((serverStatus & inTransactionFlag) === 0) return Effect.fail(doubt)
      this.#doubt = undefined
      return Effect.void
    })
  })
}

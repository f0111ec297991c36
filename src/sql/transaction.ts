/** Opening a transaction in which no write is lost without a word. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { runReserved, TransactionState } from "../core/toolkit/sqlTransaction.ts"
import { findCapabilities } from "./databases.ts"

/** The drivers that it is tested on. SQLite runs in this process. */
const mayFallSilent = ({ driver }: SqlClient): boolean => driver === "pg" || driver === "mysql2"

const findState = (sql: SqlClient, context: Context.Context<never>): TransactionState | undefined => {
  const level = Context.getOrUndefined(context, sql.transactionService)
  const state = level && TransactionState.of(sql.transactionService.key, level)
  if (findCapabilities(sql)?.mayEndTransactionEarly) state?.watchForEnd()
  return state
}

/**
 * Guards the context's transaction from now on, also if the user has opened it. The Effect that this gives fails once
 * the transaction is lost.
 */
export const guardTransaction = (sql: SqlClient, context: Context.Context<never>): Effect.Effect<void, SqlError> =>
  findState(sql, context)?.confirm ?? Effect.void

/** `sql.withTransaction`, where no write is lost without a word, and a silent server cannot hold a caller that has left. */
export const withTransaction = <A, E, R>(
  sql: SqlClient,
  work: Effect.Effect<A, E, R>,
): Effect.Effect<A, E | SqlError, R> =>
  Effect.withFiber((outer) => {
    const guarded = Effect.withFiber((inner) => Effect.tap(work, guardTransaction(sql, inner.context)))
    const isNested = findState(sql, outer.context) !== undefined
    return isNested || !mayFallSilent(sql) ? sql.withTransaction(guarded) : runReserved(sql, guarded)
  })

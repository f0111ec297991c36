/** Opening and following SQL transactions. It loads Effect's SQL modules, which `transaction.ts` does not. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { isMysql } from "../../shared/sql.ts"
import { findLevels } from "../internal/transaction/effectSql.ts"
import { runReserved } from "../internal/transaction/reserved.ts"
import { TransactionState } from "../internal/transaction/state.ts"

/** The drivers that it is tested on. SQLite runs in this process. */
const mayFallSilent = ({ driver }: SqlClient): boolean => driver === "pg" || driver === "mysql2"

const findState = (sql: SqlClient, context: Context.Context<never>): TransactionState | undefined => {
  const level = Context.getOrUndefined(context, sql.transactionService)
  const state = level && TransactionState.of(sql.transactionService.key, level)
  if (isMysql(sql)) state?.watchForEnd()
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

/** The transactions around a context, as seen from outside them later. */
export interface FollowedTransaction {
  /** Whether what was written in that context has been rolled back. */
  readonly isUndone: () => boolean
  readonly contains: (context: Context.Context<never>) => boolean
}

export const followTransaction = (context: Context.Context<never>): FollowedTransaction => {
  const followed = Array.from(findLevels(context), ([key, level]) => {
    const state = TransactionState.of(key, level)
    return { state, isUndone: state.mark(level[1]) }
  })
  return {
    isUndone: () => followed.some(({ isUndone }) => isUndone()),
    contains: (other) =>
      [...findLevels(other)].some(([key, level]) =>
        followed.some(({ state }) => state === TransactionState.of(key, level)),
      ),
  }
}

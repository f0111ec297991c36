/** What the library knows of a SQL transaction around a call. It goes by Effect's keys, so that it loads no SQL module. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"

const Client = Context.Service<SqlClient>("effect/sql/SqlClient")

export const clientInTransaction = (context: Context.Context<never>): SqlClient | undefined => {
  const sql = Context.getOrUndefined(context, Client)
  return sql && Context.getOrUndefined(context, sql.transactionService) ? sql : undefined
}

export const inTransaction: Effect.Effect<boolean> = Effect.withFiberSucceed(
  (fiber) => clientInTransaction(fiber.context) !== undefined,
)

/** Runs at once outside a transaction, and never if it rolls back. */
export const afterCommit = (effect: Effect.Effect<void>): Effect.Effect<void> =>
  Effect.withFiber((fiber) => clientInTransaction(fiber.context)?.afterCommit(effect) ?? effect)

/** Work that outlives its caller keeps the caller's services, but not a transaction that will be over. */
export const withoutTransaction = <R>(context: Context.Context<R>): Context.Context<R> =>
  Context.makeUnsafe(
    new Map([...context.mapUnsafe].filter(([key]) => !/^effect\/sql\/(SqlClient\/|Current)Transaction/.test(key))),
  )

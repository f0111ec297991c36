/** What every call needs to know of the transactions around it. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { findClient, findLevels, isTransactionKey } from "./effectSql.ts"

/** By a key for each database: a value that is the same for as long as no transaction is nested in it. */
export const findTransactions: (context: Context.Context<never>) => ReadonlyMap<string, unknown> = findLevels

export const inTransaction: Effect.Effect<boolean> = Effect.withFiberSucceed(
  (fiber) => findTransactions(fiber.context).size > 0,
)

export const joinsTransaction = (sql: SqlClient, context: Context.Context<never>): boolean =>
  Context.getOrUndefined(context, sql.transactionService) !== undefined

/** Work that outlives its caller keeps the caller's services, but not a transaction that will be over. */
export const withoutTransaction = <R>(context: Context.Context<R>): Context.Context<R> => {
  const open = findTransactions(context)
  const isPart = (key: string): boolean => open.has(key) || isTransactionKey(key)
  return Context.makeUnsafe(new Map([...context.mapUnsafe].filter(([key]) => !isPart(key))))
}

/** Runs once every transaction around it has committed: at once outside any, and never if one rolls back. */
export const afterCommit = (effect: Effect.Effect<void>): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    const keys = [...findTransactions(fiber.context).keys()]
    if (keys.length === 0) return effect
    const outside = Effect.setContext(effect, withoutTransaction(fiber.context))
    let open = keys.length
    const onCommit = Effect.suspend(() => (--open === 0 ? outside : Effect.void))
    // An interruption here would lose the work of a write that may still commit.
    return Effect.uninterruptible(
      Effect.forEach(keys, (key) => Effect.flatMap(findClient(key), (sql) => sql.afterCommit(onCommit)), {
        discard: true,
      }),
    )
  })

/** What every call needs to know of the transactions around it. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { findClient, findLevels, isTransactionKey } from "./effectSql.ts"
import { OwnTransaction, OwnTransactions } from "./own.ts"

/** By a key for each database: a value that is the same for as long as no transaction is nested in it. */
export const findTransactions = (context: Context.Context<never>): ReadonlyMap<string, unknown> => {
  const own = Context.get(context, OwnTransactions)
  return own.size === 0 ? findLevels(context) : new Map<string, unknown>([...findLevels(context), ...own])
}

export const inTransaction: Effect.Effect<boolean> = Effect.withFiberSucceed(
  (fiber) => findTransactions(fiber.context).size > 0,
)

export const joinsTransaction = (sql: SqlClient, context: Context.Context<never>): boolean =>
  Context.getOrUndefined(context, sql.transactionService) !== undefined

/** Work that outlives its caller keeps the caller's services, but not a transaction that will be over. */
export const withoutTransaction = <R>(context: Context.Context<R>): Context.Context<R> => {
  const open = findTransactions(context)
  const isPart = (key: string): boolean => open.has(key) || isTransactionKey(key) || key === OwnTransactions.key
  return Context.makeUnsafe(new Map([...context.mapUnsafe].filter(([key]) => !isPart(key))))
}

/** Runs once every transaction around it has committed: at once outside any, and never if one rolls back. */
export const afterCommit = (effect: Effect.Effect<void>): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    const levels = findTransactions(fiber.context)
    if (levels.size === 0) return effect
    const outside = Effect.setContext(effect, withoutTransaction(fiber.context))
    let open = levels.size
    const onCommit = Effect.suspend(() => (--open === 0 ? outside : Effect.void))
    const register = ([key, level]: readonly [string, unknown]): Effect.Effect<void> =>
      level instanceof OwnTransaction
        ? level.afterCommit(onCommit)
        : Effect.flatMap(findClient(key), (sql) => sql.afterCommit(onCommit))
    // An interruption here would lose the work of a write that may still commit.
    return Effect.uninterruptible(Effect.forEach(levels, register, { discard: true }))
  })

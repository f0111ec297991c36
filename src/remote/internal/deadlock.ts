/**
 * A remote call is no part of its caller's transaction, so its SQL needs a connection of its own. When a process
 * calls itself, and transactions that wait for such calls hold every connection, none would ever come free.
 * The call that completes this circle may still run, but its first statement fails.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { AmbientClient, isRefusing, type Level, makeRefusingLevel } from "../../core/toolkit/transaction.ts"
import { getPoolSize } from "../../sql/pool.ts"

/** For each client, the transactions that wait for this process: one entry a call. */
const waiting = new WeakMap<object, Array<Level>>()

export const deadlockMessage = (action: string): string =>
  `${action} needs a database connection, but transactions that wait for remote calls to this process hold them all. ` +
  "Call it directly, or outside the transaction"

/** Runs a call whose caller is in this process. Where a statement could only wait for ever, `refuse` runs instead. */
export const withoutDeadlock = <A, R>(
  call: Effect.Effect<A, never, R>,
  caller: Context.Context<never>,
  refuse: () => never,
): Effect.Effect<A, never, R> =>
  Effect.withFiber(({ context }) => {
    const sql = Context.getOrUndefined(context, AmbientClient) ?? Context.getOrUndefined(caller, AmbientClient)
    const level = sql && Context.getOrUndefined(caller, sql.transactionService)
    if (!sql || !level) return call
    const { transactionService } = sql
    const refusing = (): Effect.Effect<A, never, R> =>
      Effect.provideService(call, transactionService, makeRefusingLevel(refuse))
    if (isRefusing(level)) return refusing()

    const levels = waiting.get(transactionService) ?? []
    waiting.set(transactionService, levels)
    return Effect.acquireUseRelease(
      Effect.sync(() => {
        levels.push(level)
        return new Set(levels.map(([connection]) => connection)).size
      }),
      (held) => (held < getPoolSize(sql) ? call : refusing()),
      () => Effect.sync(() => levels.splice(levels.indexOf(level), 1)),
    )
  })

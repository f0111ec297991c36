/** A database in memory. It has one writer at a time, and a reader outside a transaction sees what is committed. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import { findOwnTransaction, makeTransactionKey, OwnTransaction } from "../../../core/toolkit/transaction.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Database } from "../../driver.ts"
import { inTurn, takeTurn } from "../turns.ts"
import { countRelated, find, findRelated, findRows } from "./reads.ts"
import type { Tables } from "./tables.ts"
import { aggregate } from "./totals.ts"
import { type Change, insert, link, listUniqueKeys, remove, type TableOptions, unlink, update } from "./writes.ts"

/** The database itself, or a transaction. The writes and transactions directly inside it take turns. */
interface Level {
  tables: Tables
  readonly turn: Semaphore.Semaphore
}

class Transaction extends OwnTransaction implements Level {
  tables: Tables = new Map()
  readonly turn = Semaphore.makeUnsafe(1)
}

export const makeDatabase = (declared: Readonly<Record<string, TableOptions>>): Database => {
  const key = makeTransactionKey()
  const committed: Level = { tables: new Map(), turn: Semaphore.makeUnsafe(1) }
  const findTransaction = (context: Context.Context<never>): Transaction | undefined => findOwnTransaction(key, context)
  const options = new Map(Object.entries(declared))
  const getOptions = (table: string): TableOptions => options.get(table) ?? {}

  const read = <A>(query: (tables: Tables) => A): Erased<A> =>
    Effect.withFiberSucceed(({ context }) => query((findTransaction(context) ?? committed).tables))

  const write = <A>(change: Change<A>): Erased<A> =>
    Effect.withFiber(({ context }) => {
      const level = findTransaction(context) ?? committed
      const apply = Effect.suspend(() => {
        const changed = change(level.tables)
        if (Result.isFailure(changed)) return Effect.fail(changed.failure)
        const [result, tables] = changed.success
        level.tables = tables
        return Effect.succeed(result)
      })
      return inTurn(level.turn, apply)
    })

  const transaction = <A>(work: Erased<A>): Erased<A> =>
    Effect.uninterruptibleMask((restore) =>
      Effect.withFiber(({ context }) => {
        const outer = findTransaction(context)
        const around = outer ?? committed
        const own = new Transaction(key, outer)
        const run = Effect.fnUntraced(function* (scope: Scope.Scope) {
          yield* restore(takeTurn(around.turn, scope))
          own.tables = around.tables
          const result = yield* restore(own.enter(work))
          // A fiber that the work has forked may still be writing.
          yield* takeTurn(own.turn, scope)
          around.tables = own.tables
          return result
        })
        return own.settle(Effect.scopedWith(run))
      }),
    )

  return {
    isLocal: true,
    mayOverlap: () => false,
    isInTransaction: (context) => findTransaction(context) !== undefined,
    canRollBack: Effect.succeed(true),
    transaction,
    find: (query) => read((tables) => find(tables, query)),
    count: (filter) => read((tables) => findRows(tables, filter).length),
    findRelated: (query) => read((tables) => findRelated(tables, query)),
    countRelated: (filter) => read((tables) => countRelated(tables, filter)),
    aggregate: (query) => read((tables) => aggregate(tables, query)),
    load: ({ scopes = new Map(), order = [], limit = Infinity, offset = 0, ...query }) =>
      read((tables) => find(tables, { ...query, scopes, order, limit, offset })),
    findUniqueKeys: (table) => Effect.succeed(listUniqueKeys(table, getOptions(table.storedName))),
    insert: (table, values) => write(insert(table, getOptions(table.storedName), values)),
    update: (match, values, omitted) => write(update(match, getOptions(match.table.storedName), values, omitted)),
    remove: (match) => write(remove(match)),
    link: (pair) => write(link(pair, getOptions(pair.table))),
    unlink: (pair) => write(unlink(pair)),
    explain: () => Effect.undefined,
  }
}

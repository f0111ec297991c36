/** Removing rows. With `softDelete` they are only marked, until they are purged. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { Conflict } from "../../../core/errors.ts"
import { all, type Condition } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Key, Match } from "../../driver.ts"
import { listJoins } from "../../queries/joins.ts"
import { hasKey, hasSameKey, notFound } from "../keys.ts"
import { resolveScopes } from "../reads/fetch.ts"
import type { Row } from "../reads/selection.ts"
import type { Table } from "../table.ts"
import { isWatched, notify, notifyChanged } from "./changes.ts"
import { checkVersion, lockRow, Outdated, type Precondition, whileOutdated } from "./locks.ts"
import { findRowKey, loadAll, notUnique } from "./rowAccess.ts"
import { transaction, type Writing } from "./transaction.ts"
import { makeStamps } from "./values.ts"

const removeRows = Effect.fnUntraced(function* (
  { table, database }: Writing,
  match: Match,
): Effect.fn.Return<number, unknown> {
  if (!table.removedAt) return yield* database.remove(match)
  const { column, valueAt } = table.removedAt
  const values = yield* makeStamps(table, false)
  values.set(column, column.toJson(valueAt(yield* Clock.currentTimeMillis)))
  return yield* database.update(match, values, [])
})

const notifyRemoved = (table: Table, row: Row): Erased =>
  Effect.andThen(notifyChanged(table, row, undefined), () => notify(table, "removed", row))

/** `given` may have a version. */
export const remove = (table: Table, key: Key, given: Row, precondition: Precondition): Erased<void> => {
  const write = Effect.fnUntraced(function* (writing: Writing) {
    const { scope } = writing
    const where = all(hasKey(table.key, key), scope, table.present)
    const row = yield* lockRow(table, where, key, precondition)
    const isUnchanged = yield* checkVersion(writing, row, given)
    // The rows that a scope joins are not locked, so the row may have left the scope since it was found.
    const isLockedRow = listJoins(scope, []).length === 0
    const removed = yield* removeRows(writing, { table, where: all(where, isUnchanged), isLockedRow })
    if (removed === 0) return yield* Effect.fail(writing.canRollBack ? notFound(table, key) : new Outdated())
    yield* notifyRemoved(table, row)
  })
  return transaction(table, { change: "removed", write: (writing) => whileOutdated(write(writing)) })
}

interface Removal {
  readonly rows: Condition
  readonly remove: (writing: Writing, match: Match) => Erased<number>
  /** Undefined if nothing has to see each row. */
  readonly tell: ((row: Row) => Erased) | undefined
}

const removeAll = (table: Table, filter: Condition, { rows, remove, tell }: Removal): Erased<number> =>
  transaction(table, {
    change: "removed",
    write: Effect.fnUntraced(function* (writing) {
      const within = all(writing.scope, rows)
      const where = all(filter, within)
      const scopes = yield* resolveScopes(table, filter, [])
      if (!tell) return yield* remove(writing, { table, where, scopes })
      const found = yield* loadAll(table, where, true, { scopes })
      // Under a partial index, removed rows may share an id.
      const rowKey = [...(yield* findRowKey(table)), ...(table.removedAt ? [table.removedAt.column] : [])]
      const isMarking = table.removedAt !== undefined && rows === table.present
      for (const row of found) {
        const removed = yield* remove(writing, { table, where: all(hasSameKey(rowKey, row), within) })
        // An earlier removal may have taken this row along. More than one would be another tenant's.
        if (removed > 1) return yield* new Conflict({ message: notUnique(table) })
        // Nothing cascades to a row that is only marked, so a callback has removed it, and that has been told.
        if (removed === 1 || !isMarking) yield* tell(row)
      }
      return found.length
    }),
  })

export const removeWhere = (table: Table, filter: Condition): Erased<number> =>
  removeAll(table, filter, {
    rows: table.present,
    remove: removeRows,
    tell: isWatched(table, "removed") ? (row) => notifyRemoved(table, row) : undefined,
  })

/** Their removal has been told already, so only `on.changed` hears of it. */
export const purge = (table: Table, filter: Condition): Erased<number> =>
  removeAll(table, filter, {
    rows: { is: "not", of: table.present },
    remove: ({ database }, match) => database.remove(match),
    tell: table.options.on?.changed && ((row) => notifyChanged(table, row, undefined)),
  })

/** Changing rows. Each is locked first, and read back through the scope in its transaction, so none can leave it. */
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import { type Column, isComparable } from "../../../core/toolkit/columns/column.ts"
import { all, type Condition } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Key, Values } from "../../driver.ts"
import { listDecidingColumns } from "../../queries/joins.ts"
import { hasKey, hasSameKey, getRowKey } from "../keys.ts"
import { resolveScopes } from "../reads/fetch.ts"
import type { Row } from "../reads/selection.ts"
import type { Table } from "../table.ts"
import { finish, isWatched } from "./changes.ts"
import { applyIncrements, listIncremented, withoutIncrements } from "./increments.ts"
import { outsideScope, wouldLeaveScope } from "./leaving.ts"
import { checkVersion, lockRow, Outdated, type Precondition, whileOutdated } from "./locks.ts"
import { checkReference, listReferences } from "./references.ts"
import { findRowKey, load, loadAll } from "./rowAccess.ts"
import { transaction, type Writing } from "./transaction.ts"
import { encodeValues, makeStamps } from "./values.ts"

const hasChanges = (changes: Row): boolean => Object.values(changes).some((value) => value !== undefined)

/** A key that stays as it is may name a row that has gone since. */
const checkChangedReferences = Effect.fnUntraced(function* (
  { table, database }: Writing,
  where: Condition,
  values: Values,
) {
  for (const link of listReferences(table, (column) => values.has(column))) {
    const [cells = []] = yield* database.load({ table, where, columns: link.own, lock: true })
    const before = new Map(link.own.map((column, part) => [column, cells[part]]))
    const isSame = link.own.every((column) => !values.has(column) || values.get(column) === before.get(column))
    if (!isSame) yield* checkReference(table, link, [new Map([...before, ...values])])
  }
})

interface Update {
  /** With the version that the caller expects, if it gives one. */
  readonly changes: Row
  /** These become null, or their default where they cannot. */
  readonly omitted?: ReadonlyArray<Column>
  /** Columns whose values have decided on this write. */
  readonly deciding?: ReadonlyArray<Column>
  /** For a row that has been removed, the test of that. */
  readonly was?: Condition
}

const updateLocked = Effect.fnUntraced(function* (writing: Writing, row: Row, update: Update) {
  const { table, database, scope } = writing
  const { omitted = [], deciding = [] } = update
  const own = Record.filter(update.changes, (value, name) => value !== undefined && name !== table.version?.name)
  const isUnchanged = yield* checkVersion(writing, row, update.changes, [...deciding, ...listIncremented(table, own)])
  const changes = yield* applyIncrements(table, row, own)
  const rest = (yield* findRowKey(table)).filter((column) => !table.key.includes(column))
  // Under a partial index, a removed row may have the same id.
  const find = (values: Row, state = update.was ?? table.present): Condition =>
    all(hasSameKey(table.key, row), hasSameKey(rest, values), state, scope)
  if (!writing.canRollBack && (yield* wouldLeaveScope(table, scope, changes, find(row))))
    return yield* outsideScope(table)
  if (hasChanges(changes)) {
    const values = yield* encodeValues(table, changes, yield* makeStamps(table, false))
    writing.sent.push(values)
    yield* checkChangedReferences(writing, find(row), values)
    const match = { table, where: all(find(row), isUnchanged), isLockedRow: true, row }
    const matched = yield* database.update(match, values, omitted)
    if (matched === 0 && !writing.canRollBack) return yield* new Outdated()
  }
  // If nothing has changed, a plain read may give the row as of the transaction's first read, or none.
  const after = yield* load(table, find({ ...row, ...changes }, table.present), true)
  return yield* finish(table, row, after, !hasChanges(changes))
})

const updateOne = (table: Table, key: Key, rows: Condition, update: Update, precondition: Precondition): Erased<Row> =>
  transaction(table, {
    change: "updated",
    write: (writing) =>
      whileOutdated(
        Effect.flatMap(lockRow(table, all(rows, writing.scope), key, precondition), (row) =>
          updateLocked(writing, row, update),
        ),
      ),
    leavesScope: (scope) => wouldLeaveScope(table, scope, withoutIncrements(update.changes), all(rows, scope)),
  })

export const update = (
  table: Table,
  key: Key,
  given: Row,
  omitted: ReadonlyArray<Column>,
  precondition: Precondition,
): Erased<Row> => {
  const changes = { ...given, ...Object.fromEntries(omitted.map(({ name }) => [name, null])) }
  return updateOne(table, key, all(hasKey(table.key, key), table.present), { changes, omitted }, precondition)
}

/** For a row that the server's own code has read. */
export const updateFound = (table: Table, found: Row, changes: Row, precondition: Precondition): Erased<Row> =>
  Effect.flatMap(findRowKey(table), (rowKey) =>
    updateOne(table, getRowKey(table, found), all(hasSameKey(rowKey, found), table.present), { changes }, precondition),
  )

/** `given` may have a version. */
export const restore = (table: Table, key: Key, given: Row, precondition: Precondition): Erased<Row> => {
  const cleared = table.removedAt && { [table.removedAt.column.name]: null }
  const was: Condition = { is: "not", of: table.present }
  return updateOne(
    table,
    key,
    all(hasKey(table.key, key), was),
    { changes: { ...given, ...cleared }, was },
    precondition,
  )
}

const needsRows = ({ table, scope }: Writing, changes: Row): boolean => {
  const isWritten = ({ name }: Column): boolean => changes[name] !== undefined
  return (
    isWatched(table, "updated") ||
    !hasChanges(changes) ||
    listIncremented(table, changes).length > 0 ||
    listDecidingColumns(scope).some(isWritten) ||
    listReferences(table, isWritten).length > 0
  )
}

/** For the server's own code. It gives the number of rows that have matched. */
export const updateWhere = (table: Table, filter: Condition, changes: Row): Erased<number> =>
  transaction(table, {
    change: "updated",
    write: Effect.fnUntraced(function* (writing) {
      const { database, scope, canRollBack } = writing
      const where = all(filter, scope, table.present)
      const scopes = yield* resolveScopes(table, filter, [])
      if (!needsRows(writing, changes)) {
        const values = yield* encodeValues(table, changes, yield* makeStamps(table, false))
        writing.sent.push(values)
        return yield* database.update({ table, where, scopes }, values, [])
      }
      const rows = yield* loadAll(table, where, true, { scopes })
      const rowKey = yield* findRowKey(table)
      const deciding = listDecidingColumns(filter).filter(isComparable)
      // With no lock, others may have changed a row meanwhile. With one, the callback of an earlier row may have.
      const mayHaveChanged = (index: number): boolean => !canRollBack || (index > 0 && isWatched(table, "updated"))
      const updateRow = Effect.fnUntraced(function* (found: Row, index: number) {
        const again = all(hasSameKey(rowKey, found), canRollBack ? all(scope, table.present) : where)
        const [row] = mayHaveChanged(index) ? yield* loadAll(table, again, true, { scopes }) : [found]
        if (row) yield* updateLocked(writing, row, { changes, deciding })
        return row !== undefined
      })
      const updated = yield* Effect.forEach(rows, (row, index) => whileOutdated(updateRow(row, index)))
      return updated.filter(Boolean).length
    }),
  })

/** Writes. Each runs in a transaction and reads its row back through the scope, so none can leave it. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Option from "effect/Option"
import * as Record from "effect/Record"
import { Conflict } from "../../../core/errors.ts"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { decodeCell } from "../../../core/toolkit/columns/rows.ts"
import type { IssuePath } from "../../../core/toolkit/input.ts"
import { all, type Condition } from "../../../criteria/toolkit/condition.ts"
import type { Step } from "../../../shared/step.ts"
import type { Key } from "../../driver.ts"
import { listDecidingColumns, listJoins } from "../../joins.ts"
import { describeKey, hasKey, hasKeyOf, jsonOf, keyOfRow, notFound } from "../keys.ts"
import type { Row } from "../reads/selection.ts"
import type { Table } from "../table.ts"
import { finish, isWatched, notifyChange } from "./changes.ts"
import { outsideScope, wouldLeaveScope } from "./leaving.ts"
import { findRowKey, load, loadAll, notUnique } from "./rowAccess.ts"
import { transaction, type Writing } from "./transaction.ts"

/** The JSON form of each value that is given. They are noted as sent. */
const encodeValues = Effect.fnUntraced(function* ({ table, sent }: Writing, given: Row, path: IssuePath) {
  const values = new Map<Column, unknown>()
  for (const [name, value] of Object.entries(given)) {
    const column = table.columns.get(name)!
    if (value !== undefined) values.set(column, yield* jsonOf(column, value, [...path, name]))
  }
  sent.push({ values, path })
  return values
})

/** The server's own code may set them itself. */
const addTimestamps = (
  { timestamps }: Table,
  values: Row,
  ...which: Array<"created" | "updated">
): Effect.Effect<Row> =>
  Effect.map(Clock.currentTimeMillis, (now) => {
    const stamps = which
      .flatMap((name) => timestamps[name] ?? [])
      .filter(({ column }) => values[column.name] === undefined)
    return { ...values, ...Object.fromEntries(stamps.map(({ column, valueAt }) => [column.name, valueAt(now)])) }
  })

/** What the scope pins to one value, such as the owner, need not be sent. */
const fillFromScope = ({ table, scope }: Writing, values: Map<Column, unknown>): void => {
  for (const part of scope.is === "and" ? scope.of : [scope]) {
    if (part.is !== "in" || part.values.length > 1 || part.target.links.length > 0) continue
    const { column } = part.target
    if (!values.has(column) && (table.key.length > 1 || column !== table.key[0])) values.set(column, part.values[0])
  }
}

/** Where a row that turns out to be outside the scope could not be taken back. No default may decide that. */
const checkBeforeInsert = Effect.fnUntraced(function* (
  { table, database, scope }: Writing,
  values: Map<Column, unknown>,
) {
  const row: Row = {}
  for (const column of listDecidingColumns(scope)) {
    if (!values.has(column) && !column.nullable)
      yield* database.transaction(Effect.void, `A row of ${table.name} with no ${column.name}, which its scope tests,`)
    row[column.name] = decodeCell(table.name, column, values.get(column) ?? null) ?? null
  }
  if (yield* wouldLeaveScope(table, scope, row)) return yield* outsideScope(table)
})

const insertOne = Effect.fnUntraced(function* (writing: Writing, given: Row, path: IssuePath, willUpdate = false) {
  const { table, database, scope } = writing
  const row = yield* addTimestamps(table, given, "created", "updated")
  const values = yield* encodeValues(writing, row, path)
  fillFromScope(writing, values)
  const rest = (yield* findRowKey(table)).filter((column) => values.has(column) && !table.key.includes(column))
  const inScope = (key: Key): Condition => all(hasKey(table.key, key), hasKeyOf(rest, row), scope)
  // A default could put the row outside the scope, and the read below would then find the older row with its id.
  const hasDefaults = listDecidingColumns(scope).some((column) => !values.has(column))
  const givenKey = table.key.map((column) => values.get(column))
  if (hasDefaults && !givenKey.includes(undefined) && (yield* load(table, inScope(givenKey), false)))
    return yield* new Conflict({
      message: `Another row of ${table.name} has the same ${describeKey(table)}`,
      fields: table.key.map(({ name }) => name),
    })

  if (!writing.canRollBack) yield* checkBeforeInsert(writing, values)
  const key = yield* database.insert(table, values, willUpdate)
  const found = yield* load(table, inScope(key), false)
  // Where ids repeat, the row that was found may be an older one, while the new one is in another's scope.
  const differs = (column: Column): boolean =>
    row[column.name] !== undefined && !Equal.equals(values.get(column), column.toJson(found?.[column.name]))
  const isAnother = found && listDecidingColumns(scope).some(differs) && (yield* wouldLeaveScope(table, scope, row))
  return yield* finish(table, isAnother ? undefined : found, "created")
})

/** With `willUpdate`, the caller goes on to update a row that is in the way. */
export const create = (table: Table, values: Row, willUpdate = false): Step<Row> =>
  transaction(table, {
    change: "created",
    write: (writing) => insertOne(writing, values, [], willUpdate),
    leavesScope: (scope) => wouldLeaveScope(table, scope, values),
  })

export const insert = (table: Table, items: ReadonlyArray<Row>): Step<ReadonlyArray<Row>> =>
  transaction(table, {
    change: "created",
    isBatch: items.length > 1,
    write: (writing) => Effect.forEach(items, (values, index) => insertOne(writing, values, ["items", index])),
    leavesScope: (scope) =>
      Effect.map(
        Effect.findFirst(items, (values) => wouldLeaveScope(table, scope, values)),
        Option.isSome,
      ),
  })

const hasChanges = (changes: Row): boolean => Object.values(changes).some((value) => value !== undefined)

const encodeChanges = (writing: Writing, changes: Row): Step<Map<Column, unknown>> =>
  Effect.flatMap(addTimestamps(writing.table, changes, "updated"), (row) => encodeValues(writing, row, []))

/** Sees the row once it is locked, and may refuse the write. */
type Precondition = (row: Row) => Step

const lockRow = (table: Table, where: Condition, key: Key, precondition: Precondition | undefined): Step<Row> =>
  Effect.flatMap(load(table, where, true), (row) =>
    row ? Effect.as(precondition?.(row) ?? Effect.void, row) : Effect.fail(notFound(table, key)),
  )

const updateLocked = Effect.fnUntraced(function* (
  writing: Writing,
  row: Row,
  changes: Row,
  omitted: ReadonlyArray<Column> = [],
) {
  const { table, database, scope } = writing
  const rest = (yield* findRowKey(table)).filter((column) => !table.key.includes(column))
  const find = (values: Row): Condition => all(hasKeyOf(table.key, row), hasKeyOf(rest, values), scope)
  if (!writing.canRollBack && (yield* wouldLeaveScope(table, scope, changes, find(row))))
    return yield* outsideScope(table)
  if (hasChanges(changes))
    yield* database.update(
      { table, where: find(row), isLockedRow: true, row },
      yield* encodeChanges(writing, changes),
      omitted,
    )
  const changed = { ...row, ...Record.filter(changes, (value) => value !== undefined) }
  // If nothing has changed, a plain read may give the row as of the transaction's first read, or none.
  return yield* finish(table, yield* load(table, find(changed), true), "updated")
})

/** The `omitted` columns become null, or their default where they cannot. */
export const update = (
  table: Table,
  key: Key,
  given: Row,
  omitted: ReadonlyArray<Column> = [],
  precondition?: Precondition,
): Step<Row> => {
  const changes = { ...given, ...Object.fromEntries(omitted.map(({ name }) => [name, null])) }
  return transaction(table, {
    change: "updated",
    write: Effect.fnUntraced(function* (writing) {
      const row = yield* lockRow(table, all(hasKey(table.key, key), writing.scope), key, precondition)
      return yield* updateLocked(writing, row, changes, omitted)
    }),
    leavesScope: (scope) => wouldLeaveScope(table, scope, changes, all(hasKey(table.key, key), scope)),
  })
}

/** For an unguarded table, and a row that has been read from it. */
export const updateFound = (table: Table, found: Row, changes: Row, precondition: Precondition): Step<Row> =>
  transaction(table, {
    change: "updated",
    write: Effect.fnUntraced(function* (writing) {
      const where = hasKeyOf(yield* findRowKey(table), found)
      return yield* updateLocked(writing, yield* lockRow(table, where, keyOfRow(table, found), precondition), changes)
    }),
  })

export const remove = (table: Table, key: Key, precondition: Precondition): Step<void> =>
  transaction(table, {
    change: "removed",
    write: Effect.fnUntraced(function* (writing) {
      const { database, scope } = writing
      const where = all(hasKey(table.key, key), scope)
      const row = yield* lockRow(table, where, key, precondition)
      // The rows that a scope joins are not locked, so the row may have left the scope since it was found.
      const isLockedRow = listJoins(scope, []).length === 0
      const removed = yield* database.remove({ table, where, isLockedRow })
      if (removed === 0) return yield* notFound(table, key)
      yield* notifyChange(table, "removed", row)
    }),
  })

/** For an unguarded table. It gives the number of rows that have matched. */
export const updateWhere = (table: Table, where: Condition, changes: Row): Step<number> =>
  transaction(table, {
    change: "updated",
    write: Effect.fnUntraced(function* (writing) {
      const needsRows = isWatched(table, "updated") || table.options.schema.ast.checks || !hasChanges(changes)
      if (!needsRows)
        return yield* writing.database.update({ table, where }, yield* encodeChanges(writing, changes), [])
      const rows = yield* loadAll(table, where, true)
      for (const row of rows) yield* updateLocked(writing, row, changes)
      return rows.length
    }),
  })

export const removeWhere = (table: Table, where: Condition): Step<number> =>
  transaction(table, {
    change: "removed",
    write: Effect.fnUntraced(function* ({ database }) {
      if (!isWatched(table, "removed")) return yield* database.remove({ table, where })
      const rows = yield* loadAll(table, where, true)
      for (const row of rows) {
        const removed = yield* database.remove({ table, where: hasKeyOf(yield* findRowKey(table), row) })
        // An earlier removal may have taken this row along. More than one would be another tenant's.
        if (removed > 1) return yield* new Conflict({ message: notUnique(table) })
        yield* notifyChange(table, "removed", row)
      }
      return rows.length
    }),
  })

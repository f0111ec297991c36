/** Adding rows. Each is read back through the scope in its transaction, so none can land outside it. */
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Option from "effect/Option"
import * as Record from "effect/Record"
import { Conflict } from "../../../core/errors.ts"
import { runRules } from "../../../core/toolkit/actions/derive.ts"
import { mapOwnErrors } from "../../../core/toolkit/client.ts"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { decodeCell } from "../../../core/toolkit/columns/rows.ts"
import { all, type Condition } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Key, Values } from "../../driver.ts"
import { convertKey, listDecidingColumns } from "../../queries/joins.ts"
import { listPinned } from "../access.ts"
import { describeKey, hasKey, hasSameKey } from "../keys.ts"
import type { Row } from "../reads/selection.ts"
import { writable } from "../schemas.ts"
import { type Join, listRules, type Table } from "../table.ts"
import { finish, toVisible } from "./changes.ts"
import { outsideScope, wouldLeaveScope } from "./leaving.ts"
import { checkNewReferences } from "./references.ts"
import { placeAt } from "./refusals.ts"
import { findRowKey, load } from "./rowAccess.ts"
import { transaction, type Writing } from "./transaction.ts"
import { encodeValues, makeStamps } from "./values.ts"

/** Where a row that turns out to be outside the scope could not be taken back. No default may decide that. */
const checkBeforeInsert = Effect.fnUntraced(function* ({ table, database, scope }: Writing, values: Values) {
  const row: Row = {}
  for (const column of listDecidingColumns(scope)) {
    if (!values.has(column) && !column.nullable)
      yield* database.transaction(Effect.void, `A row of ${table.name} with no ${column.name}, which its scope tests,`)
    row[column.name] = decodeCell(table.name, column, values.get(column) ?? null) ?? null
  }
  if (yield* wouldLeaveScope(table, scope, row)) return yield* outsideScope(table)
})

const insertRow = Effect.fnUntraced(function* (writing: Writing, row: Row, willUpdate: boolean) {
  const { table, database, scope } = writing
  const filled = new Map([...listPinned(table, scope), ...(yield* makeStamps(table, true))])
  const values = yield* encodeValues(table, row, filled)
  writing.sent.push(values)
  yield* checkNewReferences(table, [values])
  const rest = (yield* findRowKey(table)).filter((column) => values.has(column) && !table.key.includes(column))
  const restOfKey = rest.map((column) => values.get(column))
  const inScope = (key: Key): Condition => all(hasKey(table.key, key), hasKey(rest, restOfKey), scope)
  // A default could put the row outside the scope, and the read below would then find the older row with its id.
  const hasDefaults = listDecidingColumns(scope).some((column) => !values.has(column))
  const givenKey = table.key.map((column) => values.get(column))
  if (
    hasDefaults &&
    !givenKey.includes(undefined) &&
    (yield* load(table, all(inScope(givenKey), table.present), false))
  )
    return yield* new Conflict({
      message: `Another row of ${table.name} has the same ${describeKey(table)}`,
      fields: table.key.map(({ name }) => name),
    })

  if (!writing.canRollBack) yield* checkBeforeInsert(writing, values)
  const key = yield* database.insert(table, values, willUpdate)
  const found = yield* load(table, all(inScope(key), table.present), false)
  // Where ids repeat, the row that was found may be an older one, while the new one is in another's scope.
  const differs = (column: Column): boolean =>
    row[column.name] !== undefined && !Equal.equals(values.get(column), column.toJson(found?.[column.name]))
  const isAnother = found && listDecidingColumns(scope).some(differs) && (yield* wouldLeaveScope(table, scope, row))
  return yield* finish(table, undefined, isAnother ? undefined : found)
})

/** What callers may set of a new row. A struct with no fields lets every key through. */
export const keepSettable = (table: Table, given: Row): Row => {
  const names = [...writable(table, true).map(({ name }) => name), ...(table.options.nested ?? [])]
  return Record.filter(given, (_, name) => names.includes(name))
}

/** Each line is added as its own `create` would add it, with the key of its parent. */
const addLines = (link: Join, parent: Row, lines: ReadonlyArray<Row>): Erased<ReadonlyArray<Row>> => {
  const target = link.to()
  const other = link.other()
  const id = link.own.map((column) => column.toJson(parent[column.name]))
  const key = convertKey(other, id)
  const owner = Object.fromEntries(
    other.map((column, part) => [column.name, decodeCell(target.name, column, key[part])]),
  )
  return Effect.forEach(lines, (line, index) => {
    const row = { ...keepSettable(target, line), ...owner }
    const added = runRules(target.name, listRules(target, "create"), row, () => create(target, row))
    return mapOwnErrors(added, placeAt([link.name, index], true))
  })
}

const listNested = ({ options, isOwn }: Table): ReadonlyArray<string> => (isOwn ? [] : (options.nested ?? []))

const getLines = (row: Row, name: string): ReadonlyArray<Row> => (row[name] ?? []) as ReadonlyArray<Row>

const hasLines = (table: Table, row: Row): boolean => listNested(table).some((name) => getLines(row, name).length > 0)

const insertWhole = Effect.fnUntraced(function* (
  writing: Writing,
  given: Row,
  willUpdate = false,
): Effect.fn.Return<Row, unknown> {
  const { table, scope } = writing
  const row = yield* insertRow(writing, given, willUpdate)
  const lines: Row = {}
  for (const name of listNested(table))
    lines[name] = yield* addLines(table.visible.links.get(name) as Join, row, getLines(given, name))
  if (!hasLines(table, given)) return { ...row, ...lines }
  // A line's callback or trigger may have changed the row, as to keep its total.
  const newest = yield* load(table, all(hasSameKey(table.key, row), scope, table.present), false)
  return { ...(newest ? toVisible(table, newest) : row), ...lines }
})

/** With `willUpdate`, the caller goes on to update a row that is in the way. */
export const create = (table: Table, row: Row, willUpdate = false): Erased<Row> =>
  transaction(table, {
    change: "created",
    isBatch: hasLines(table, row),
    write: (writing) => insertWhole(writing, row, willUpdate),
    leavesScope: (scope) => wouldLeaveScope(table, scope, row),
  })

export const insert = (table: Table, items: ReadonlyArray<Row>): Erased<ReadonlyArray<Row>> =>
  Effect.suspend(() => {
    // A refusal is explained once the transaction has been undone.
    let last = 0
    const written = transaction(table, {
      change: "created",
      isBatch: items.length > 1 || items.some((row) => hasLines(table, row)),
      write: (writing) =>
        Effect.forEach(items, (row, index) => {
          last = index
          return insertWhole(writing, row)
        }),
      leavesScope: (scope) =>
        Effect.map(
          Effect.findFirst(items, (row) => wouldLeaveScope(table, scope, row)),
          Option.isSome,
        ),
    })
    return mapOwnErrors(written, (error) => placeAt(["items", last])(error))
  })

/** The statements that change rows. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import type { Erased } from "../../../shared/erased.ts"
import { restoreDigits } from "../../../sql/columns/digits.ts"
import { cutToColumn } from "../../../sql/columns/times.ts"
import { getDialect } from "../../../sql/dialect.ts"
import { getRowSupport } from "../../../sql/rows/databases.ts"
import { isNamed } from "../../../sql/rows/names.ts"
import { forUpdate } from "../../../sql/statements.ts"
import { type SqlTable, getSqlTable } from "../../../sql/table.ts"
import { type Key, type Match, Refusal, type StoredTable, type Values } from "../../driver.ts"
import { columnOutput, fetchCells, listOutputs, readCells } from "./cells.ts"
import { matchRows } from "./match.ts"

/** Refuses a value that its column would change without a word. */
export const checkValues = (sql: SqlClient, sqlTable: SqlTable, values: Values): Erased<void> => {
  for (const [column, json] of values) {
    const expected = getDialect(sql).unstorable(sqlTable.ref(undefined, column), json)
    if (expected) return Effect.fail(new Refusal({ kind: "misfit", columns: [column], expected }))
  }
  return Effect.void
}

const addMadeIds = Effect.fnUntraced(function* (
  sql: SqlClient,
  sqlTable: SqlTable,
  { key }: StoredTable,
  given: Values,
): Effect.fn.Return<Values, unknown> {
  const values = new Map(given)
  for (const column of key) {
    const ref = sqlTable.ref(undefined, column)
    if (given.has(column) || !ref.stored?.defaultToRun) continue
    const outputs = [columnOutput(sql, ref)]
    const made = sql`(SELECT ${sql.literal(ref.stored.defaultToRun)} AS ${ref.sql}) made`
    const [cells] = yield* fetchCells(sql, sql`SELECT ${listOutputs(sql, outputs)} FROM ${made}`, outputs)
    values.set(column, cells?.[0])
  }
  return values
})

export const insert = Effect.fnUntraced(function* (
  sql: SqlClient,
  table: StoredTable,
  given: Values,
  willUpdate: boolean,
): Effect.fn.Return<Key, unknown> {
  const sqlTable = yield* getSqlTable(sql, table.storedName)
  yield* checkValues(sql, sqlTable, given)
  const values = yield* addMadeIds(sql, sqlTable, table, given)
  const refs = Array.from(values.keys(), (column) => sqlTable.ref(undefined, column))
  const missing = table.key.filter((column) => !values.has(column))
  const generated = missing.map((column) => sqlTable.ref(undefined, column))
  const outputs = generated.map((ref) => columnOutput(sql, ref))
  const rows = yield* getRowSupport(sql).insert({
    table: sqlTable.sql,
    columns: refs.map((ref) => ref.sql),
    values: refs.map((ref) => getDialect(sql).bind(ref, values.get(ref.column))),
    generated,
    returning: listOutputs(sql, outputs),
    willUpdate,
  })
  const [cells = []] = readCells(outputs, rows)
  return table.key.map((column) =>
    values.has(column)
      ? cutToColumn(sqlTable.ref(undefined, column), values.get(column))
      : cells[missing.indexOf(column)],
  )
})

/** Counting takes RETURNING, which a table with rules may refuse. */
const change = (sql: SqlClient, { isLockedRow }: Match, statement: Fragment): Erased<number> => {
  const { run, count } = getRowSupport(sql)
  return isLockedRow ? Effect.as(run(statement), 1) : count(statement)
}

/** So that a row which is put back as it was read stays as it is. */
const withStoredDigits = (sql: SqlClient, sqlTable: SqlTable, test: Fragment, values: Values): Erased<Values> => {
  const { mayLackDigits, select } = getDialect(sql)
  const refs = Array.from(values.keys(), (column) => sqlTable.ref(undefined, column)).filter((ref) =>
    mayLackDigits(ref, values.get(ref.column)),
  )
  if (refs.length === 0) return Effect.succeed(values)
  const query = sql`SELECT ${sql.csv(refs.map(select))} FROM ${sqlTable.sql} WHERE ${test} ${forUpdate(sql)}`
  return Effect.map(getRowSupport(sql).run(query), ([texts = []]) => {
    const restored = new Map(values)
    for (const [index, { column }] of refs.entries())
      restored.set(column, restoreDigits(values.get(column), String(texts[index])))
    return restored
  })
}

export const update = Effect.fnUntraced(function* (
  sql: SqlClient,
  match: Match,
  values: Values,
  omitted: ReadonlyArray<Column>,
): Effect.fn.Return<number, unknown> {
  const { sqlTable, test } = yield* matchRows(sql, match, true)
  yield* checkValues(sql, sqlTable, values)
  const defaults = omitted.length === 0 ? [] : yield* getRowSupport(sql).readDefaults(sqlTable)
  const findDefault = (column: Column): Fragment | undefined =>
    defaults.find(([name]) => omitted.includes(column) && isNamed(sql, sqlTable, column, String(name)))?.[1]
  const exact = match.isLockedRow ? yield* withStoredDigits(sql, sqlTable, test, values) : values
  const changes = Array.from(exact, ([column, json]) => {
    const ref = sqlTable.ref(undefined, column)
    // A server may hold a time that it refuses to write, as MySQL does a zero date.
    const isTime = /^(date|datetime|instant)$/.test(ref.stored?.type ?? "")
    if (isTime && typeof json === "string" && json === match.row?.[column.name]) return sql`${ref.sql} = ${ref.sql}`
    return sql`${ref.sql} = ${findDefault(column) ?? getDialect(sql).assign(ref, json)}`
  })
  const version = match.table.version && sqlTable.ref(undefined, match.table.version).sql
  if (version) changes.push(sql`${version} = ${version} + 1`)
  return yield* change(sql, match, sql`UPDATE ${sqlTable.sql} SET ${sql.csv(changes)} WHERE ${test}`)
})

export const remove = (sql: SqlClient, match: Match): Erased<number> =>
  Effect.flatMap(matchRows(sql, match, true), ({ sqlTable, test }) =>
    change(sql, match, sql`DELETE FROM ${sqlTable.sql} WHERE ${test}`),
  )

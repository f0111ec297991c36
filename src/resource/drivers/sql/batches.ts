/** The statements that write many rows each. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { getDialect } from "../../../sql/dialect.ts"
import { getRowSupport } from "../../../sql/rows/databases.ts"
import type { JoinedUpdate } from "../../../sql/rows/support.ts"
import { listRows, ownAlias } from "../../../sql/statements.ts"
import { getSqlTable } from "../../../sql/table.ts"
import type { StoredTable, Updates, Values } from "../../driver.ts"
import { matchRows } from "./match.ts"
import { mostParameters } from "./related.ts"
import { checkValues, insert } from "./writes.ts"

const listColumns = ({ columns }: StoredTable, rows: ReadonlyArray<Values>): Array<Column> =>
  [...columns.values()].filter((column) => rows.some((values) => values.has(column)))

/** The same for rows that have the same columns. */
const describeShape = ({ columns }: StoredTable, values: Values): string => {
  let shape = ""
  for (const column of columns.values()) shape += values.has(column) ? "1" : "0"
  return shape
}

/** A value may take two parameters. */
const toStatements = <A>(rows: ReadonlyArray<A>, columns: number): ReadonlyArray<ReadonlyArray<A>> =>
  Arr.chunksOf(rows, Math.max(1, Math.floor(mostParameters / 2 / columns)))

export const insertMany = Effect.fnUntraced(function* (
  sql: SqlClient,
  table: StoredTable,
  rows: ReadonlyArray<Values>,
) {
  if (!Arr.isReadonlyArrayNonEmpty(rows)) return
  const { takesDefaults, write } = getRowSupport(sql)
  const { bind } = getDialect(sql)
  const byDefault = sql.literal("DEFAULT")
  const sqlTable = yield* getSqlTable(sql, table.storedName)
  for (const values of rows) yield* checkValues(sql, sqlTable, values)
  // Only neighbours go together, so that generated ids keep the order of the rows.
  const runs = takesDefaults
    ? [rows]
    : Arr.groupWith(rows, (a, b) => describeShape(table, a) === describeShape(table, b))
  for (const alike of runs) {
    const refs = listColumns(table, alike).map((column) => sqlTable.ref(undefined, column))
    if (refs.length === 0) {
      for (const values of alike) yield* insert(sql, table, values, false)
      continue
    }
    const toRow = (values: Values): Array<Fragment> =>
      refs.map((ref) => (values.has(ref.column) ? bind(ref, values.get(ref.column)) : byDefault))
    const columns = sql.csv(refs.map((ref) => ref.sql))
    for (const some of toStatements(alike, refs.length))
      yield* write(sql`INSERT INTO ${sqlTable.sql} (${columns}) VALUES ${listRows(some, toRow)}`)
  }
})

export const updateMany = Effect.fnUntraced(function* (
  sql: SqlClient,
  updates: Updates,
): Effect.fn.Return<number, unknown> {
  const { table, key, rows, mayBeSmall } = updates
  const { updateFrom, count } = getRowSupport(sql)
  const { among, assignJoined, hasOneForm, listKeys } = getDialect(sql)
  const { sqlTable, ref, test } = yield* matchRows(sql, updates, true)
  for (const { values } of rows) yield* checkValues(sql, sqlTable, values)
  const alias = ownAlias(sql, "rows")
  const setTo = (column: Column, value: Fragment): JoinedUpdate["changes"][number] => ({
    bare: sqlTable.ref(undefined, column).sql,
    full: ref(column).sql,
    value,
  })
  let matched = 0
  for (const alike of Map.groupBy(rows, ({ values }) => describeShape(table, values)).values()) {
    const columns = listColumns(
      table,
      alike.map(({ values }) => values),
    )
    const parts = columns.map((column) => ({ column, ...assignJoined(ref(column)) }))
    const types: Array<Fragment> = []
    const changes: Array<JoinedUpdate["changes"][number]> = []
    for (const part of parts) {
      const first = types.length
      changes.push(
        setTo(
          part.column,
          part.toValue((cell) => sql.literal(`${alias}.v${first + cell}`)),
        ),
      )
      types.push(...part.types.map((each) => sql`(SELECT ${each} FROM ${sqlTable.sql} WHERE 1=0)`))
    }
    if (table.version) changes.push(setTo(table.version, sql`${ref(table.version).sql} + 1`))
    for (const some of toStatements(alike, types.length + key.length)) {
      const getCells = (index: number): Array<Fragment> =>
        parts.flatMap((part) => part.getCells(some[index]?.values.get(part.column)))
      const keys = some.map((row) => row.key)
      const joined = listKeys(key.map(ref), keys, alias, { types, getCells })
      // With the join alone, a planner may read the whole table for each statement.
      const narrowed = key.flatMap((column, part) =>
        hasOneForm(ref(column)) ? [among(ref(column), [...new Set(keys.map((each) => each[part]))])] : [],
      )
      const where = sql.and([joined.on, ...narrowed, test])
      matched += yield* count(updateFrom({ table: sqlTable.sql, rows: joined.rows, where, changes }), mayBeSmall)
    }
  }
  return matched
})

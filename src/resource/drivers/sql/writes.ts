/** The statement that adds one row. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { isMysql } from "../../../sql/statements.ts"
import type { Table } from "../../engine/table.ts"
import { columnOutput, listOf, readCells } from "./cells.ts"
import { rowQuery } from "./select.ts"

/**
 * MySQL refuses a duplicate with a shared lock on the row that is there, and callers that each go on to update that row
 * deadlock. ON DUPLICATE KEY UPDATE takes the exclusive lock instead. Its subquery then fails, so nothing is changed.
 */
const lockDuplicate = (sql: SqlClient, column: Fragment): Fragment =>
  sql`ON DUPLICATE KEY UPDATE ${column} = (SELECT ${column} UNION ALL SELECT ${column})`

const subqueryHasRows = 1242

const isLockedDuplicate = ({ reason: { cause } }: SqlError): boolean =>
  Predicate.hasProperty(cause, "errno") && cause.errno === subqueryHasRows

/** Gives the new row's id. With `willUpdate`, a row that is in the way is locked for the caller to update. */
export const insertRow = Effect.fnUntraced(function* (
  table: Table,
  json: ReadonlyMap<Column, unknown>,
  willUpdate: boolean,
) {
  const { sql, dialect, source } = yield* rowQuery(table)
  const refs = [...json.keys()].map((column) => source.ref(undefined, column))
  const row =
    json.size === 0 && !isMysql(sql)
      ? sql`DEFAULT VALUES`
      : sql`(${sql.csv(refs.map((ref) => ref.sql))}) VALUES (${sql.csv(refs.map((ref) => dialect.bind(ref, json.get(ref.column))))})`
  const generated = table.key.filter((column) => !json.has(column))
  const outputs = generated.map((column) => columnOutput(sql, source.ref(undefined, column)))
  const insert = (clause: Fragment): Effect.Effect<ReadonlyArray<ReadonlyArray<unknown>>, SqlError> => {
    // With a client's transforms, MySQL's answer would be taken for rows.
    const statement = sql.withoutTransforms()`INSERT INTO ${source.table} ${row}${clause}`
    if (generated.length === 0) return Effect.as(statement.raw, [])
    if (isMysql(sql) && generated.length === 1 && generated[0]?.kind !== "text")
      return Effect.map(statement.raw, (result) => [[(result as { readonly insertId: unknown }).insertId]])
    return sql`${statement} RETURNING ${listOf(sql, outputs)}`.values
  }
  const [first] = refs
  // The plain statement then meets the same row, and gives the refusal that names its key.
  const rows = yield* willUpdate && first && isMysql(sql)
    ? Effect.catchIf(insert(sql` ${lockDuplicate(sql, first.sql)}`), isLockedDuplicate, () => insert(sql``))
    : insert(sql``)
  const [cells = []] = readCells(outputs, rows)
  return table.key.map((column) => (json.has(column) ? json.get(column) : cells[generated.indexOf(column)]))
})

/** The queries on one table. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { fitsColumns, orderSql } from "../../../criteria/toolkit/clauses.ts"
import { all, any } from "../../../criteria/toolkit/condition.ts"
import { expectedCursor } from "../../../criteria/toolkit/cursor.ts"
import type { Step } from "../../../shared/step.ts"
import { dialectOf } from "../../../sql/dialect.ts"
import { isNamed } from "../../../sql/names.ts"
import { getRowSupport } from "../../../sql/rows.ts"
import { quoted, sourceOf } from "../../../sql/source.ts"
import { forUpdate } from "../../../sql/statements.ts"
import { type Cells, type Filter, type Load, type Query, type StoredTable } from "../../driver.ts"
import { columnOutput, fetchCells, listOf, numberOutput, outputOf } from "./cells.ts"
import { matchRows, select } from "./select.ts"

const findPage = (sql: SqlClient, query: Query): Step<ReadonlyArray<Cells>> =>
  Effect.flatMapEager(select(sql, query, query.order), (parts) => {
    const { columns, order, limit, offset, stretches } = query
    const { dialect, from, where } = parts
    if (stretches && !fitsColumns(parts, query.where)) return invalidAt(["criteria", "after"], expectedCursor)
    const positions = stretches ? order.map(({ target }) => dialect.position(parts.refOf(target))) : []
    const outputs = [
      ...columns.map((column) => columnOutput(sql, parts.ref(column))),
      ...positions.map(({ select, read }) => outputOf(sql, select, read)),
    ]
    const statement = sql`SELECT ${listOf(sql, outputs)} FROM ${from} WHERE ${where} ORDER BY ${orderSql(parts, order)} ${dialect.page(limit, offset)}`
    return fetchCells(sql, statement, outputs)
  })

export const find = Effect.fnUntraced(function* (
  sql: SqlClient,
  query: Query,
): Effect.fn.Return<ReadonlyArray<Cells>, unknown> {
  const { where, stretches, limit } = query
  if (!stretches) return yield* findPage(sql, query)
  let found: ReadonlyArray<Cells> = []
  for (const stretch of getRowSupport(sql).findsRanges ? [any(...stretches)] : stretches) {
    // Each stretch has the same limit, so that few statements are prepared.
    found = found.concat(yield* findPage(sql, { ...query, where: all(where, stretch) }))
    if (found.length >= limit) break
  }
  return found.slice(0, limit)
})

export const count = Effect.fnUntraced(function* (sql: SqlClient, filter: Filter): Effect.fn.Return<number, unknown> {
  const { from, where } = yield* select(sql, filter)
  const [row] = yield* fetchCells(sql, sql`SELECT COUNT(*) FROM ${from} WHERE ${where}`, [numberOutput("COUNT(*)")])
  return row?.[0] as number
})

export const load = (sql: SqlClient, query: Load): Step<ReadonlyArray<Cells>> =>
  Effect.flatMap(matchRows(sql, query), ({ source, ref, test }) => {
    const outputs = query.columns.map((column) => columnOutput(sql, ref(column)))
    const page = query.limit ? dialectOf(sql).page(query.limit, 0) : sql``
    const lock = query.lock ? forUpdate(sql) : sql``
    return fetchCells(
      sql,
      sql`SELECT ${listOf(sql, outputs)} FROM ${source.table} WHERE ${test} ${page} ${lock}`,
      outputs,
    )
  })

export const findUniqueKeys = Effect.fnUntraced(function* (
  sql: SqlClient,
  { storedName, columns }: StoredTable,
): Effect.fn.Return<ReadonlyArray<ReadonlyArray<Column>>, unknown> {
  const source = yield* sourceOf(sql, storedName)
  const parts = yield* getRowSupport(sql).selectUniqueKeys(quoted(sql, storedName)).values
  const findColumn = ([, name]: ReadonlyArray<unknown>): Column | undefined =>
    [...columns.values()].find((column) => isNamed(sql, source, column, String(name)))
  const keys = Array.from(Map.groupBy(parts, ([index]) => String(index)).values(), (key) => key.map(findColumn))
  return keys.filter((key) => key.every((column) => column !== undefined))
})

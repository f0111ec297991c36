/** The queries on one table. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { fitsColumns, orderSql } from "../../../criteria/toolkit/clauses.ts"
import { all, any } from "../../../criteria/toolkit/condition.ts"
import { expectedCursor } from "../../../criteria/toolkit/cursor.ts"
import type { Step } from "../../../shared/step.ts"
import { dialectOf } from "../../../sql/dialect.ts"
import { getRowSupport } from "../../../sql/rows.ts"
import { forUpdate } from "../../../sql/statements.ts"
import type { Cells, Filter, Load, Query } from "../../driver.ts"
import { columnOutput, fetchCells, listOf, numberOutput, outputOf } from "./cells.ts"
import { matchRows } from "./match.ts"
import { select } from "./select.ts"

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
  Effect.flatMap(matchRows(sql, query, false), ({ source, ref, test }) => {
    const outputs = query.columns.map((column) => columnOutput(sql, ref(column)))
    const page = query.limit ? dialectOf(sql).page(query.limit, 0) : sql``
    const lock = query.lock ? forUpdate(sql) : sql``
    return fetchCells(
      sql,
      sql`SELECT ${listOf(sql, outputs)} FROM ${source.table} WHERE ${test} ${page} ${lock}`,
      outputs,
    )
  })

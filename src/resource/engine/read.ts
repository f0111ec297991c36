/** Rows by criteria. */
import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import { Limits } from "../../core/Limits.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import { fitsColumns } from "../../criteria/toolkit/clauses.ts"
import { all, any, type Condition, conditionOf, orderOf } from "../../criteria/toolkit/condition.ts"
import { cursorOf, expectedCursor, stretchesAfter } from "../../criteria/toolkit/cursor.ts"
import type { Checked } from "../../criteria/toolkit/parse.ts"
import { isMysql } from "../../sql/statements.ts"
import { columnOutput, listOf, numberOutput, outputOf } from "../drivers/sql/cells.ts"
import { select } from "../drivers/sql/select.ts"
import { fetchCells } from "./cache.ts"
import { include, type Row, selectionOf } from "./include.ts"
import type { Table } from "./table.ts"

export type Query<A> = Effect.Effect<A, unknown, SqlClient>

interface Rows {
  readonly items: ReadonlyArray<Row>
  /** Only with `after`. */
  readonly next?: string | null
}

/** `within` is the scope, and whatever else the server requires. */
export const find = Effect.fnUntraced(function* (
  table: Table,
  within: Condition,
  criteria: Checked,
): Effect.fn.Return<Rows, unknown, SqlClient> {
  const sql = yield* SqlClient
  const model = table.visible
  const { where, sort, limit, offset, includes, fields, counts, after } = criteria
  const condition = all(within, conditionOf(model, where))
  const order = orderOf(model, sort)
  const selection = selectionOf(table, includes, fields, counts)
  // One row more tells whether there is a next page.
  const wanted = after === undefined ? limit : limit + 1
  let found: ReadonlyArray<ReadonlyArray<unknown>> = []
  const stretches = stretchesAfter(model, order, after)
  // MySQL alone finds the ranges of their union by itself.
  for (const stretch of isMysql(sql) ? [any(...stretches)] : stretches) {
    const query = yield* select(sql, table, all(condition, stretch), order)
    if (after && !fitsColumns(query, stretch)) return yield* invalidAt(["criteria", "after"], expectedCursor)
    const positions = after === undefined ? [] : order.map(({ target }) => query.dialect.position(query.refOf(target)))
    const outputs = [
      ...selection.selected.map((column) => columnOutput(sql, query.ref(column))),
      ...positions.map(({ select, read }) => outputOf(sql, select, read)),
    ]
    // Each stretch has the same limit, so that few statements are prepared.
    const statement = sql`SELECT ${listOf(sql, outputs)} FROM ${query.from} WHERE ${query.where} ORDER BY ${query.orderBy()} ${query.dialect.page(wanted, offset)}`
    found = found.concat(yield* fetchCells(sql, query.tables, statement, outputs))
    if (found.length >= wanted) break
  }
  const loaded = found.slice(0, limit).map((cells) => ({ row: selection.decode(cells), cells, weight: 1 }))
  const includeRows = table === table.unguarded ? Number.MAX_SAFE_INTEGER - 1 : (yield* Limits).includeRows
  yield* include(sql, loaded, selection, { left: includeRows, limit: includeRows })
  const items = loaded.map(({ row }) => row)
  if (after === undefined) return { items }
  return {
    items,
    next: found.length > limit ? cursorOf(model, order, found[limit - 1]!.slice(selection.selected.length)) : null,
  }
})

export const count = Effect.fnUntraced(function* (
  table: Table,
  scope: Condition,
  { where }: Checked,
): Effect.fn.Return<number, unknown, SqlClient> {
  const sql = yield* SqlClient
  const query = yield* select(sql, table, all(scope, conditionOf(table.visible, where)))
  const [row] = yield* fetchCells(sql, query.tables, sql`SELECT COUNT(*) FROM ${query.from} WHERE ${query.where}`, [
    numberOutput("COUNT(*)"),
  ])
  return row![0] as number
})

/** The queries on one table. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { fitsColumns, orderSql } from "../../../criteria/toolkit/clauses.ts"
import { all, any, type Condition } from "../../../criteria/toolkit/condition.ts"
import { expectedCursor } from "../../../criteria/toolkit/cursor.ts"
import type { Erased } from "../../../shared/erased.ts"
import { getDialect, type Ref } from "../../../sql/dialect.ts"
import { getRowSupport } from "../../../sql/rows/databases.ts"
import { forUpdate } from "../../../sql/statements.ts"
import type { Cells, Filter, Load, Query } from "../../driver.ts"
import { columnOutput, fetchCells, listOutputs, numberOutput, type Output, makeOutput } from "./cells.ts"
import { matchRows } from "./match.ts"
import { type Select, select } from "./select.ts"

/** The parts of a page's statement that have no values. */
interface Frame {
  readonly outputs: ReadonlyArray<Output>
  readonly list: Fragment
  readonly orderBy: Fragment
}

const makeFrame = (parts: Select, { columns, order, stretches }: Query): Frame => {
  const { sql, dialect } = parts
  const positions = stretches ? order.map(({ target }) => dialect.position(parts.getRef(target))) : []
  const outputs = [
    ...columns.map((column) => columnOutput(sql, parts.ref(column))),
    ...positions.map(({ select, read }) => makeOutput(sql, select, read)),
  ]
  return { outputs, list: listOutputs(sql, outputs), orderBy: orderSql(parts, order) }
}

const mostFrames = 200

// By the table's id column as this client has it, which is new when its catalogue is.
const frames = new WeakMap<Ref, Map<string, Frame>>()

/** A joined table's alias depends on the filter, so only a sort by the table's own columns is remembered. */
const getFrame = (parts: Select, query: Query): Frame => {
  const { table, columns, order, stretches } = query
  if (order.some(({ target }) => target.links.length > 0)) return makeFrame(parts, query)
  const sort = order.map(({ target, direction }) => [target.column.name, direction])
  const shape = JSON.stringify([columns.map(({ name }) => name), sort, stretches !== undefined])
  const owner = parts.ref(table.key[0])
  const known = frames.get(owner) ?? new Map<string, Frame>()
  const frame = known.get(shape) ?? makeFrame(parts, query)
  if (known.size >= mostFrames) known.clear()
  frames.set(owner, known.set(shape, frame))
  return frame
}

const findPage = (sql: SqlClient, query: Query): Erased<ReadonlyArray<Cells>> =>
  Effect.flatMapEager(select(sql, query, query.order), (parts) => {
    if (query.stretches && !fitsColumns(parts, query.where)) return invalidAt(["criteria", "after"], expectedCursor)
    const { outputs, list, orderBy } = getFrame(parts, query)
    const page = parts.dialect.page(query.limit, query.offset)
    return fetchCells(
      sql,
      sql`SELECT ${list} FROM ${parts.from} WHERE ${parts.where} ORDER BY ${orderBy} ${page}`,
      outputs,
    )
  })

const findInStretches = Effect.fnUntraced(function* (
  sql: SqlClient,
  query: Query,
  stretches: ReadonlyArray<Condition>,
): Effect.fn.Return<ReadonlyArray<Cells>, unknown> {
  let found: ReadonlyArray<Cells> = []
  for (const stretch of getRowSupport(sql).findsRanges ? [any(...stretches)] : stretches) {
    // Each stretch has the same limit, so that few statements are prepared.
    found = found.concat(yield* findPage(sql, { ...query, where: all(query.where, stretch) }))
    if (found.length >= query.limit) break
  }
  return found.slice(0, query.limit)
})

export const find = (sql: SqlClient, query: Query): Erased<ReadonlyArray<Cells>> =>
  query.stretches ? findInStretches(sql, query, query.stretches) : findPage(sql, query)

export const count = Effect.fnUntraced(function* (sql: SqlClient, filter: Filter): Effect.fn.Return<number, unknown> {
  const { from, where } = yield* select(sql, filter)
  const [row] = yield* fetchCells(sql, sql`SELECT COUNT(*) FROM ${from} WHERE ${where}`, [numberOutput("COUNT(*)")])
  return row?.[0] as number
})

export const load = (sql: SqlClient, query: Load): Erased<ReadonlyArray<Cells>> =>
  Effect.flatMap(matchRows(sql, query, false), ({ sqlTable, ref, test }) => {
    const outputs = query.columns.map((column) => columnOutput(sql, ref(column)))
    const dialect = getDialect(sql)
    const orderBy = query.order
      ? sql`ORDER BY ${orderSql({ sql, dialect, getRef: ({ column }) => ref(column) }, query.order)}`
      : sql``
    const page = query.limit ? dialect.page(query.limit, query.offset ?? 0) : sql``
    const lock = query.lock ? forUpdate(sql) : sql``
    return fetchCells(
      sql,
      sql`SELECT ${listOutputs(sql, outputs)} FROM ${sqlTable.sql} WHERE ${test} ${orderBy} ${page} ${lock}`,
      outputs,
    )
  })

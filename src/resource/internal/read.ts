/** Rows by criteria, and their includes: one query for each relation and level. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { Limits } from "../../core/Limits.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import type { Column, Kind } from "../../criteria/toolkit/column.ts"
import { all, among, type Condition, conditionOf, orderOf } from "../../criteria/toolkit/condition.ts"
import type { Checked, Includes } from "../../criteria/toolkit/parse.ts"
import { catalogOf } from "../../criteria/toolkit/sql/catalog.ts"
import { refTo, whereSql } from "../../criteria/toolkit/sql/clauses.ts"
import { fromDriver } from "../../criteria/toolkit/sql/dialects.ts"
import { decodeCell, decodeRow } from "../../criteria/toolkit/sql/rows.ts"
import { scopeOfRelated } from "./access.ts"
import { fetchCells } from "./cache.ts"
import { select } from "./select.ts"
import type { Join, Table } from "./table.ts"

export type Row = Record<string, unknown>
export type Query<A> = Effect.Effect<A, unknown, SqlClient>

interface Loaded {
  readonly row: Row
  readonly cells: ReadonlyArray<unknown>
  /** How often the row appears in the result, as rows are shared between parents. */
  weight: number
}

/** The columns that are shown come first, then the keys that the includes need. */
interface Selection {
  readonly returned: ReadonlyArray<Column>
  readonly selected: ReadonlyArray<Column>
}

const selectionOf = ({ visible: model }: Table, includes: Includes, fields?: ReadonlyArray<string>): Selection => {
  const returned = [...model.columns.values()].filter(({ name }) => fields?.includes(name) ?? true)
  const keys = Object.keys(includes).map((name) => (model.links.get(name) as Join).own)
  return { returned, selected: [...new Set([...returned, ...keys])] }
}

const kindsOf = (columns: ReadonlyArray<Column>): Array<Kind> => columns.map(({ kind }) => kind)

/** The two ends of a relation may be of different kinds, as an integer and a bigint are. */
const keyOf = ({ kind }: Column, json: unknown): unknown => fromDriver(kind, json)

/** Each row ends with the key that leads to it. */
const related = Effect.fnUntraced(function* (
  link: Join,
  keys: ReadonlyArray<unknown>,
  { selected }: Selection,
  most: number,
) {
  const table = link.to()
  const other = link.other()
  const scope = yield* scopeOfRelated(
    table,
    link.many ? undefined : keys.map((key) => decodeCell(table.name, other, key)),
  )
  const query = yield* select(table, scope, all(), link.many ? orderOf(table.visible, {}) : [])
  const { sql, dialect } = query
  const { through } = link
  const key = through
    ? refTo(sql, "m", other, yield* catalogOf(sql, through.table))
    : query.refOf({ links: [], column: other })
  const between = through ? sql`JOIN ${sql(through.table)} m ON m.${sql(through.to)} = t.${sql(table.id.name)}` : sql``
  const wanted = whereSql({ ...query, refOf: () => key }, among({ links: [], column: other }, keys))
  const statement = sql`SELECT ${query.columns(selected)}, ${dialect.select(key)} FROM ${query.from} ${between}
    WHERE ${wanted} AND ${query.where} ${link.many ? sql`ORDER BY ${query.orderBy}` : sql``} ${dialect.page(most, 0)}`
  // No resource writes the table in between, so nothing would clear its entries.
  return yield* fetchCells(sql, through ? [] : query.tables, statement, kindsOf([...selected, other]))
})

const include = Effect.fnUntraced(function* (
  table: Table,
  parents: ReadonlyArray<Loaded>,
  { selected }: Selection,
  includes: Includes,
  budget: { left: number; readonly limit: number },
): Effect.fn.Return<void, unknown, SqlClient> {
  for (const [name, below] of Object.entries(includes)) {
    const link = table.visible.links.get(name) as Join
    const target = link.to()
    const index = selected.indexOf(link.own)
    for (const { row } of parents) row[name] = link.many ? [] : null
    const keyed = parents.filter(({ cells }) => cells[index] !== null)
    if (keyed.length === 0) continue
    const byKey = Map.groupBy(keyed, ({ cells }) => keyOf(link.other(), cells[index]))

    const selection = selectionOf(target, below)
    const children: Array<Loaded> = []
    for (const cells of yield* related(link, [...byKey.keys()], selection, budget.left + 1)) {
      const child: Loaded = { row: decodeRow(target.options.table, selection.returned, cells), cells, weight: 0 }
      for (const { row, weight } of byKey.get(keyOf(link.other(), cells.at(-1))) ?? []) {
        if (link.many) (row[name] as Array<Row>).push(child.row)
        else row[name] = child.row
        child.weight += weight
      }
      if ((budget.left -= child.weight) < 0) {
        return yield* invalidAt(
          ["criteria", "includes"],
          `More than ${budget.limit} included rows (the limit "includeRows")`,
        )
      }
      children.push(child)
    }
    yield* include(target, children, selection, below, budget)
  }
})

export const find = Effect.fnUntraced(function* (
  table: Table,
  scope: Condition,
  criteria: Checked,
  also: Condition = all(),
) {
  const { where, sort, limit, offset, includes, fields } = criteria
  const query = yield* select(table, scope, all(also, conditionOf(table.visible, where)), orderOf(table.visible, sort))
  const selection = selectionOf(table, includes, fields)
  const statement = query.sql`SELECT ${query.columns(selection.selected)} FROM ${query.from}
    WHERE ${query.where} ORDER BY ${query.orderBy} ${query.dialect.page(limit, offset)}`
  const found = yield* fetchCells(query.sql, query.tables, statement, kindsOf(selection.selected))
  const loaded = found.map((cells): Loaded => ({
    row: decodeRow(table.options.table, selection.returned, cells),
    cells,
    weight: 1,
  }))
  const { includeRows } = yield* Limits
  yield* include(table, loaded, selection, includes, { left: includeRows, limit: includeRows })
  return loaded.map(({ row }) => row)
})

export const count = (table: Table, scope: Condition, { where }: Checked): Query<number> =>
  Effect.flatMap(select(table, scope, conditionOf(table.visible, where)), ({ sql, tables, from, where }) =>
    Effect.map(
      fetchCells(sql, tables, sql`SELECT COUNT(*) FROM ${from} WHERE ${where}`, ["integer"]),
      (rows) => rows[0]![0] as number,
    ),
  )

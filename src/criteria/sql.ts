/** Criteria as parts of a query of your own. */
import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { InvalidInput } from "../core/errors.ts"
import { rowDecoder } from "../core/toolkit/columns/rows.ts"
import { invalidAt } from "../core/toolkit/input.ts"
import { getDialect } from "../sql/dialect.ts"
import { makeSqlTable, quoted, getSqlTable } from "../sql/table.ts"
import { type Context, fitsColumns, orderSql, whereSql } from "./toolkit/clauses.ts"
import {
  all,
  any,
  type Condition,
  makeCondition,
  getLinks,
  type Order,
  makeOrder,
  formatPath,
  testsIn,
} from "./toolkit/condition.ts"
import { encodeCursor, expectedCursor, stretchesAfter } from "./toolkit/cursor.ts"
import { type Includes, optionKeys, relationsIn } from "./toolkit/includes.ts"
import { type Checked, unwrapCriteria } from "./toolkit/parse.ts"
import type { Criteria, Where } from "./types.ts"

/** The fragments of a query: ``sql`SELECT ${columns} FROM todos WHERE ${where} ORDER BY ${orderBy} ${page}` `` */
export interface Sql<Row> {
  /** The list for SELECT. */
  readonly columns: Fragment
  /** The condition for WHERE. */
  readonly where: Fragment
  /** The list for ORDER BY. */
  readonly orderBy: Fragment
  /** LIMIT and OFFSET. */
  readonly page: Fragment
  /** Decodes a row that has `columns`. It throws if the row does not fit the schema. */
  readonly decode: (row: object) => Partial<Row>
  /** From the rows as the query gave them, the `after` of the next page. Null if this one is not full, or with no `after`. */
  readonly next: (rows: ReadonlyArray<object>) => string | null
}

const optionIn = (includes: Includes): string | undefined =>
  optionKeys.find((key) => key in includes) ??
  relationsIn(includes)
    .map(([, below]) => optionIn(below))
    .find(Boolean)

/** A query of one's own knows nothing of these, and would leave them out. */
const findUnsupported = (
  { counts, includes }: Checked,
  condition: Condition,
  order: ReadonlyArray<Order>,
): string | undefined => {
  for (const test of [...testsIn(condition), ...order]) {
    const path = formatPath("target" in test ? test.target : test)
    if (getLinks(test).some(({ embedded }) => embedded))
      return `Cannot filter or sort by ${path}, which is inside a JSON column`
    if (!("target" in test)) return `Cannot filter by the rows of ${path} here`
  }
  if (counts?.length) return "Cannot give counts here"
  const option = optionIn(includes)
  return option && `An include cannot have ${option} here`
}

/**
 * Turns criteria into fragments for a SQL query of your own. A dotted path, `album.artist.name`, reads from the alias
 * `album_artist`, which your query joins.
 */
export const toSql: <Row, W, S, R>(
  criteria: Criteria<Row, W, S, R>,
  options: {
    /** The name of the table or view. */
    readonly table: string
    /** The table's alias in your query, if it has one. */
    readonly as?: string | undefined
    /** The server's own filter, which holds whatever the caller sends. */
    readonly scope?: Where<NoInfer<Row>> | undefined
  },
) => Effect.Effect<Sql<Row>, InvalidInput | SqlError, SqlClient> = Effect.fnUntraced(function* (
  criteria,
  { table, as = table, scope },
) {
  const sql = yield* SqlClient
  const dialect = getDialect(sql)
  const sqlTable = yield* getSqlTable(sql, table)
  const joined = makeSqlTable(sql, table)
  const checked = unwrapCriteria(criteria)
  const { model, where, sort, limit, offset, fields, after } = checked
  const order = makeOrder(model, sort)
  const stretches = stretchesAfter(model, order, after)
  if (!stretches) return yield* invalidAt(["criteria", "after"], expectedCursor)
  const condition = all(makeCondition(model, scope ?? {}), makeCondition(model, where), any(...stretches))
  const refusal = findUnsupported(checked, condition, order)
  if (refusal) return yield* invalidAt(["criteria"], refusal)

  const alias = quoted(sql, as)
  const context: Context = {
    sql,
    dialect,
    getRef: ({ links, column }) =>
      links.length === 0
        ? sqlTable.ref(alias, column)
        : joined.ref(quoted(sql, links.map(({ name }) => name).join("_")), column),
  }
  if (!fitsColumns(context, condition)) return yield* invalidAt(["criteria", "after"], expectedCursor)
  const columns = [...model.columns.values()].filter(({ name }) => fields?.includes(name) ?? true)
  const refs = columns.map((column) => sqlTable.ref(alias, column))
  const positions = after === undefined ? [] : order.map(({ target }) => dialect.position(context.getRef(target)))
  const positionName = (index: number): string => {
    let name = `position${index}`
    while (model.columns.has(name)) name += "x"
    return name
  }
  const decodeCells = rowDecoder(table, columns)
  const getCell = (row: object | undefined, name: string): unknown => (row as Record<string, unknown>)[name]
  return {
    columns: sql.csv([
      ...refs.map((ref) => sql`${dialect.select(ref)} AS ${sql(ref.column.name)}`),
      ...positions.map(({ select }, index) => sql`${select} AS ${sql(positionName(index))}`),
    ]),
    where: whereSql(context, condition),
    orderBy: orderSql(context, order),
    page: dialect.page(limit, offset),
    decode: (row) => decodeCells(refs.map((ref) => dialect.reader(ref)(getCell(row, ref.column.name)))) as never,
    next: (rows) =>
      after === undefined || rows.length < limit
        ? null
        : encodeCursor(
            model,
            order,
            positions.map(({ read }, index) => read(getCell(rows.at(-1), positionName(index)))),
          ),
  }
})

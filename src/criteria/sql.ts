/** Criteria as parts of a query of your own. */
import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { InvalidInput } from "../core/errors.ts"
import { invalidAt } from "../core/toolkit/input.ts"
import { all, conditionOf, orderOf, pathOf, targetsIn } from "./toolkit/condition.ts"
import { unwrapCriteria } from "./toolkit/parse.ts"
import { catalogOf } from "./toolkit/sql/catalog.ts"
import { type Context, orderSql, refTo, whereSql } from "./toolkit/sql/clauses.ts"
import { dialectOf, fromDriver } from "./toolkit/sql/dialects.ts"
import { decodeRow } from "./toolkit/sql/rows.ts"
import type { Criteria, Where } from "./types.ts"

/** ``sql`SELECT ${columns} FROM todos WHERE ${where} ORDER BY ${orderBy} ${page}` `` */
export interface Sql<Row> {
  readonly columns: Fragment
  readonly where: Fragment
  readonly orderBy: Fragment
  /** LIMIT and OFFSET. */
  readonly page: Fragment
  /** Decodes a row that has `columns`. It throws if the row does not fit the schema. */
  readonly decode: (row: object) => Partial<Row>
}

/** A dotted path, `album.artist.name`, reads from the alias `album_artist`, which your query joins. */
export const toSql: <Row, W, S, R>(
  criteria: Criteria<Row, W, S, R>,
  options: {
    readonly table: string
    /** The table's alias in your query, if it has one. */
    readonly as?: string | undefined
    readonly scope?: Where<NoInfer<Row>> | undefined
  },
) => Effect.Effect<Sql<Row>, InvalidInput | SqlError, SqlClient> = Effect.fnUntraced(function* (
  criteria,
  { table, as = table, scope },
) {
  const sql = yield* SqlClient
  const catalog = yield* catalogOf(sql, table)
  const { model, where, sort, limit, offset, fields } = unwrapCriteria(criteria)
  const condition = all(conditionOf(model, scope ?? {}), conditionOf(model, where))
  const order = orderOf(model, sort)
  const inside = [...targetsIn(condition), ...order.map(({ target }) => target)].find(({ links }) =>
    links.some((link) => link.embedded),
  )
  if (inside)
    return yield* invalidAt(["criteria"], `Cannot filter or sort by ${pathOf(inside)}, which is inside a JSON column`)

  const context: Context = {
    sql,
    dialect: dialectOf(sql),
    refOf: ({ links, column }) =>
      links.length === 0
        ? refTo(sql, as, column, catalog)
        : refTo(sql, links.map(({ name }) => name).join("_"), column),
  }
  const columns = [...model.columns.values()].filter(({ name }) => fields?.includes(name) ?? true)
  return {
    columns: sql.csv(
      columns.map(
        (column) => sql`${context.dialect.select(context.refOf({ links: [], column }))} AS ${sql(column.name)}`,
      ),
    ),
    where: whereSql(context, condition),
    orderBy: orderSql(context, order),
    page: context.dialect.page(limit, offset),
    decode: (row) =>
      decodeRow(
        table,
        columns,
        columns.map(({ name, kind }) => fromDriver(kind, (row as Record<string, unknown>)[name])),
      ) as never,
  }
})

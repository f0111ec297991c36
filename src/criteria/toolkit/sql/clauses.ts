/** Conditions and orders as SQL. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../column.ts"
import type { Condition, Order } from "../condition.ts"
import type { Target } from "../model.ts"
import type { Catalog } from "./catalog.ts"
import type { Dialect, Ref } from "./dialects.ts"

export interface Context {
  readonly sql: SqlClient
  readonly dialect: Dialect
  readonly refOf: (target: Target) => Ref
}

export const refTo = (sql: SqlClient, alias: string, { name, kind }: Column, catalog?: Catalog): Ref => ({
  sql: sql`${sql(alias)}.${sql(name)}`,
  kind,
  type: () => catalog?.get(sql`${sql(name)}`.compile()[0]) ?? "other",
})

export const whereSql = (context: Context, condition: Condition): Fragment => {
  const { sql, dialect, refOf } = context
  switch (condition.is) {
    case "and":
    case "or": {
      if (condition.of.length === 0) return sql.literal(condition.is === "and" ? "1=1" : "1=0")
      return sql[condition.is](condition.of.map((part) => whereSql(context, part)))
    }
    case "not":
      // NOT would leave a comparison with NULL unknown, and so drop the row.
      if (condition.of.is === "null") return sql`${refOf(condition.of.target).sql} IS NOT NULL`
      return sql`(${whereSql(context, condition.of)}) IS NOT TRUE`
    case "null":
      return sql`${refOf(condition.target).sql} IS NULL`
    case "in":
      return dialect.among(refOf(condition.target), condition.values)
    case "bound":
      return dialect.bound(refOf(condition.target), condition.operator, condition.value)
    case "match":
      return dialect.match(refOf(condition.target), condition.operator, condition.text)
  }
}

export const orderSql = ({ sql, dialect, refOf }: Context, order: ReadonlyArray<Order>): Fragment =>
  sql.csv(
    order.map(({ target, direction }) =>
      dialect.order(refOf(target), direction < 0, target.column.nullable || target.links.length > 0),
    ),
  )

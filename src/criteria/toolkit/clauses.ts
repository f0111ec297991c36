/** Conditions and orders as SQL. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Dialect, Ref } from "../../sql/dialect.ts"
import { type Condition, type Order, type Some, testsIn } from "./condition.ts"
import type { Target } from "./model.ts"

export interface Context {
  readonly sql: SqlClient
  readonly dialect: Dialect
  readonly getRef: (target: Target) => Ref
  /** For a back end that knows how tables are related. */
  readonly writeExists?: (some: Some) => Fragment
}

export const whereSql = (context: Context, condition: Condition): Fragment => {
  const { sql, dialect, getRef } = context
  switch (condition.is) {
    case "and":
    case "or": {
      if (condition.of.length === 0) return sql.literal(condition.is === "and" ? "1=1" : "1=0")
      return sql[condition.is](condition.of.map((part) => whereSql(context, part)))
    }
    case "not":
      // NOT would leave a comparison with NULL unknown, and so drop the row.
      if (condition.of.is === "null") return sql`${getRef(condition.of.target).sql} IS NOT NULL`
      return sql`(${whereSql(context, condition.of)}) IS NOT TRUE`
    case "null":
      return dialect.isNull(getRef(condition.target))
    case "in":
      return dialect.among(getRef(condition.target), condition.values)
    case "bound":
      return dialect.bound(getRef(condition.target), condition.operator, condition.value)
    case "match":
      return dialect.match(getRef(condition.target), condition.operator, condition.text)
    case "has":
      return dialect.has(getRef(condition.target), condition.item, condition.value)
    case "key":
      return dialect.isKey(getRef(condition.target), condition.value)
    case "position":
      return dialect.position(getRef(condition.target)).compare(condition.sign, condition.value)
    case "some":
      if (!context.writeExists) throw new TypeError("Only a resource can filter by the rows of a relation")
      return context.writeExists(condition)
  }
}

/** Whether each value of a cursor has a place in its column. A word has none among uuids, though its schema takes it. */
export const fitsColumns = ({ dialect, getRef }: Context, condition: Condition): boolean =>
  testsIn(condition).every((test) => test.is !== "position" || dialect.position(getRef(test.target)).fits(test.value))

export const orderSql = ({ sql, dialect, getRef }: Context, order: ReadonlyArray<Order>): Fragment =>
  sql.csv(
    order.map(({ target, direction }) => {
      const ref = getRef(target)
      return dialect.order(ref, direction < 0, (ref.column.nullable && !ref.stored?.notNull) || target.links.length > 0)
    }),
  )

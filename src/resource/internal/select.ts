/** One SELECT on a table, with the joins that its dotted paths need. */
import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../../criteria/toolkit/column.ts"
import { type Condition, type Order, targetsIn } from "../../criteria/toolkit/condition.ts"
import type { Link, Target } from "../../criteria/toolkit/model.ts"
import { type Catalog, catalogOf } from "../../criteria/toolkit/sql/catalog.ts"
import { type Context, orderSql, refTo, whereSql } from "../../criteria/toolkit/sql/clauses.ts"
import { dialectOf } from "../../criteria/toolkit/sql/dialects.ts"
import type { Plain } from "../../shared/plain.ts"
import type { Step } from "../../shared/step.ts"
import { scopeOfRelated } from "./access.ts"
import type { Join, Table } from "./table.ts"

/** A table under an alias, and what has been joined to it. */
interface Node {
  readonly alias: string
  readonly catalog: Catalog
  readonly joined: Map<Link, Node>
  /** Values that stand in for the foreign keys of a row that is about to be written. */
  readonly written?: Plain | undefined
}

interface Builder {
  readonly sql: SqlClient
  readonly joins: Array<Fragment>
  /** Every table that the query reads. */
  readonly tables: Array<Table>
}

const nodeFor = ({ sql, tables }: Builder, table: Table): Step<Node> => {
  const alias = `t${tables.push(table) - 1 || ""}`
  return Effect.map(catalogOf(sql, table.options.table), (catalog) => ({ alias, catalog, joined: new Map() }))
}

const contextOf = (sql: SqlClient, root: Node): Context => ({
  sql,
  dialect: dialectOf(sql),
  refOf: ({ links, column }) => {
    const { alias, catalog } = links.reduce((node, link) => node.joined.get(link)!, root)
    return refTo(sql, alias, column, catalog)
  },
})

const keyOf = (sql: SqlClient, { alias, written }: Node, column: Column): Fragment => {
  const value = written?.[column.name]
  return value === undefined
    ? refTo(sql, alias, column).sql
    : sql`${dialectOf(sql).bind(column.kind, column.toJson(value))}`
}

/**
 * A condition as a test of one row. Its joins go in a subquery that starts from that very row:
 * finding the row again by its id could find another tenant's.
 */
const testOf = Effect.fnUntraced(function* (
  builder: Builder,
  node: Node,
  condition: Condition,
): Effect.fn.Return<Fragment, unknown> {
  const { sql } = builder
  const row: Node = { ...node, joined: new Map() }
  const joins: Array<Fragment> = []
  yield* join({ ...builder, joins }, row, targetsIn(condition), false)
  const test = whereSql(contextOf(sql, row), condition)
  if (joins.length === 0) return test
  return sql`EXISTS (SELECT 1 FROM (SELECT 1 AS one) one_row ${sql.join(" ", false)(joins)} WHERE ${test})`
})

/** A caller's path is `guarded`: to it, a row outside the target's scope is no row. */
const join = Effect.fnUntraced(function* (
  builder: Builder,
  root: Node,
  targets: ReadonlyArray<Target>,
  guarded: boolean,
): Effect.fn.Return<void, unknown> {
  const { sql } = builder
  for (const { links } of targets) {
    let node = root
    for (const link of links as ReadonlyArray<Join>) {
      if (!node.joined.has(link)) {
        const table = link.to()
        const next = yield* nodeFor(builder, table)
        const on = [
          sql`${refTo(sql, next.alias, table.id).sql} = ${keyOf(sql, node, link.own)}`,
          ...(guarded ? [yield* testOf(builder, next, yield* scopeOfRelated(table))] : []),
        ]
        builder.joins.push(sql`LEFT JOIN ${sql(table.options.table)} ${sql(next.alias)} ON ${sql.and(on)}`)
        node.joined.set(link, next)
      }
      node = node.joined.get(link)!
    }
  }
})

export interface Select extends Context {
  /** The table is `t`. */
  readonly from: Fragment
  readonly tables: ReadonlyArray<Table>
  readonly where: Fragment
  readonly orderBy: Fragment
  readonly columns: (columns: ReadonlyArray<Column>) => Fragment
}

const columnsIn =
  ({ sql, dialect, refOf }: Context): Select["columns"] =>
  (columns) =>
    sql.csv(columns.map((column) => dialect.select(refOf({ links: [], column }))))

export const select = Effect.fnUntraced(function* (
  table: Table,
  scope: Condition,
  condition: Condition,
  order: ReadonlyArray<Order> = [],
): Effect.fn.Return<Select, unknown, SqlClient> {
  const sql = yield* SqlClient
  const builder: Builder = { sql, joins: [], tables: [] }
  const root = yield* nodeFor(builder, table)
  // The scope and the caller have links of their own, from the two models, so their joins are never shared.
  yield* join(builder, root, targetsIn(scope), false)
  yield* join(builder, root, [...targetsIn(condition), ...order.map(({ target }) => target)], true)
  const context = contextOf(sql, root)
  return {
    ...context,
    tables: builder.tables,
    from: sql`${sql(table.options.table)} t ${sql.join(" ", false)(builder.joins)}`,
    where: sql.and([whereSql(context, scope), whereSql(context, condition)]),
    orderBy: orderSql(context, order),
    columns: columnsIn(context),
  }
})

export interface RowQuery extends Pick<Select, "sql" | "columns"> {
  /** The table, which has no alias: that is the one form that UPDATE and DELETE take on every database. */
  readonly name: Fragment
  readonly test: (condition: Condition, written?: Plain) => Step<Fragment>
}

/** The parts of statements on single rows. */
export const rowQuery = Effect.fnUntraced(function* (table: Table): Effect.fn.Return<RowQuery, unknown, SqlClient> {
  const sql = yield* SqlClient
  const alias = table.options.table
  const root: Node = { alias, catalog: yield* catalogOf(sql, alias), joined: new Map() }
  return {
    sql,
    name: sql`${sql(alias)}`,
    columns: columnsIn(contextOf(sql, root)),
    test: (condition, written) => testOf({ sql, joins: [], tables: [table] }, { ...root, written }, condition),
  }
})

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
import type { Step } from "../../shared/step.ts"
import { scopeOfRelated } from "./access.ts"
import type { Join, Table } from "./table.ts"

/** A table under an alias, and what has been joined to it. */
interface Node {
  readonly alias: string
  readonly catalog: Catalog
  readonly joined: Map<Link, Node>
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

const idIs = (sql: SqlClient, a: Node, aColumn: Column, b: Node, bColumn: Column): Fragment =>
  sql`${refTo(sql, a.alias, aColumn).sql} = ${refTo(sql, b.alias, bColumn).sql}`

/** A joined table's scope. One that has joins of its own needs a subquery, to stand in an ON clause. */
const scopeOn = Effect.fnUntraced(function* (
  builder: Builder,
  table: Table,
  node: Node,
): Effect.fn.Return<Fragment, unknown> {
  const { sql } = builder
  const scope = yield* scopeOfRelated(table)
  const targets = targetsIn(scope)
  if (targets.every(({ links }) => links.length === 0)) return whereSql(contextOf(sql, node), scope)
  const inner = yield* nodeFor(builder, table)
  const joins: Array<Fragment> = []
  yield* join({ ...builder, joins }, inner, targets, false)
  return sql`EXISTS (SELECT 1 FROM ${sql(table.options.table)} ${sql(inner.alias)} ${sql.join(" ", false)(joins)}
    WHERE ${idIs(sql, inner, table.id, node, table.id)} AND ${whereSql(contextOf(sql, inner), scope)})`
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
          idIs(sql, next, table.id, node, link.own),
          ...(guarded ? [yield* scopeOn(builder, table, next)] : []),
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
    columns: (columns) =>
      sql.csv(columns.map((column) => context.dialect.select(context.refOf({ links: [], column })))),
  }
})

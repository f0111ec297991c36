/** One SELECT on a table, with the joins and subqueries that its paths through relations need. */
import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { type Context, orderSql, whereSql } from "../../../criteria/toolkit/clauses.ts"
import { all, type Condition, linksOf, type Order, type Some, testsIn } from "../../../criteria/toolkit/condition.ts"
import type { Link } from "../../../criteria/toolkit/model.ts"
import type { Plain } from "../../../shared/plain.ts"
import type { Step } from "../../../shared/step.ts"
import { dialectOf, type Ref } from "../../../sql/dialect.ts"
import { quoted, type Source, sourceOf } from "../../../sql/source.ts"
import { ownAlias } from "../../../sql/statements.ts"
import { scopeOfRelated } from "../../engine/access.ts"
import type { Join, Table } from "../../engine/table.ts"

/** A table under an alias, and what has been joined to it. */
interface Node {
  readonly alias: string
  readonly source: Source
  readonly joined: Map<Link, Node>
  /** Values that stand in for the keys of a row that is about to be written. */
  readonly written?: Plain | undefined
}

interface Builder {
  readonly sql: SqlClient
  readonly joins: Array<Fragment>
  /** Every table that the query reads. Undefined stands for one between two others, which is no resource's. */
  readonly tables: Array<Table | undefined>
}

const nodeFor = ({ sql, tables }: Builder, name: string, table: Table | undefined): Step<Node> => {
  const alias = ownAlias(sql, tables.push(table))
  return Effect.mapEager(sourceOf(sql, name), (source) => ({ alias, source, joined: new Map() }))
}

const refIn = ({ source, alias }: Node, column: Column): Ref => source.ref(alias, column)

const aliased = (sql: SqlClient, { source, alias }: Node): Fragment => sql`${source.table} ${sql.literal(alias)}`

const follow = (root: Node, links: ReadonlyArray<Link>): Node =>
  links.reduce((node, link) => node.joined.get(link)!, root)

const areEqual = (
  sql: SqlClient,
  node: Node,
  columns: ReadonlyArray<Column>,
  owner: Node,
  own: ReadonlyArray<Column>,
): Fragment =>
  sql.and(
    columns.map((column, index) => {
      const ref = refIn(owner, own[index]!)
      const value = owner.written?.[ref.column.name]
      return sql`${refIn(node, column).sql} = ${value === undefined ? ref.sql : dialectOf(sql).bind(ref, ref.column.toJson(value))}`
    }),
  )

/** The node that has a link's `other` columns: the target itself, or the table between, which is then joined to it. */
const entranceOf = Effect.fnUntraced(function* (
  builder: Builder,
  { to, through }: Join,
  target: Node,
): Effect.fn.Return<Node, unknown> {
  if (!through) return target
  const { sql } = builder
  const between = yield* nodeFor(builder, through.table, undefined)
  builder.joins.push(sql`JOIN ${aliased(sql, between)} ON ${areEqual(sql, target, to().key, between, through.to())}`)
  return between
})

/** On a caller's path, a row outside the target's scope counts as missing. A scope's own paths see every row. */
const join = Effect.fnUntraced(function* (
  builder: Builder,
  root: Node,
  links: ReadonlyArray<Link>,
): Effect.fn.Return<void, unknown> {
  const { sql } = builder
  let node = root
  for (const link of links as ReadonlyArray<Join>) {
    if (!node.joined.has(link)) {
      const table = link.to()
      const next = yield* nodeFor(builder, table.options.table, table)
      const on = [
        areEqual(sql, next, link.other(), node, link.own),
        yield* testOf(builder, next, yield* scopeOfRelated(table)),
      ]
      builder.joins.push(sql`LEFT JOIN ${aliased(sql, next)} ON ${sql.and(on)}`)
      node.joined.set(link, next)
    }
    node = node.joined.get(link)!
  }
})

const exists = Effect.fnUntraced(function* (
  outer: Builder,
  owner: Node,
  link: Join,
  condition: Condition,
): Effect.fn.Return<Fragment, unknown> {
  const { sql } = outer
  const builder = { ...outer, joins: [] }
  const table = link.to()
  const node = yield* nodeFor(builder, table.options.table, table)
  const belongs = areEqual(sql, yield* entranceOf(builder, link, node), link.other(), owner, link.own)
  const fits = all(yield* scopeOfRelated(table), condition)
  const test = whereSql(yield* prepare(builder, node, fits), fits)
  return sql`EXISTS (SELECT 1 FROM ${aliased(sql, node)} ${sql.join(" ", false)(builder.joins)} WHERE ${belongs} AND ${test})`
})

/** Adds the joins that a condition and an order need, and gives the context in which to write them. */
const prepare = Effect.fnUntracedEager(function* (
  builder: Builder,
  root: Node,
  condition: Condition,
  order: ReadonlyArray<Order> = [],
): Effect.fn.Return<Context, unknown> {
  const subqueries = new Map<Some, Fragment>()
  for (const test of [...testsIn(condition), ...order]) {
    const links = linksOf(test).filter(({ many }) => !many)
    if (links.length > 0) yield* join(builder, root, links)
    if (!("target" in test))
      subqueries.set(test, yield* exists(builder, follow(root, links), test.links.at(-1) as Join, test.of))
  }
  return {
    sql: builder.sql,
    dialect: dialectOf(builder.sql),
    refOf: ({ links, column }) => refIn(follow(root, links), column),
    existsOf: (some) => subqueries.get(some)!,
  }
})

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
  const joins: Array<Fragment> = []
  const test = whereSql(yield* prepare({ ...builder, joins }, { ...node, joined: new Map() }, condition), condition)
  if (joins.length === 0) return test
  return sql`EXISTS (SELECT 1 FROM (SELECT 1 AS one) ${sql.literal(ownAlias(sql, "one"))} ${sql.join(" ", false)(joins)} WHERE ${test})`
})

export interface Select extends Context {
  readonly from: Fragment
  readonly tables: Builder["tables"]
  readonly where: Fragment
  readonly orderBy: () => Fragment
  readonly ref: (column: Column) => Ref
  /** The columns that hold the key of the row that `via` has come from. */
  readonly entrance: ReadonlyArray<Ref>
}

/** The scope and the caller have links of their own, from the two models, so their joins are never shared. */
export const select = Effect.fnUntracedEager(function* (
  sql: SqlClient,
  table: Table,
  condition: Condition,
  order: ReadonlyArray<Order> = [],
  via?: Join,
): Effect.fn.Return<Select, unknown> {
  const builder: Builder = { sql, joins: [], tables: [] }
  const root = yield* nodeFor(builder, table.options.table, table)
  const entrance = via?.through ? yield* entranceOf(builder, via, root) : root
  const context = yield* prepare(builder, root, condition, order)
  return {
    ...context,
    tables: builder.tables,
    from:
      builder.joins.length === 0
        ? aliased(sql, root)
        : sql`${aliased(sql, root)} ${sql.join(" ", false)(builder.joins)}`,
    where: whereSql(context, condition),
    orderBy: () => orderSql(context, order),
    ref: (column) => refIn(root, column),
    entrance: via?.other().map((column) => refIn(entrance, column)) ?? [],
  }
})

interface RowQuery extends Pick<Select, "sql" | "dialect" | "ref"> {
  /** The table has no alias: that is the one form that UPDATE and DELETE take on every database. */
  readonly source: Source
  readonly test: (condition: Condition, written?: Plain) => Step<Fragment>
}

/** The parts of statements on single rows. */
export const rowQuery = Effect.fnUntraced(function* (table: Table): Effect.fn.Return<RowQuery, unknown, SqlClient> {
  const sql = yield* SqlClient
  const name = table.options.table
  const root: Node = { alias: quoted(sql, name), source: yield* sourceOf(sql, name), joined: new Map() }
  return {
    sql,
    dialect: dialectOf(sql),
    source: root.source,
    ref: (column) => refIn(root, column),
    test: (condition, written) => testOf({ sql, joins: [], tables: [table] }, { ...root, written }, condition),
  }
})

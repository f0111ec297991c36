/** The FROM and WHERE of a statement, with the joins and subqueries that its paths through relations need. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { type Context, whereSql } from "../../../criteria/toolkit/clauses.ts"
import { all, type Condition, getLinks, type Order, type Some, testsIn } from "../../../criteria/toolkit/condition.ts"
import type { Link } from "../../../criteria/toolkit/model.ts"
import type { Erased } from "../../../shared/erased.ts"
import { getDialect, type Ref } from "../../../sql/dialect.ts"
import { getRowSupport } from "../../../sql/rows/databases.ts"
import { ownAlias } from "../../../sql/statements.ts"
import { type SqlTable, getSqlTable } from "../../../sql/table.ts"
import type { Filter, Join, RelatedFilter, Scopes } from "../../driver.ts"
import { getScope, listJoins } from "../../queries/joins.ts"

/** A table under an alias, and what has been joined to it. */
export interface Node {
  readonly alias: string
  readonly sqlTable: SqlTable
  readonly joined: Map<Link, Node>
}

export interface Builder {
  readonly sql: SqlClient
  readonly scopes: Scopes
  readonly addNode: (table: string) => Node
  readonly joins: Array<Fragment>
  readonly isInSubquery?: boolean
}

export const listTables = (joins: ReadonlyArray<Join>): Array<string> =>
  joins.flatMap(({ to, through }) => (through ? [to().storedName, through.table] : [to().storedName]))

/** It reads the catalogue of each table first, so that the rest need not wait for anything. */
export const makeBuilder = Effect.fnUntracedEager(function* (
  sql: SqlClient,
  tables: ReadonlyArray<string>,
  scopes: Scopes,
): Effect.fn.Return<Builder, unknown> {
  const sqlTables = new Map<string, SqlTable>()
  for (const table of tables) sqlTables.set(table, yield* getSqlTable(sql, table))
  let nodes = 0
  const addNode = (table: string): Node => ({
    alias: ownAlias(sql, ++nodes),
    sqlTable: sqlTables.get(table)!,
    joined: new Map(),
  })
  return { sql, scopes, addNode, joins: [] }
})

export const refIn = ({ sqlTable, alias }: Node, column: Column): Ref => sqlTable.ref(alias, column)

const refsIn = (node: Node, columns: ReadonlyArray<Column>): Array<Ref> => columns.map((column) => refIn(node, column))

const listRefs = (sql: SqlClient, refs: ReadonlyArray<Ref>): Fragment => sql.csv(refs.map((ref) => ref.sql))

const aliased = (sql: SqlClient, { sqlTable, alias }: Node): Fragment => sql`${sqlTable.sql} ${sql.literal(alias)}`

const writeFrom = ({ sql, joins }: Builder, node: Node): Fragment =>
  joins.length === 0 ? aliased(sql, node) : sql`${aliased(sql, node)} ${sql.join(" ", false)(joins)}`

const follow = (root: Node, links: ReadonlyArray<Link>): Node =>
  links.reduce((node, link) => node.joined.get(link)!, root)

/** The columns of a foreign key, each made to compare as its part of the id does. */
const asId = (sql: SqlClient, foreignKey: ReadonlyArray<Ref>, id: ReadonlyArray<Ref>): Array<Ref> =>
  Arr.zipWith(foreignKey, id, (column, part) => {
    const converted = getRowSupport(sql).convertKey(column, part)
    return converted ? { ...part, sql: converted } : column
  })

/** Whether the columns of a foreign key name the row that has this id. */
const refersTo = (sql: SqlClient, foreignKey: ReadonlyArray<Ref>, id: ReadonlyArray<Ref>): Fragment =>
  sql.and(Arr.zipWith(id, asId(sql, foreignKey, id), (part, column) => sql`${part.sql} = ${column.sql}`))

/** The columns that hold a link's `other` key: the target's own, or those of the table between, which is then joined. */
const enter = (builder: Builder, { to, other, through }: Join, target: Node): Array<Ref> => {
  if (!through) return refsIn(target, other())
  const { sql } = builder
  const between = builder.addNode(through.table)
  const on = refersTo(sql, refsIn(between, through.to()), refsIn(target, to().key))
  builder.joins.push(sql`JOIN ${aliased(sql, between)} ON ${on}`)
  return refsIn(between, other())
}

const join = (builder: Builder, root: Node, links: ReadonlyArray<Join>): Node =>
  links.reduce((node, link) => {
    const known = node.joined.get(link)
    if (known) return known
    const { sql, scopes } = builder
    const next = builder.addNode(link.to().storedName)
    const belongs = refersTo(sql, refsIn(node, link.own), refsIn(next, link.other()))
    const isInScope = testRow(builder, next, getScope(scopes, link))
    builder.joins.push(sql`LEFT JOIN ${aliased(sql, next)} ON ${belongs} AND ${isInScope}`)
    node.joined.set(link, next)
    return next
  }, root)

const exists = (outer: Builder, owner: Node, link: Join, condition: Condition): Fragment => {
  const { sql, scopes } = outer
  const builder = { ...outer, joins: [], isInSubquery: true }
  const node = builder.addNode(link.to().storedName)
  const inner = enter(builder, link, node)
  const own = refsIn(owner, link.own)
  const fits = all(getScope(scopes, link), condition)
  const test = whereSql(prepare(builder, node, fits), fits)
  const from = writeFrom(builder, node)
  if (!link.many || !outer.isInSubquery || getRowSupport(sql).sharesSubqueries) {
    const belongs = link.many ? refersTo(sql, inner, own) : refersTo(sql, own, inner)
    return sql`EXISTS (SELECT 1 FROM ${from} WHERE ${belongs} AND ${test})`
  }
  // It names no outer row, so it runs once.
  return sql`(${listRefs(sql, own)}) IN (SELECT ${listRefs(sql, asId(sql, inner, own))} FROM ${from} WHERE ${test})`
}

/** Adds the joins that a condition and an order need, and gives the context in which to write them. */
const prepare = (builder: Builder, root: Node, condition: Condition, order: ReadonlyArray<Order> = []): Context => {
  const subqueries = new Map<Some, Fragment>()
  for (const test of [...testsIn(condition), ...order]) {
    const links = getLinks(test) as ReadonlyArray<Join>
    if ("target" in test) join(builder, root, links)
    else subqueries.set(test, exists(builder, join(builder, root, links.slice(0, -1)), links.at(-1)!, test.of))
  }
  return {
    sql: builder.sql,
    dialect: getDialect(builder.sql),
    getRef: ({ links, column }) => refIn(follow(root, links), column),
    writeExists: (some) => subqueries.get(some)!,
  }
}

/**
 * A condition as a test of one row. Its joins go in a subquery that starts from that very row:
 * finding the row again by its id could find another tenant's.
 */
export const testRow = (builder: Builder, node: Node, condition: Condition): Fragment => {
  const { sql } = builder
  const joins: Array<Fragment> = []
  const test = whereSql(prepare({ ...builder, joins }, { ...node, joined: new Map() }, condition), condition)
  if (joins.length === 0) return test
  return sql`EXISTS (SELECT 1 FROM (SELECT 1 AS one) ${sql.literal(ownAlias(sql, "one"))} ${sql.join(" ", false)(joins)} WHERE ${test})`
}

type Via = Pick<RelatedFilter, "link" | "parents">

const findEntrance = (builder: Builder, { link, parents }: Via, root: Node): Array<Ref> => {
  const columns = enter(builder, link, root)
  if (!link.many || !parents) return columns
  return asId(builder.sql, columns, refsIn(builder.addNode(parents.storedName), link.own))
}

export interface Select extends Context {
  readonly from: Fragment
  readonly where: Fragment
  readonly ref: (column: Column) => Ref
  /** The columns that hold the key of the row that `via` has come from. */
  readonly entrance: ReadonlyArray<Ref>
}

/** The scope and the caller have links of their own, from the two models, so their joins are never shared. */
export const select = (
  sql: SqlClient,
  { table, where, scopes }: Filter,
  order: ReadonlyArray<Order> = [],
  via?: Via,
): Erased<Select> => {
  const tables = [table.storedName, ...listTables(listJoins(where, order, scopes))]
  if (via) tables.push(...listTables([via.link]), (via.parents ?? table).storedName)
  return Effect.mapEager(makeBuilder(sql, tables, scopes), (builder) => {
    const root = builder.addNode(table.storedName)
    const entrance = via ? findEntrance(builder, via, root) : []
    const context = prepare(builder, root, where, order)
    return {
      ...context,
      from: writeFrom(builder, root),
      where: whereSql(context, where),
      ref: (column) => refIn(root, column),
      entrance,
    }
  })
}

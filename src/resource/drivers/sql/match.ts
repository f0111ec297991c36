/** The WHERE of a statement that locks or changes rows. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { all, type Condition } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Ref } from "../../../sql/dialect.ts"
import { getRowSupport } from "../../../sql/rows/databases.ts"
import { ownAlias } from "../../../sql/statements.ts"
import { quoted, type SqlTable } from "../../../sql/table.ts"
import type { Match } from "../../driver.ts"
import { listDecidingColumns, listJoins } from "../../queries/joins.ts"
import { type Builder, listTables, makeBuilder, type Node, refIn, testRow } from "./select.ts"

interface RowTest {
  /** The table has no alias: that is the one form that UPDATE and DELETE take on every database. */
  readonly sqlTable: SqlTable
  readonly ref: (column: Column) => Ref
  readonly test: Fragment
}

/**
 * For a database that has to copy what it reads of the table first. Only the columns that decide the condition are
 * copied, of the rows that fit it. A row fits if they are the very same in it.
 */
const testAgainstCopy = (builder: Builder, root: Node, where: Condition): Fragment => {
  const { sql } = builder
  const parts = Map.groupBy(where.is === "and" ? where.of : [where], (part) => listJoins(part, []).length > 0)
  const columns = [...new Set(listDecidingColumns(all(...(parts.get(true) ?? []))))]
  const exact = columns.map((column) => sql`CAST(${refIn(root, column).sql} AS BINARY)`)
  const copy = sql.literal(ownAlias(sql, "copy"))
  const named = exact.map((cell, index) => sql`${cell} AS ${sql.literal(`c${index}`)}`)
  const areSame = exact.map((cell, index) => sql`${copy}.${sql.literal(`c${index}`)} <=> ${cell}`)
  const fitting = sql`SELECT DISTINCT ${sql.csv(named)} FROM ${root.sqlTable.sql} WHERE ${testRow(builder, root, where)}`
  return sql`${testRow(builder, root, all(...(parts.get(false) ?? [])))}
    AND EXISTS (SELECT 1 FROM (${fitting}) ${copy} WHERE ${sql.and(areSame)})`
}

export const matchRows = (
  sql: SqlClient,
  { table: { storedName }, where, scopes = new Map() }: Match,
  isWrite: boolean,
): Erased<RowTest> => {
  const others = listTables(listJoins(where, [], scopes))
  const needsCopy = isWrite && others.includes(storedName) && !getRowSupport(sql).writesMayReadOwnTable
  return Effect.mapEager(makeBuilder(sql, [storedName, ...others], scopes), (builder) => {
    const root = { ...builder.addNode(storedName), alias: quoted(sql, storedName) }
    const test = (needsCopy ? testAgainstCopy : testRow)(builder, root, where)
    return { sqlTable: root.sqlTable, ref: (column) => refIn(root, column), test }
  })
}

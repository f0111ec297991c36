import * as Effect from "effect/Effect"
/** A table as one client sees it. Its names are quoted once, and its catalogue is read once. */
import { memoize } from "effect/Function"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../core/toolkit/columns/column.ts"
import { type Catalog, unquote } from "./catalog.ts"
import { getCapabilities } from "./databases.ts"
import { getDialect, type Ref } from "./dialect.ts"

export interface SqlTable {
  /** Its quoted name. */
  readonly sql: Fragment
  readonly catalog: Catalog
  /** `alias` is quoted already. With none, the column's bare name. The same arguments give the same object. */
  readonly ref: (alias: string | undefined, column: Column) => Ref
}

// The client may rename identifiers, so it is asked what it would send.
export const quoted = (sql: SqlClient, name: string): string => sql`${sql(name)}`.compile()[0]

export const isSameName = (sql: SqlClient, one: string, other: string): boolean =>
  getCapabilities(sql).hasCaseInNames ? one === other : one.toLowerCase() === other.toLowerCase()

/** With no catalogue, it stands for a table of which only the alias is known. */
export const makeSqlTable = (sql: SqlClient, table: string, catalog: Catalog = []): SqlTable => {
  const mark = getCapabilities(sql).quoteMark
  const getRefs = memoize((_: Column) => new Map<string | undefined, Ref>())
  const makeRef = (alias: string | undefined, column: Column): Ref => {
    const own =
      column.sqlName === undefined
        ? quoted(sql, column.name)
        : mark + column.sqlName.replaceAll(mark, mark + mark) + mark
    const name = unquote(own)
    const stored =
      catalog.find((each) => each.column === name) ?? catalog.find((each) => isSameName(sql, each.column, name))
    return {
      sql: sql.literal(alias === undefined ? own : `${alias}.${own}`),
      column,
      stored,
      label: `${table}.${name}`,
    }
  }
  return {
    sql: sql.literal(quoted(sql, table)),
    catalog,
    ref: (alias, column) => {
      const byAlias = getRefs(column)
      const found = byAlias.get(alias)
      if (found) return found
      const ref = makeRef(alias, column)
      byAlias.set(alias, ref)
      return ref
    },
  }
}

const known = new WeakMap<SqlClient, Map<string, SqlTable>>()

/** Reads the catalogue anew, and later queries go by what it says. */
export const readSqlTable = (sql: SqlClient, table: string): Effect.Effect<SqlTable, SqlError> =>
  Effect.map(getDialect(sql).readCatalog(quoted(sql, table)), (catalog) => {
    const sqlTable = makeSqlTable(sql, table, catalog)
    // A table that is not there may be made later.
    if (catalog.length > 0) known.set(sql, (known.get(sql) ?? new Map<string, SqlTable>()).set(table, sqlTable))
    return sqlTable
  })

export const getSqlTable = (sql: SqlClient, table: string): Effect.Effect<SqlTable, SqlError> => {
  const sqlTable = known.get(sql)?.get(table)
  return sqlTable ? Effect.succeed(sqlTable) : readSqlTable(sql, table)
}

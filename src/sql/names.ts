/** Names as the database has them, to look a table up in its catalogue. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../core/toolkit/columns/column.ts"
import type { Source } from "./source.ts"

export const unquote = (name: string): string =>
  /^["'`[]/.test(name) ? name.slice(1, -1).replaceAll(name[0]!.repeat(2), name[0]!) : name

export const textOf = (sql: SqlClient, fragment: Fragment): string => sql`${fragment}`.compile()[0]

/** Only PostgreSQL tells names apart by case. */
export const isNamed = (sql: SqlClient, source: Source, column: Column, name: string): boolean => {
  const own = unquote(textOf(sql, source.ref(undefined, column).sql))
  return sql.onDialectOrElse({ pg: () => own === name, orElse: () => own.toLowerCase() === name.toLowerCase() })
}

/** The table's own name, and that of its schema if it is given. */
export const tableNameOf = (sql: SqlClient, source: Source): readonly [name: string, schema: string | null] => {
  const [name, schema = null] = textOf(sql, source.table)
    .match(/"(?:[^"]|"")*"|`(?:[^`]|``)*`/g)!
    .map(unquote)
    .reverse()
  return [name!, schema]
}

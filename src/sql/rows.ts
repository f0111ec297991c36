/** The defaults of NOT NULL columns, for a replace that omits them. They are read each time, as a migration may change them. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../core/toolkit/columns/column.ts"
import { isNamed, tableNameOf, textOf, unquote } from "./names.ts"
import type { Source } from "./source.ts"

type Defaults = Effect.Effect<ReadonlyArray<readonly [name: unknown, value: Fragment]>, SqlError>

/** SQLite has no `SET x = DEFAULT`, so the default's own SQL is used. There, a name stands for its text. */
const sqlite = (sql: SqlClient, source: Source): Defaults => {
  const [table, schema] = tableNameOf(sql, source)
  const isName = (text: string): boolean =>
    /^("([^"]|"")*"|`[^`]*`|\[[^\]]*\]|(?!(null|true|false|current_(date|time|timestamp))$)[\p{L}_][\p{L}\d_$]*)$/iu.test(
      text,
    )
  return Effect.map(
    sql`SELECT name, dflt_value FROM pragma_table_info(${table}, ${schema}) WHERE "notnull" AND dflt_value IS NOT NULL`
      .values,
    (rows) =>
      (rows as ReadonlyArray<[string, string]>).map(([name, text]) => [
        name,
        // The text may end in a comment.
        isName(text) ? sql`${unquote(text)}` : sql.literal(`(${text}\n)`),
      ]),
  )
}

const postgres = (sql: SqlClient, source: Source): Defaults =>
  Effect.map(
    sql`SELECT attname::text FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
      WHERE attrelid = to_regclass(${textOf(sql, source.table)}) AND (attnotnull OR typnotnull)`.values,
    (rows) => rows.map(([name]) => [name, sql.literal("DEFAULT")]),
  )

/** For a column that has no default, MySQL may make one up. */
const mysql = (sql: SqlClient, source: Source): Defaults =>
  Effect.map(sql`SHOW COLUMNS FROM ${source.table}`.values, (rows) =>
    rows.flatMap(([name, , nullable, , value]) =>
      nullable === "NO" && value !== null ? [[name, sql.literal("DEFAULT")]] : [],
    ),
  )

/** What to set each of these columns to, for those that cannot be null. */
export const defaultsOf = Effect.fnUntraced(function* (
  sql: SqlClient,
  source: Source,
  columns: ReadonlyArray<Column>,
): Effect.fn.Return<ReadonlyMap<Column, Fragment>, SqlError> {
  if (columns.length === 0) return new Map()
  const found = yield* sql.onDialectOrElse({ pg: () => postgres, mysql: () => mysql, orElse: () => sqlite })(
    sql,
    source,
  )
  return new Map(
    found.flatMap(([name, value]) =>
      columns.filter((column) => isNamed(sql, source, column, String(name))).map((column) => [column, value] as const),
    ),
  )
})

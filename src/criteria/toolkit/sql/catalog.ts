/** What a database says of a table's text columns. It decides whether exact comparison can use a plain index. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"

/**
 * "exact" compares by code point as it stands. "collated" is text under another collation.
 * "other" is an enum, a number or anything else that is text only once it is cast.
 */
export type TextType = "exact" | "collated" | "uuid" | "other"

export interface StoredColumn {
  readonly type: TextType
}

export type Catalog = ReadonlyMap<string, StoredColumn>

type Rows = Effect.Effect<ReadonlyArray<ReadonlyArray<unknown>>, SqlError>

const postgres = (sql: SqlClient, table: string): Rows =>
  sql`
    SELECT a.attname::text, CASE
      WHEN a.atttypid = 'uuid'::regtype THEN 'uuid'
      WHEN a.atttypid NOT IN ('text'::regtype, 'varchar'::regtype) OR NOT c.collisdeterministic THEN 'other'
      WHEN c.collname IN ('C', 'POSIX', 'ucs_basic', 'C.utf8', 'pg_c_utf8') THEN 'exact'
      WHEN c.collname = 'default' AND lower(d.datcollate) IN ('c', 'posix', 'c.utf-8', 'c.utf8')
        AND coalesce(to_jsonb(d) ->> 'datlocprovider', 'c') = 'c' THEN 'exact'
      ELSE 'collated' END
    FROM pg_attribute a
    LEFT JOIN pg_collation c ON c.oid = a.attcollation
    JOIN pg_database d ON d.datname = current_database()
    WHERE a.attrelid = to_regclass(${table}) AND a.attnum > 0`.values

const mysql = (sql: SqlClient, table: string): Rows => {
  const [name, database = null] = table.replaceAll("`", "").split(".").reverse()
  return sql`
    SELECT column_name, CASE
      WHEN data_type NOT IN ('varchar', 'char', 'text', 'tinytext', 'mediumtext', 'longtext') THEN 'other'
      WHEN collation_name IN ('utf8mb4_nopad_bin', 'utf8mb4_0900_bin') THEN 'exact'
      WHEN character_set_name = 'utf8mb4' THEN 'collated'
      ELSE 'other' END
    FROM information_schema.columns
    WHERE table_schema = coalesce(${database}, database()) AND table_name = ${name}`.values
}

/** By the name in the database. Empty for a table that is not there. */
export const readCatalog = (sql: SqlClient, quotedTable: string): Effect.Effect<Catalog, SqlError> => {
  const read = sql.onDialectOrElse({ pg: () => postgres, mysql: () => mysql, orElse: () => undefined })
  return Effect.map(
    read?.(sql, quotedTable) ?? Effect.succeed([]),
    (rows) => new Map(rows.map(([name, type]) => [String(name), { type: type as TextType }])),
  )
}

import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"

export const cast = (sql: SqlClient, value: unknown, type: string): Fragment =>
  sql`CAST(${value} AS ${sql.literal(type)})`

/** Bytes of UTF-8 compare by code point. */
export const bytes = (sql: SqlClient, text: unknown): Fragment => sql`CAST(CONVERT(${text} USING utf8mb4) AS BINARY)`

import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"

export const cast = (sql: SqlClient, value: unknown, type: string): Fragment =>
  sql`CAST(${value} AS ${sql.literal(type)})`

/** MySQL gives a bare parameter the character set of what it meets, and fails if that lacks a character. */
export const unicode = (sql: SqlClient, text: unknown): Fragment => sql`CONVERT(${text} USING utf8mb4)`

/** Bytes of UTF-8 compare by code point. */
export const bytes = (sql: SqlClient, text: unknown): Fragment => cast(sql, unicode(sql, text), "BINARY")

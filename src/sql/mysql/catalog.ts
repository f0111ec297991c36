/** What MySQL and MariaDB say of a table's columns. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Statement } from "effect/sql/Statement"
import { type Catalog, splitTableName, type StoredType, type TableColumn } from "../catalog.ts"

const types: ReadonlyArray<readonly [RegExp, StoredType]> = [
  [/char$|text$/, "text"],
  [/^(tiny|small|medium|big)?int$/, "integer"],
  [/binary$|blob$/, "bytes"],
  [/^float$/, "float4"],
  [/^double$/, "float8"],
  [/^timestamp$/, "instant"],
  [/^geom|point$|linestring$|polygon$|^vector$/, "packed"],
  ...(["uuid", "enum", "set", "decimal", "year", "bit", "date", "time", "datetime", "json"] as const).map(
    (type) => [new RegExp(`^${type}$`), type] as const,
  ),
]

const escapes: Readonly<Record<string, string>> = { "''": "'", "\\\\": "\\", "\\n": "\n", "\\r": "\r", "\\0": "\0" }

/** The catalogue writes ? for a character beyond U+FFFF. */
const readLabels = (type: string): Array<string> =>
  (type.match(/'(?:[^']|'')*'/g) ?? []).map((label) =>
    label.slice(1, -1).replace(/''|\\./g, (pair) => escapes[pair] ?? pair),
  )

const toColumn = (row: ReadonlyArray<unknown>): TableColumn => {
  const [column = "", base = "", declared = "", nullable, collation, size, scale, initial, extra = "", isIndexed] =
    row.map((cell) => (cell as string | null)?.toString())
  const type = types.find(([pattern]) => pattern.test(base))?.[1] ?? "other"
  const serial = extra.includes("auto_increment") ? "serial" : undefined
  return {
    column,
    declared,
    type,
    name: declared,
    notNull: nullable === "NO",
    isIndexed: isIndexed === "1",
    comparison: /^utf8mb4_(nopad|0900)_bin$/.test(collation ?? "") ? "exact" : "loose",
    collation,
    size: Number(size ?? 0),
    scale: Number(scale ?? 0),
    sortLength: Number(row.at(-1)) || undefined,
    labels: type === "enum" || type === "set" ? readLabels(declared) : undefined,
    initial,
    // Only MySQL says so, and it has no RETURNING.
    defaultToRun: extra.includes("DEFAULT_GENERATED") ? initial?.replace(/\\(.)/g, "$1") : undefined,
    generated: /(VIRTUAL|STORED) GENERATED/.test(extra) ? "always" : serial,
  }
}

export const readCatalog = (sql: SqlClient, table: string): Effect.Effect<Catalog, SqlError> => {
  const [name, database] = splitTableName(table)
  const isOwn = sql`table_schema = coalesce(${database}, database()) AND table_name = ${name}`
  return Effect.map(
    sql`
      SELECT column_name, data_type, column_type, is_nullable, collation_name,
        coalesce(numeric_precision, character_maximum_length), coalesce(numeric_scale, datetime_precision),
        column_default, extra, column_name IN (SELECT column_name FROM information_schema.statistics WHERE ${isOwn}),
        IF(version() LIKE '%MariaDB%', @@max_sort_length, 0)
      FROM information_schema.columns WHERE ${isOwn} ORDER BY ordinal_position`.values,
    (rows) => rows.map(toColumn),
  )
}

export const selectUniqueKeys = (sql: SqlClient, table: string): Statement<unknown> => {
  const [name, schema] = splitTableName(table)
  return sql`
    SELECT index_name, column_name FROM information_schema.statistics
    WHERE table_schema = coalesce(${schema}, database()) AND table_name = ${name} AND non_unique = 0 ORDER BY index_name, seq_in_index`
}

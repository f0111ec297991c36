/** What PostgreSQL says of a table's columns. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Catalog, StoredColumn, StoredType } from "../catalog.ts"
import { float4, float8 } from "../columns/numbers.ts"

const types = new Map<string, StoredType>([
  ...["text", "varchar", "bpchar", "citext"].map((name) => [name, "text"] as const),
  ...["int2", "int4", "int8", "oid"].map((name) => [name, "integer"] as const),
  ...(["uuid", "float4", "float8", "money", "bit", "date", "json"] as const).map((name) => [name, name] as const),
  ["numeric", "decimal"],
  ["bool", "boolean"],
  ["timestamp", "datetime"],
  ["timestamptz", "instant"],
  ["bytea", "bytes"],
  ["jsonb", "json"],
])

interface Described {
  readonly column: string
  readonly type: string
  readonly name: string
  readonly modifier: number
  readonly notNull: boolean
  readonly isArray: boolean
  readonly isView: boolean
  readonly comparison: "exact" | "equal" | "loose"
  readonly labels: ReadonlyArray<string> | null
}

const storedOf = (described: Described): StoredColumn => {
  const { name, modifier, notNull, isView, labels } = described
  const type = labels ? "enum" : (types.get(described.type) ?? "other")
  const bits = modifier < 4 ? undefined : modifier - 4
  const own: StoredColumn = {
    type,
    name,
    notNull,
    comparison: /^(bpchar|citext)$/.test(described.type) ? "loose" : described.comparison,
    labels: labels ?? undefined,
    // A numeric's modifier has its precision in the upper half, and a signed scale in the lowest 11 bits.
    size: type === "decimal" ? bits && bits >> 16 : bits,
    scale: bits && ((bits & 0x7ff) ^ 1024) - 1024,
    isComputed: isView && type === "decimal" && bits === undefined,
  }
  return described.isArray ? { type: "array", name: `${name}[]`, notNull, item: own } : own
}

/** Each step goes from a domain to its base, or from an array to its item. */
export const readCatalog = (sql: SqlClient, table: string): Effect.Effect<Catalog, SqlError> =>
  Effect.map(
    sql`
      WITH RECURSIVE steps (attnum, type, modifier, is_array, depth) AS (
        SELECT attnum, atttypid, atttypmod, false, 0 FROM pg_attribute
        WHERE attrelid = to_regclass(${table}) AND attnum > 0 AND NOT attisdropped
        UNION ALL
        SELECT s.attnum, CASE t.typtype WHEN 'd' THEN t.typbasetype ELSE t.typelem END, greatest(s.modifier, t.typtypmod),
          s.is_array OR t.typtype <> 'd', s.depth + 1
        FROM steps s JOIN pg_type t ON t.oid = s.type WHERE t.typtype = 'd' OR t.typcategory = 'A'
      )
      SELECT DISTINCT ON (s.attnum) json_build_object(
        'column', a.attname, 'type', t.typname, 'name', format_type(t.oid, -1), 'modifier', s.modifier,
        'notNull', a.attnotnull, 'isArray', s.is_array, 'isView', r.relkind IN ('v', 'm'),
        'labels', (SELECT json_agg(enumlabel) FROM pg_enum WHERE enumtypid = t.oid),
        'comparison', CASE
          WHEN NOT c.collisdeterministic THEN 'loose'
          WHEN c.collname IN ('C', 'POSIX', 'ucs_basic', 'C.utf8', 'pg_c_utf8') THEN 'exact'
          WHEN c.collname = 'default' AND lower(d.datcollate) IN ('c', 'posix', 'c.utf-8', 'c.utf8')
            AND coalesce(to_jsonb(d) ->> 'datlocprovider', 'c') = 'c' THEN 'exact'
          ELSE 'equal' END)::text
      FROM steps s
      JOIN pg_class r ON r.oid = to_regclass(${table})
      JOIN pg_attribute a ON a.attrelid = r.oid AND a.attnum = s.attnum
      JOIN pg_type t ON t.oid = s.type
      LEFT JOIN pg_collation c ON c.oid = a.attcollation
      JOIN pg_database d ON d.datname = current_database()
      ORDER BY s.attnum, s.depth DESC`.values,
    (rows) =>
      new Map(rows.map(([json]) => JSON.parse(json as string) as Described).map((row) => [row.column, storedOf(row)])),
  )

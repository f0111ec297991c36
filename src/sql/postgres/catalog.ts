/** What PostgreSQL says of a table's columns. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Statement } from "effect/sql/Statement"
import { type Catalog, makesIds, type StoredColumn, type StoredType, type TableColumn } from "../catalog.ts"

const types = new Map<string, StoredType>([
  ...["text", "varchar", "bpchar", "citext"].map((name) => [name, "text"] as const),
  ...["int2", "int4", "int8", "oid"].map((name) => [name, "integer"] as const),
  ...(["uuid", "float4", "float8", "money", "bit", "date", "json"] as const).map((name) => [name, name] as const),
  ["numeric", "decimal"],
  ["bool", "boolean"],
  ["timestamp", "datetime"],
  ["timestamptz", "instant"],
  ["time", "time"],
  ["timetz", "time"],
  ["bytea", "bytes"],
  ["jsonb", "json"],
])

interface Described extends Required<Pick<TableColumn, "column" | "declared" | "refusesNull" | "dimensions">> {
  readonly initial: string | null
  readonly generated: "serial" | "always" | null
  readonly type: string
  readonly name: string
  readonly modifier: number
  readonly notNull: boolean
  readonly isArray: boolean
  readonly isView: boolean
  readonly comparison: "exact" | "equal" | "loose"
  readonly collation: string | null
  readonly labels: ReadonlyArray<string> | null
}

const toColumn = (described: Described): TableColumn => {
  const { column, declared, refusesNull, dimensions, initial, name, modifier, notNull, isView, labels } = described
  const type = labels ? "enum" : (types.get(described.type) ?? "other")
  const bits = modifier < 4 ? undefined : modifier - 4
  const fraction = modifier < 0 ? 6 : modifier
  const own: StoredColumn = {
    type,
    name,
    notNull,
    comparison: /^(bpchar|citext)$/.test(described.type) ? "loose" : described.comparison,
    collation: described.collation ?? undefined,
    labels: labels ?? undefined,
    // A numeric's modifier has its precision in the upper half, and a signed scale in the lowest 11 bits.
    size: type === "decimal" ? bits && bits >> 16 : bits,
    scale: /^(time|datetime|instant)$/.test(type) ? fraction : bits && ((bits & 0x7ff) ^ 1024) - 1024,
    isComputed: isView && type === "decimal" && bits === undefined,
  }
  const stored: StoredColumn = described.isArray ? { type: "array", name: `${name}[]`, notNull, item: own } : own
  const generated = described.generated ?? (makesIds(initial ?? "") ? "serial" : undefined)
  return { ...stored, column, declared, refusesNull, dimensions, initial: initial ?? undefined, generated }
}

/**
 * Each step goes from a domain to its base, or from an array to its item. NOT NULL says nothing of the rows while it is
 * NOT VALID, nor of those in a child or a foreign table. The builtin provider, "b", always sorts by code point.
 */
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
        'declared', format_type(a.atttypid, a.atttypmod), 'dimensions', a.attndims,
        'notNull', a.attnotnull AND r.relkind <> 'f' AND NOT EXISTS (
          SELECT FROM pg_constraint WHERE conrelid = r.oid AND contype = 'n' AND conkey[1] = a.attnum
            AND (NOT convalidated OR connoinherit AND r.relhassubclass)),
        'refusesNull', (SELECT typnotnull FROM pg_type WHERE oid = a.atttypid) AND r.relkind IN ('r', 'p'),
        'initial', coalesce(
          (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = r.oid AND adnum = a.attnum),
          (SELECT typdefault FROM pg_type WHERE oid = a.atttypid)),
        'generated', CASE WHEN a.attidentity = 'a' OR a.attgenerated <> '' THEN 'always' WHEN a.attidentity = 'd' THEN 'serial' END,
        'collation', c.collnamespace::regnamespace || '.' || quote_ident(c.collname),
        'isArray', s.is_array, 'isView', r.relkind IN ('v', 'm'),
        'labels', (SELECT json_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid),
        'comparison', CASE
          WHEN NOT c.collisdeterministic THEN 'loose'
          WHEN c.collprovider = 'b' OR lower(c.collcollate) IN ('c', 'posix', 'c.utf-8', 'c.utf8') AND c.collprovider = 'c' THEN 'exact'
          WHEN c.collname = 'default' AND to_jsonb(d) ->> 'datlocprovider' = 'b' THEN 'exact'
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
    (rows) => rows.map(([json]) => toColumn(JSON.parse(json as string) as Described)),
  )

export const selectUniqueKeys = (sql: SqlClient, table: string): Statement<unknown> => sql`
    SELECT CASE WHEN i.indisprimary THEN 'PRIMARY' ELSE i.indexrelid::text END, a.attname::text
    FROM pg_index i CROSS JOIN unnest(i.indkey::int2[]) WITH ORDINALITY k (number, place)
    JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.number
    WHERE i.indrelid = to_regclass(${table}) AND i.indisunique AND i.indisvalid
    AND i.indpred IS NULL AND i.indexprs IS NULL AND k.place <= i.indnkeyatts
    ORDER BY i.indexrelid, k.place`

/** The tables of a PostgreSQL database, in all its schemas. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { byFirst, type Column, foreignKeysOf, keysOf, type Scalar, type Table, textRows, type Type } from "./catalog.ts"

const builtIn = new Map<string, Scalar>(
  Object.entries({
    int2: "Int",
    int4: "Int",
    int8: "BigInt",
    float4: "Finite",
    float8: "Finite",
    numeric: "BigDecimal",
    money: "BigDecimal",
    bool: "Boolean",
    timestamp: "Date",
    timestamptz: "Date",
    bytea: "Uint8Array",
    json: "Json",
    jsonb: "Json",
  } as const),
)

const plainText: ReadonlyArray<string> = ["text", "varchar", "bpchar", "name", "citext", "uuid", "date", "time"]

/** An array has one type, however many dimensions its column declares. */
const nested = (type: Type, dimensions: number): Type =>
  dimensions > 1 ? nested({ arrayOf: type }, dimensions - 1) : type

const nameOf = `CASE WHEN pg_table_is_visible(c.oid) THEN c.relname::text ELSE n.nspname || '.' || c.relname END`

export const readPostgres: (sql: SqlClient) => Effect.Effect<Array<Table>, SqlError> = Effect.fnUntraced(function* (
  sql: SqlClient,
) {
  const tables = yield* textRows(sql`
    SELECT c.oid::text, ${sql.literal(nameOf)}, c.relname::text, c.relkind::text, CASE
      WHEN c.relispartition THEN 'it is a partition; its parent has its rows'
      WHEN EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
        THEN 'it belongs to an extension'
      WHEN NOT (has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT'))
        THEN 'this user may not read it'
      WHEN NOT pg_table_is_visible(c.oid) AND n.nspname LIKE '%.%' THEN 'the name of its schema has a dot' END
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'f', 'v', 'm') AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
    ORDER BY NOT pg_table_is_visible(c.oid), n.nspname, c.relname`)
  const columns = byFirst(
    yield* textRows(sql`
      SELECT a.attrelid::text, a.attname::text, a.atttypid::text, format_type(a.atttypid, a.atttypmod),
        (a.attnotnull OR (t.typnotnull AND c.relkind IN ('r', 'p')))::text, a.attndims::text, CASE
          WHEN a.attidentity = 'a' OR a.attgenerated <> '' THEN 'always'
          WHEN a.attidentity = 'd' THEN 'serial' END,
        coalesce(pg_get_expr(d.adbin, d.adrelid), t.typdefault)
      FROM pg_attribute a
      JOIN pg_class c ON c.oid = a.attrelid AND c.relkind IN ('r', 'p', 'f', 'v', 'm')
      JOIN pg_type t ON t.oid = a.atttypid
      LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
      WHERE a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attrelid, a.attnum`),
  )
  const types = byFirst(
    yield* textRows(sql`
      SELECT t.oid::text, t.typname::text, CASE WHEN t.typtype = 'd' THEN t.typbasetype::text END,
        CASE WHEN t.typcategory = 'A' AND t.typlen = -1 AND t.typname ~ '^_' THEN t.typelem::text END,
        (SELECT json_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid)::text
      FROM pg_type t`),
  )
  const keys = byFirst(
    yield* textRows(sql`
      SELECT i.indrelid::text, CASE WHEN i.indisprimary THEN 'PRIMARY' ELSE i.indexrelid::text END, a.attname::text
      FROM pg_index i CROSS JOIN unnest(i.indkey::int2[]) WITH ORDINALITY k (number, place)
      JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.number
      WHERE i.indisunique AND i.indisvalid AND i.indpred IS NULL AND i.indexprs IS NULL AND k.place <= i.indnkeyatts
      ORDER BY i.indexrelid, k.place`),
  )
  // A partition's foreign keys count as its parent's: before PostgreSQL 11, only a partition could have them.
  const foreignKeys = byFirst(
    yield* textRows(sql`
      SELECT coalesce(pg_partition_root(f.conrelid)::oid, f.conrelid)::text, f.oid::text, own.attname::text,
        ${sql.literal(nameOf)}, other.attname::text
      FROM pg_constraint f CROSS JOIN unnest(f.conkey, f.confkey) WITH ORDINALITY k (own, other, place)
      JOIN pg_attribute own ON own.attrelid = f.conrelid AND own.attnum = k.own
      JOIN pg_attribute other ON other.attrelid = f.confrelid AND other.attnum = k.other
      JOIN pg_class c ON c.oid = f.confrelid JOIN pg_namespace n ON n.oid = c.relnamespace
      WHERE f.contype = 'f' AND f.conparentid = 0 ORDER BY f.conname, f.oid, k.place`),
  )

  /** Every type has a text form, so one that has no schema of its own is read as text. */
  const typeOf = (id: string): { readonly type: Type; readonly isOpaque: boolean } => {
    const [name, base, item, labels] = types.get(id)![0]!
    if (base) return typeOf(base)
    if (labels) return { type: { oneOf: JSON.parse(labels) as Array<string> }, isOpaque: false }
    if (item) return { ...typeOf(item), type: { arrayOf: typeOf(item).type } }
    return { type: builtIn.get(name!) ?? "String", isOpaque: !builtIn.has(name!) && !plainText.includes(name!) }
  }
  const columnOf = ([name, id, declared, notNull, dimensions, filled, fallback]: ReadonlyArray<string>): Column => {
    const { type, isOpaque } = typeOf(id!)
    const isCall = /^(?!now\()[^']*\w\(/.test(fallback!)
    const byDefault = isCall ? "serial" : "default"
    return {
      name: name!,
      type: nested(type, Number(dimensions)),
      declared: declared!,
      nullable: notNull !== "true",
      filled: (filled as Column["filled"]) || (fallback ? byDefault : undefined),
      note: isOpaque ? "is read and written as text" : undefined,
    }
  }
  return tables.map(([id, name, bareName, kind, problem]) => ({
    name: name!,
    bareName: bareName!,
    isView: kind === "v" || kind === "m",
    columns: problem ? [] : (columns.get(id!) ?? []).map(columnOf),
    ...keysOf(keys.get(id!)),
    foreignKeys: foreignKeysOf(foreignKeys.get(id!)),
    problem: problem || undefined,
  }))
})

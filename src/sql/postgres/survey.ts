/** The tables of a PostgreSQL database, in all its schemas. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { TableColumn } from "../catalog.ts"
import { quoteName } from "../statements.ts"
import { findOddColumns, type Fit, readTexts, type Survey, usualKind } from "../survey.ts"
import { selectUniqueKeys } from "./catalog.ts"

const findOdd = (column: TableColumn): RegExp | undefined => {
  const { item, dimensions = 0 } = column
  if (item) return dimensions > 1 ? /[{,]NULL[,}]|^[{][^{}]/ : /[{,]NULL[,}]|^[{][{]/
  const kind = usualKind(column)
  if (kind === "time") return /infinity$|BC$|^[0-9]{5}/
  return kind === "decimal" || kind === "number" ? /^NaN|Infinity$/ : undefined
}

const fitColumn = (column: TableColumn, isOdd: boolean): Fit => {
  if (isOdd) return { kind: "text", note: "has values that its usual schema lacks, so it is read and written as text" }
  const { item, dimensions = 0 } = column
  const own = item ?? column
  const kind = usualKind(own)
  const depth = item ? Math.max(dimensions, 1) : 0
  const asText: Fit = { kind: "text", note: "is read and written as text" }
  // These go as JSON, which does not carry every type.
  if (item && (kind === "bytes" || (depth > 1 && (/^(decimal|bigint)$/.test(kind) || own.type === "other"))))
    return asText
  const isOpaque = /^(other|bit)$/.test(own.type) && !/^(name$|time )/.test(own.name)
  return isOpaque ? { ...asText, depth } : { kind, labels: own.labels, depth }
}

export const postgres = (sql: SqlClient): Survey => {
  const fullName = sql`CASE WHEN pg_table_is_visible(c.oid) THEN c.relname::text ELSE n.nspname || '.' || c.relname END`
  const maySample = sql`(c.relkind IN ('r', 'p') AND NOT row_security_active(c.oid))::text`
  return {
    tables: Effect.map(
      readTexts(sql`
        SELECT ${fullName}, c.relname::text, c.oid::regclass::text, c.relkind::text, CASE
          WHEN c.relispartition THEN 'it is a partition; its parent has its rows'
          WHEN NOT c.relispopulated THEN 'it has not been filled; refresh it first'
          WHEN EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
            THEN 'it belongs to an extension'
          WHEN NOT (has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT'))
            THEN 'this user may not read it'
          WHEN NOT pg_table_is_visible(c.oid) AND n.nspname LIKE '%.%' THEN 'the name of its schema has a dot' END,
          ${maySample}
        FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
        WHERE c.relkind IN ('r', 'p', 'f', 'v', 'm') AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
        ORDER BY NOT pg_table_is_visible(c.oid), n.nspname, c.relname`),
      (rows) =>
        rows.map(([name = "", bareName = "", quoted = "", kind, problem, isCheap]) => ({
          name,
          bareName,
          quoted,
          isView: kind === "v" || kind === "m",
          maySample: isCheap === "true",
          problem: problem || undefined,
        })),
    ),
    traits: ({ quoted }) =>
      sql`SELECT (c.relkind IN ('v', 'm'))::text, ${maySample} FROM pg_class c WHERE c.oid = to_regclass(${quoted})`,
    keys: ({ quoted }) => selectUniqueKeys(sql, quoted),
    // A partition's foreign keys count as its parent's: before PostgreSQL 11, only a partition could have them.
    foreignKeys: ({ quoted }) => sql`
      SELECT f.oid::text, own.attname::text, ${fullName}, other.attname::text,
        CASE WHEN to_jsonb(f) ->> 'conperiod' = 'true' THEN 'period' WHEN NOT f.convalidated THEN 'unchecked' END
      FROM pg_constraint f CROSS JOIN unnest(f.conkey, f.confkey) WITH ORDINALITY k (own, other, place)
      JOIN pg_attribute own ON own.attrelid = f.conrelid AND own.attnum = k.own
      JOIN pg_attribute other ON other.attrelid = f.confrelid AND other.attnum = k.other
      JOIN pg_class c ON c.oid = f.confrelid JOIN pg_namespace n ON n.oid = c.relnamespace
      WHERE f.conrelid IN (SELECT to_regclass(${quoted}) UNION SELECT relid FROM pg_partition_tree(to_regclass(${quoted})))
        AND f.contype = 'f' AND f.conparentid = 0
      ORDER BY f.conname, f.oid, k.place`,
    // The bits of 7 are: for each row, before, insert. The built-in triggers for text search set their first argument.
    triggers: ({ quoted }) => sql`
      SELECT tgname::text, CASE WHEN relhassubclass AND relkind = 'r' AND prosrc ~* 'RETURN +NULL' THEN 'instead' ELSE 'before' END,
        CASE WHEN proname ~ '^tsvector_update_trigger'
          THEN 'BEGIN NEW.' || split_part(encode(tgargs, 'escape'), chr(92), 1) || ' := words' ELSE prosrc END
      FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid JOIN pg_class c ON c.oid = tgrelid
      WHERE tgrelid = to_regclass(${quoted}) AND tgtype & 7 = 7 AND tgenabled IN ('O', 'A')
      UNION ALL
      SELECT rulename::text, 'instead', '' FROM pg_rewrite
      WHERE ev_class = to_regclass(${quoted}) AND is_instead AND ev_type <> '1' AND ev_enabled IN ('O', 'A')`,
    fit: (table, columns) => {
      const test = ({ column }: TableColumn, pattern: string): string =>
        `(${quoteName(column)}::text ~ '${pattern}')::int`
      return Effect.map(findOddColumns(sql.unsafe, table, columns, findOdd, test), (odd) =>
        columns.map((column, at) => fitColumn(column, odd[at] === true)),
      )
    },
    isOfTable: () => false,
    returnsIds: true,
  }
}

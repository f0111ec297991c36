/** What SQLite says of a table's columns. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Statement } from "effect/sql/Statement"
import { type Catalog, makesIds, splitTableName, type StoredType, type TableColumn, unquote } from "../catalog.ts"
import { quoteName } from "../statements.ts"

/** In the order of SQLite's rules for affinity. "bytes" keeps what it is given; "other" turns digits into a number. */
const types: ReadonlyArray<readonly [RegExp, StoredType]> = [
  [/int/i, "integer"],
  [/char|clob|text/i, "text"],
  [/blob|^$|^any$/i, "bytes"],
  [/real|floa|doub/i, "float8"],
  [/dec|num|money/i, "decimal"],
]

const findDefaultSample = (expression: string): string | undefined => {
  if (/^current_timestamp$|^datetime\(/i.test(expression)) return "2000-01-01 00:00:00"
  if (/^current_date$|^date\(/i.test(expression)) return "2000-01-01"
  return /^'(.*)'$/.exec(expression)?.[1]
}

const bareName =
  /^("([^"]|"")*"|`[^`]*`|\[[^\]]*\]|(?!(null|true|false|current_(date|time|timestamp))$)[\p{L}_][\p{L}\d_$]*)$/iu

/** A column's default as an expression. There, a name stands for its text, and the end may be a comment. */
export const writeDefault = (initial: string): string =>
  bareName.test(initial) ? `'${unquote(initial).replaceAll("'", "''")}'` : `(${initial}\n)`

/** A form is its separator and its zone, and before a Z also its length. Times are written in UTC. */
const isMixed = (table: string, column: string): string => `(
  SELECT count(*) > 1 OR max(form GLOB '*[+-]*[1-9]*') FROM (
    SELECT DISTINCT substr(${column}, 11, 1) || ltrim(substr(${column}, 17), ':.0123456789')
      || iif(${column} LIKE '%Z', length(${column}), '') AS form
    FROM ${table} WHERE length(${column}) > 10 LIMIT 2))`

type Described = readonly [
  column: string,
  type: string,
  initial: string | null,
  notNull: number,
  isIndexed: number,
  generated: "serial" | "always" | null,
  collation: string | null,
]

/** A primary key with no index is the rowid under another name, and so a serial. */
export const readCatalog = Effect.fnUntraced(function* (
  sql: SqlClient,
  table: string,
): Effect.fn.Return<Catalog, SqlError> {
  const [name, schema] = splitTableName(table)
  const columns = (yield* sql`
    SELECT c.name, c.type, c.dflt_value, c."notnull", c.pk > 0 OR EXISTS (
      SELECT 1 FROM pragma_index_list(${name}, ${schema}) l, pragma_index_info(l.name, ${schema}) i WHERE i.name = c.name
    ), CASE
      WHEN c.hidden THEN 'always'
      WHEN c.pk AND NOT EXISTS (SELECT 1 FROM pragma_index_list(${name}, ${schema}) WHERE origin = 'pk') THEN 'serial' END, (
      SELECT i.coll FROM pragma_index_list(${name}, ${schema}) l, pragma_index_xinfo(l.name, ${schema}) i
      WHERE i.name = c.name AND i.key AND l."unique" ORDER BY l.origin <> 'pk')
    FROM pragma_table_xinfo(${name}, ${schema}) c`.values) as ReadonlyArray<Described>
  if (columns.length === 0) return []
  const [[definition] = []] = (yield* sql`
    SELECT sql FROM ${sql.literal(quoteName(schema ?? "main"))}.sqlite_master WHERE name = ${name} COLLATE NOCASE`
    .values) as ReadonlyArray<[string?]>
  const isView = /^create\s+view/i.test(String(definition))
  // No pragma gives every column's collation.
  const comparison = isView || !definition || /collate/i.test(String(definition)) ? "loose" : "exact"
  const firsts = columns.map(([column, type]) =>
    isView || /int|blob|real|floa|doub|dec/i.test(type)
      ? "NULL"
      : `(SELECT CASE typeof(${quoteName(column)}) WHEN 'text' THEN substr(${quoteName(column)}, 1, 40) END
          FROM ${table} WHERE ${quoteName(column)} IS NOT NULL LIMIT 1)`,
  )
  const samples = (yield* sql`SELECT ${sql.csv(firsts)}`.values).flat()
  const mixes = columns.map(([column, , , , isIndexed], at) =>
    isIndexed && /^\d{4}-\d\d-\d\d/.test(String(samples[at])) ? isMixed(table, quoteName(column)) : "0",
  )
  const mixed = (yield* sql`SELECT ${sql.csv(mixes)}`.values).flat()
  return columns.map(([column, type, initial, notNull, isIndexed, generated, collation], at): TableColumn => ({
    column,
    declared: type,
    type: types.find(([pattern]) => pattern.test(type))?.[1] ?? "other",
    name: type,
    notNull: Boolean(notNull),
    isIndexed: Boolean(isIndexed),
    isMixed: Boolean(mixed[at]),
    comparison,
    collation: collation ?? undefined,
    sample: (samples[at] as string | null) ?? findDefaultSample(initial ?? ""),
    initial: initial === null || /^null$/i.test(initial) ? undefined : initial,
    generated: generated ?? (makesIds(initial ?? "") ? "serial" : undefined),
  }))
})

export const selectUniqueKeys = (sql: SqlClient, table: string): Statement<unknown> => {
  const [name, schema] = splitTableName(table)
  return sql`
    SELECT 'PRIMARY', name, 0, pk FROM pragma_table_info(${name}, ${schema}) WHERE pk
    UNION ALL
    SELECT 'index ' || i.name, c.name, -i.seq, c.seqno FROM pragma_index_list(${name}, ${schema}) i, pragma_index_info(i.name, ${schema}) c
    WHERE i."unique" AND NOT i.partial AND i.origin <> 'pk' ORDER BY 3, 4`
}

/** What `stagecraft pull` and `Resource.verify` ask of a database, beyond the catalogue of a table's columns. */
import * as Effect from "effect/Effect"
import type { SqlError } from "effect/sql/SqlError"
import type { Statement } from "effect/sql/Statement"
import type { Kind } from "../core/toolkit/columns/column.ts"
import type { Catalog, StoredColumn, StoredType, TableColumn } from "./catalog.ts"

export interface Listed {
  /** As a resource names it: after its schema and a dot, where the connection needs that to find it. */
  readonly name: string
  /** Without the schema. */
  readonly bareName: string
  readonly quoted: string
  readonly isView: boolean
  /** Whether its first rows are cheap to read. */
  readonly maySample: boolean
  /** Why it can have no resource. */
  readonly problem?: string | undefined
}

/** The field that carries a column's values. */
export interface Fit {
  /** Undefined where none can. */
  readonly kind: Kind | undefined
  readonly labels?: ReadonlyArray<string> | undefined
  /** How many lists are around each value. */
  readonly depth?: number
  /** What the user should know of this choice. */
  readonly note?: string | undefined
}

export interface Survey {
  readonly tables: Effect.Effect<Array<Listed>, SqlError>
  /** One row, with "true" or "false" for `isView` and for `maySample`. */
  readonly traits: (table: Pick<Listed, "quoted">) => Statement<unknown>
  /** A row for each column of each unique index: its name, which is "PRIMARY" for the primary key, and the column. */
  readonly keys: (table: Pick<Listed, "quoted">) => Statement<unknown>
  /** A row for each column of each foreign key: its name, the column, the target, its column, and "period" or "unchecked". */
  readonly foreignKeys: (table: Listed) => Statement<unknown>
  /** A row for each trigger or rule that can change a write: its name, "before" an insert or "instead", and its code. */
  readonly triggers: (table: Pick<Listed, "quoted">) => Statement<unknown>
  /** For each column, by its type, its default and the table's first rows. */
  readonly fit: (table: Listed, columns: Catalog) => Effect.Effect<Array<Fit>, SqlError>
  /** Whether an error is about one table, so that the others can still be read. */
  readonly isOfTable: (cause: { readonly message: string; readonly errno?: number; readonly code?: string }) => boolean
  /** Whether an INSERT can tell of any id that the database has made, and not only of a counter's. */
  readonly returnsIds: boolean
}

export const sampleSize = 10_000

/** Each cell as text, and NULL as "". Drivers differ in how they give a catalogue's numbers and names. */
export const readTexts = (statement: Statement<unknown>): Effect.Effect<Array<ReadonlyArray<string>>, SqlError> =>
  Effect.map(statement.values, (rows) => rows.map((row) => row.map((cell) => String((cell as string | null) ?? ""))))

const kinds: Partial<Record<StoredType, Kind>> = {
  integer: "integer",
  year: "integer",
  decimal: "decimal",
  money: "decimal",
  float4: "number",
  float8: "number",
  boolean: "boolean",
  datetime: "time",
  instant: "time",
  bytes: "bytes",
  packed: "bytes",
  json: "json",
}

/** Every type has a text form, so one that has no kind of its own is text. */
export const usualKind = ({ type, name }: StoredColumn): Kind =>
  /^(bigint|oid)\b/.test(name) ? "bigint" : (kinds[type] ?? "text")

/**
 * Whether each column has a value that its usual kind cannot carry, as its default or in its first rows.
 * `findOdd` gives the pattern of such a value's text, and `test` the SQL that looks for it.
 */
export const findOddColumns = Effect.fnUntraced(function* (
  run: (text: string) => Statement<unknown>,
  table: Listed,
  columns: Catalog,
  findOdd: (column: TableColumn) => RegExp | undefined,
  test: (column: TableColumn, pattern: string) => string,
): Effect.fn.Return<Array<boolean>, SqlError> {
  const patterns = columns.map(findOdd)
  const tests = columns.map((column, at) => `${patterns[at] ? test(column, patterns[at].source) : 0} AS c${at}`)
  const firstRows = `SELECT ${tests.join(", ")} FROM ${table.quoted} LIMIT ${sampleSize}`
  const rows =
    table.maySample && patterns.some(Boolean) ? yield* readTexts(run(`SELECT DISTINCT * FROM (${firstRows}) t`)) : []
  return columns.map(({ initial }, at) => {
    const constant = initial?.replace(/^'(.*)'(::.*)?$/s, "$1")
    return (constant !== undefined && patterns[at]?.test(constant)) || rows.some((row) => row[at] === "1")
  })
})

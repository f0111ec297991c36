/** How one field is read, written and compared in one column. Values are in their JSON form, and never null. */
import type * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { Column } from "../../core/toolkit/columns/column.ts"
import type { Match } from "../../core/toolkit/columns/operators.ts"
import { formatTime, normalizeTime } from "../../shared/time.ts"
import type { Catalog, StoredColumn } from "../catalog.ts"
import { listRows } from "../statements.ts"

/** A column in a query. */
export interface Ref {
  readonly sql: Fragment
  readonly column: Column
  /** Undefined where the table is not known. */
  readonly stored: StoredColumn | undefined
  /** The table and the column, for a message. */
  readonly label: string
}

type Sign = "<" | "<=" | ">" | ">="

/** For a value that the column cannot hold, its nearest neighbour that it can. */
interface Operand {
  /** A parameter or a fragment. */
  readonly value: unknown
  /** Positive if the true value is above `value`, and negative if it is below. */
  readonly side?: number
}

export interface Comparison {
  readonly sql: Fragment
  /** Undefined for a value that has no place among the column's, as a word among numbers. */
  readonly operand: (json: unknown) => Operand | undefined
  /** A test that an index can answer, where it cannot answer one of `sql`. It keeps all rows from or up to the value. */
  readonly narrow?: (sign: ">=" | "<=", json: unknown) => Fragment | undefined
}

export interface Reading {
  /** It has no parameters. */
  readonly select: Fragment
  /** What it cannot make sense of, it leaves for the schema to refuse, or throws by `unreadable`. */
  readonly read: (cell: unknown) => unknown
}

export interface Mapping extends Reading {
  /** Gives a parameter or a fragment. */
  readonly write: (json: unknown) => unknown
  /** Why the column would not keep the value as it is. */
  readonly unstorable?: (json: unknown) => string | undefined
  /** Whether stored values that differ may be read as one. Writing that one back then leaves them as they are. */
  readonly readsLess?: boolean
  /** The highest stored value that is read as this one, where there are higher ones. */
  readonly findLastAlike?: (json: unknown) => unknown
  /** Whether `select` gives the text of JSON, and `write` makes it. */
  readonly isJsonText?: boolean

  readonly comparison: Comparison
  /** These stand in for `comparison`, each in one use. */
  readonly among?: ((values: ReadonlyArray<unknown>) => Fragment) | undefined
  readonly bound?: (sign: Sign, json: unknown) => Fragment
  readonly order?: ReadonlyArray<Fragment>
  readonly key?: Comparison | undefined
  readonly position?: (Reading & { readonly comparison: Comparison }) | undefined

  /** Whether keys that the database holds equal always have one JSON form. */
  readonly hasOneForm?: boolean
  readonly has?: (item: Column, json: unknown) => Fragment
}

/** What each database supplies. */
export interface Database {
  readonly readCatalog: (quotedTable: string) => Effect.Effect<Catalog, SqlError>
  /** Undefined for a schema and a type that cannot work together. */
  readonly findMapping: (ref: Ref) => Mapping | undefined
  readonly match: (ref: Ref, operator: Match, text: string) => Fragment
  /** Where IS NULL will not do. */
  readonly isNull?: (ref: Ref) => Fragment
  readonly nulls: (descending: boolean) => string
  /** A query that gives these rows. */
  readonly rows: (names: ReadonlyArray<string>, rows: ReadonlyArray<ReadonlyArray<Fragment>>) => Fragment
  /** Whether the parameters in such rows count as text, unless another row has their type. */
  readonly needsTypedRow?: boolean
  readonly page: (limit: number, offset: number) => Fragment
  /** Changes how the values of a cursor are compared. */
  readonly forCursor?: (comparison: Comparison) => Comparison
}

export const unreadable = ({ label }: Ref, problem: string): never => {
  throw new TypeError(`A value in ${label} does not fit its schema: ${problem}`)
}

export const asGiven = (json: unknown): unknown => json

export const plainComparison = (sql: Fragment, write: Mapping["write"] = asGiven): Comparison => ({
  sql,
  operand: (json) => ({ value: write(json) }),
})

/** For a column that holds only the values that `fits` takes. */
export const makePartialComparison = (sql: Fragment, fits: (text: string) => boolean, write = asGiven): Comparison => ({
  sql,
  operand: (json) => (fits(json as string) ? { value: write(json) } : undefined),
})

const narrowed = (sql: SqlClient, test: Fragment, ...wider: Array<Fragment | undefined>): Fragment =>
  sql.and([...wider.filter((each) => each !== undefined), test])

export const amongBy = (sql: SqlClient, comparison: Comparison, values: ReadonlyArray<unknown>): Fragment => {
  const { operand, narrow } = comparison
  const held: Array<unknown> = []
  for (const json of values) {
    const nearest = operand(json)
    if (nearest && !nearest.side) held.push(nearest.value)
  }
  if (held.length === 0) return sql.literal("1=0")
  const list = held.some((value) => typeof value === "object")
    ? sql`(${sql.csv(held.map((value) => sql`${value}`))})`
    : sql.in(held)
  const test = sql`${comparison.sql} IN ${list}`
  return narrow && values.length === 1 ? narrowed(sql, test, narrow(">=", values[0]), narrow("<=", values[0])) : test
}

export const boundBy = (sql: SqlClient, comparison: Comparison, sign: Sign, json: unknown): Fragment => {
  const nearest = comparison.operand(json)
  if (!nearest) return sql.literal("1=0")
  const isLower = sign[0] === ">"
  const signs = isLower ? { above: ">", below: ">=" } : { above: "<=", below: "<" }
  const own = nearest.side ? signs[nearest.side > 0 ? "above" : "below"] : sign
  const test = sql`${comparison.sql} ${sql.literal(own)} ${nearest.value}`
  return comparison.narrow ? narrowed(sql, test, comparison.narrow(isLower ? ">=" : "<=", json)) : test
}

export const likePattern = (operator: Match, text: string): string =>
  `${operator === "$startsWith" ? "" : "%"}${text.replace(/[!%_]/g, "!$&")}${operator === "$endsWith" ? "" : "%"}`

export const isUuid = (text: string): boolean => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)

export const readText = (cell: unknown): unknown =>
  typeof cell === "number" || typeof cell === "bigint" ? String(cell) : cell

export const readTime = (cell: unknown): unknown => {
  if (cell instanceof Date) return formatTime(cell)
  return typeof cell === "string" ? (normalizeTime(cell) ?? cell) : cell
}

const toBytes = (json: unknown): Uint8Array => Buffer.from(json as string, "base64")

/** `compared` is the column as bytes, where it may hold something else. */
export const bytesMapping = (ref: Ref, compared: Fragment = ref.sql): Mapping => ({
  select: ref.sql,
  read: (cell) =>
    cell instanceof Uint8Array || typeof cell === "string"
      ? Buffer.from(cell).toString("base64")
      : unreadable(ref, "Expected bytes"),
  write: toBytes,
  comparison: plainComparison(compared, toBytes),
  hasOneForm: true,
})

export const jsonMapping = (ref: Ref, select: Fragment): Mapping => ({
  select,
  read: (cell) => {
    try {
      const json: unknown = typeof cell === "string" ? JSON.parse(cell) : cell
      // The schema would read a time with no zone in this machine's.
      return ref.column.item?.kind === "time" && Array.isArray(json) ? json.map(readTime) : json
    } catch {
      return unreadable(ref, "Expected JSON")
    }
  },
  write: (json) => JSON.stringify(json),
  isJsonText: true,
  comparison: plainComparison(ref.sql),
})

/** For text over numbers or times. A value that is not one, such as "2024-03", is compared with the column's text. */
export const orAsText = (sql: SqlClient, mapping: Mapping, text: Comparison): Mapping => {
  const { comparison } = mapping
  const by = (json: unknown): Comparison => (comparison.operand(json) ? comparison : text)
  return {
    ...mapping,
    key: comparison,
    among: (values) => sql.or(Array.from(Map.groupBy(values, by), ([each, some]) => amongBy(sql, each, some))),
    bound: (sign, json) => boundBy(sql, by(json), sign, json),
  }
}

/** One item of a list, under the name that a subquery gives it. */
export const makeItemRef = (ref: Ref, item: Column, sql: Fragment, stored: StoredColumn): Ref => ({
  ...ref,
  sql,
  column: item,
  stored,
})

export const amongIn = (sql: SqlClient, mapping: Mapping, values: ReadonlyArray<unknown>): Fragment =>
  mapping.among?.(values) ?? amongBy(sql, mapping.comparison, values)

export const valuesTable =
  (sql: SqlClient): Database["rows"] =>
  (names, rows) =>
    sql`SELECT ${sql.csv(names.map((name, at) => `column${at + 1} AS ${name}`))}
      FROM (VALUES ${listRows(rows, (row) => row)}) v`

/** With a bound limit, PostgreSQL and SQLite plan the statement anew each time. A BigInt can only be written as digits. */
export const literalPage =
  (sql: SqlClient): Database["page"] =>
  (limit, offset) => {
    const most = sql.literal(`LIMIT ${BigInt(limit)}`)
    return offset === 0 ? most : sql`${most} OFFSET ${offset}`
  }

/** Where SQLite, PostgreSQL and MySQL differ. Every value of a filter is bound, and every name comes from a schema. */
import { memoize } from "effect/Function"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { normalizeTime } from "../../../shared/time.ts"
import type { Column, Kind } from "../column.ts"
import { type Bound, type Match, patternOf } from "../condition.ts"
import type { StoredColumn, TextType } from "./catalog.ts"

/** A column in a query. */
export interface Ref {
  readonly sql: Fragment
  readonly column: Column
  /** Undefined where the table is not known. */
  readonly stored: StoredColumn | undefined
}

/** Values are in their JSON form. */
export interface Dialect {
  /** A value to write. */
  readonly bind: (ref: Ref, json: unknown) => Fragment
  /** It has no parameters. */
  readonly select: (ref: Ref) => Fragment
  /** From what the driver gives for `select` to the JSON form. */
  readonly reader: (ref: Ref) => (cell: unknown) => unknown
  readonly among: (ref: Ref, values: ReadonlyArray<unknown>) => Fragment
  readonly bound: (ref: Ref, operator: Bound, value: unknown) => Fragment
  readonly match: (ref: Ref, operator: Match, text: string) => Fragment
  /** Whether a list holds the value, which is one of `column.item`. */
  readonly has: (ref: Ref, value: unknown) => Fragment
  readonly order: (ref: Ref, descending: boolean, nullable: boolean) => Fragment
  /** LIMIT and OFFSET. */
  readonly page: (limit: number, offset: number) => Fragment

  /** Equality as the database has it for a key, under the column's own type and collation. */
  readonly isKey: (ref: Ref, value: unknown) => Fragment
  /** Whether keys that the database holds equal always have one JSON form. */
  readonly hasOneForm: (ref: Ref) => boolean
  /** A JOIN that keeps the rows with one of these keys, as `isKey` has it. `k.i` is then that key's index. */
  readonly joinKeys: (refs: ReadonlyArray<Ref>, keys: ReadonlyArray<ReadonlyArray<unknown>>) => Fragment

  /** A row's place in `order`, for a cursor. It is exact, also where the schema reads less than is stored. */
  readonly position: (ref: Ref) => Position
}

export interface Position {
  /** It has no parameters. */
  readonly select: Fragment
  /** Gives JSON that `isPosition` takes. */
  readonly read: (cell: unknown) => unknown
  readonly compare: (sign: "<" | "=" | ">", position: unknown) => Fragment
}

type Base = Pick<Dialect, "select" | "among" | "bound" | "match" | "order" | "page"> & {
  readonly bind: (kind: Kind, json: unknown) => unknown
}

const typeOf = ({ stored }: Ref): TextType => stored?.type ?? "other"

const signs = { $gt: ">", $gte: ">=", $lt: "<", $lte: "<=" }

const plainly = (kind: Kind, json: unknown): unknown => {
  if (json === null) return null
  if (kind === "bigint") return BigInt(json as string)
  if (kind === "bytes") return Buffer.from(json as string, "base64")
  if (kind === "time") return new Date(json as string).toISOString()
  return kind === "json" ? JSON.stringify(json) : json
}

const likePattern = (operator: Match, text: string): string =>
  `${operator === "$startsWith" ? "" : "%"}${text.replace(/[!%_]/g, "!$&")}${operator === "$endsWith" ? "" : "%"}`

const direction = (sql: SqlClient, descending: boolean): Fragment => sql.literal(descending ? "DESC" : "ASC")

const sqlite = (sql: SqlClient): Base => {
  const bind: Base["bind"] = (kind, json) =>
    typeof json === "boolean" && kind !== "json" ? Number(json) : plainly(kind, json)
  // A time is text in one of several forms, so it is compared by its value.
  const exact = (ref: Ref): Fragment =>
    ref.column.kind === "text"
      ? sql`${ref.sql} COLLATE BINARY`
      : ref.column.kind === "time"
        ? sql`strftime('%Y-%m-%dT%H:%M:%fZ', ${ref.sql})`
        : ref.sql
  const day = (json: unknown, days: number): string =>
    new Date(Math.min(Date.parse(json as string) + days * 86_400_000, Date.UTC(9999, 11, 31)))
      .toISOString()
      .slice(0, 10)
  // The days around it let an index narrow the rows first.
  const near = (ref: Ref, from: boolean, json: unknown): Fragment =>
    from ? sql`${ref.sql} >= ${day(json, -1)}` : sql`${ref.sql} < ${`${day(json, 1)}~`}`
  return {
    bind,
    select: (ref) => (ref.column.kind === "bigint" ? sql`CAST(${ref.sql} AS TEXT)` : ref.sql),
    among: (ref, values) => {
      const test = sql`${exact(ref)} IN ${sql.in(values.map((json) => bind(ref.column.kind, json)))}`
      return ref.column.kind === "time" && values.length === 1
        ? sql.and([near(ref, true, values[0]), near(ref, false, values[0]), test])
        : test
    },
    bound: (ref, operator, value) => {
      const test = sql`${exact(ref)} ${sql.literal(signs[operator])} ${bind(ref.column.kind, value)}`
      return ref.column.kind === "time" ? sql.and([near(ref, operator.startsWith("$g"), value), test]) : test
    },
    match: (ref, operator, text) => sql`lower(${ref.sql}) LIKE ${likePattern(operator, text)} ESCAPE '!'`,
    order: (ref, descending) => sql`${ref.column.kind === "text" ? exact(ref) : ref.sql} ${direction(sql, descending)}`,
    page: (limit, offset) => sql`LIMIT ${BigInt(limit)} OFFSET ${BigInt(offset)}`,
  }
}

const isUuid = (json: unknown): boolean => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(json as string)

const postgres = (sql: SqlClient): Base => {
  const asText = (ref: Ref): Fragment => sql`${ref.sql}::text COLLATE "C"`
  const exact = (ref: Ref): Fragment => (ref.column.kind !== "text" || typeOf(ref) === "exact" ? ref.sql : asText(ref))
  // As text, the server reads a value by the column's own type: a numeric stays exact, and its index usable.
  const bind: Base["bind"] = (kind, json) =>
    kind === "number" && typeof json === "number" ? String(json) : plainly(kind, json)
  return {
    bind,
    select: (ref) =>
      ref.column.kind === "json" || (ref.column.kind === "text" && typeOf(ref) === "other")
        ? sql`${ref.sql}::text`
        : ref.sql,
    among: (ref, values) => {
      const type = ref.column.kind === "text" ? typeOf(ref) : "exact"
      const fit = type === "uuid" ? values.filter(isUuid) : values
      return sql`${type === "other" ? asText(ref) : ref.sql} IN ${sql.in(fit.map((json) => bind(ref.column.kind, json)))}`
    },
    bound: (ref, operator, value) => sql`${exact(ref)} ${sql.literal(signs[operator])} ${bind(ref.column.kind, value)}`,
    match: (ref, operator, text) => sql`lower(${asText(ref)}) LIKE ${likePattern(operator, text)} ESCAPE '!'`,
    order: (ref, descending, nullable) => {
      const nulls = sql.literal(!nullable ? "" : descending ? " NULLS LAST" : " NULLS FIRST")
      return sql`${ref.column.kind === "text" && typeOf(ref) === "uuid" ? ref.sql : exact(ref)} ${direction(sql, descending)}${nulls}`
    },
    // With a bound limit, the server plans the statement anew each time. A BigInt can only be written as digits.
    page: (limit, offset) =>
      sql`LIMIT ${sql.literal(String(BigInt(limit)))} ${offset === 0 ? sql`` : sql`OFFSET ${offset}`}`,
  }
}

const mysql = (sql: SqlClient): Base => {
  const bytes = (text: unknown): Fragment => sql`CAST(CONVERT(${text} USING utf8mb4) AS BINARY)`
  const isLoose = (ref: Ref): boolean => ref.column.kind === "text" && typeOf(ref) !== "exact"
  const exact = (ref: Ref): Fragment => (isLoose(ref) ? bytes(ref.sql) : ref.sql)
  // The driver would write and read a Date in this machine's zone, and compare a bigint as a float.
  const bind: Base["bind"] = (kind, json) => {
    const value = plainly(kind, json)
    if (value === null || (kind !== "time" && kind !== "bigint")) return value
    return kind === "time" ? (value as string).replace("T", " ").replace("Z", "") : sql`CAST(${json} AS SIGNED)`
  }
  const operand = (ref: Ref, json: unknown): Fragment =>
    isLoose(ref) ? bytes(json) : sql`${bind(ref.column.kind, json)}`
  return {
    bind,
    select: (ref) => (["time", "bigint", "json"].includes(ref.column.kind) ? sql`CAST(${ref.sql} AS CHAR)` : ref.sql),
    among: (ref, values) => {
      const test = sql`${exact(ref)} IN (${sql.csv(values.map((json) => operand(ref, json)))})`
      // The loose test is the one that an index can answer. Another character set may not hold the value at all.
      const mayNarrow =
        isLoose(ref) && (typeOf(ref) === "collated" || values.every((json) => /^[ -~]*$/.test(json as string)))
      return mayNarrow ? sql.and([sql`${ref.sql} IN ${sql.in(values)}`, test]) : test
    },
    bound: (ref, operator, value) => sql`${exact(ref)} ${sql.literal(signs[operator])} ${operand(ref, value)}`,
    match: (ref, operator, text) =>
      sql`CONVERT(${ref.sql} USING utf8mb4) COLLATE utf8mb4_bin REGEXP ${patternOf(operator, text)}`,
    order: (ref, descending) => sql`${exact(ref)} ${direction(sql, descending)}`,
    page: (limit, offset) => sql`LIMIT ${String(limit)} OFFSET ${String(offset)}`,
  }
}

const complete = (sql: SqlClient, base: Base): Dialect => {
  const bind: Dialect["bind"] = ({ column }, json) => sql`${base.bind(column.kind, json)}`
  const reader: Dialect["reader"] =
    ({ column }) =>
    (cell) =>
      fromDriver(column.kind, cell)
  return {
    ...base,
    bind,
    reader,
    has: (ref, value) =>
      sql.onDialectOrElse({
        pg: () => sql`CAST(${ref.sql} AS jsonb) @> CAST(CAST(${JSON.stringify([value])} AS text) AS jsonb)`,
        mysql: () => sql`JSON_CONTAINS(${ref.sql}, ${JSON.stringify([value])}) = 1`,
        orElse: () =>
          sql`EXISTS (SELECT 1 FROM json_each(${ref.sql}) WHERE value = ${typeof value === "boolean" ? Number(value) : value})`,
      }),
    isKey: (ref, value) => base.among(ref, [value]),
    hasOneForm: () => true,
    joinKeys: (refs, keys) => {
      const rows = keys.map((key, index) => sql.csv([String(index), ...key.map((json, at) => bind(refs[at]!, json))]))
      const names = ["i", ...refs.map((_, at) => `k${at}`)]
      const table = sql.onDialectOrElse({
        mysql: () =>
          sql`SELECT ${sql.csv(names.map((name) => `NULL AS ${name}`))} ${sql.join(" ", false)(rows.map((row) => sql`UNION ALL SELECT ${row}`))}`,
        orElse: () =>
          sql`SELECT ${sql.csv(names.map((name, at) => `column${at + 1} AS ${name}`))} FROM (VALUES ${sql.csv(rows.map((row) => sql`(${row})`))}) v`,
      })
      return sql`JOIN (${table}) k ON ${sql.and(refs.map((ref, at) => sql`${ref.sql} = k.${sql.literal(`k${at}`)}`))}`
    },
    position: (ref) => ({
      select: base.select(ref),
      read: reader(ref),
      compare: (sign, json) =>
        sign === "=" ? base.among(ref, [json]) : base.bound(ref, sign === "<" ? "$lt" : "$gt", json),
    }),
  }
}

export const dialectOf: (sql: SqlClient) => Dialect = memoize((sql) =>
  complete(
    sql,
    sql.onDialectOrElse({
      sqlite: () => sqlite(sql),
      pg: () => postgres(sql),
      mysql: () => mysql(sql),
      orElse: (): never => {
        throw new TypeError("Criteria run on SQLite, PostgreSQL and MySQL")
      },
    }),
  ),
)

/** From what a driver gives to the value's JSON form. */
const fromDriver = (kind: Kind, value: unknown): unknown => {
  if (value === null || value === undefined) return null
  switch (kind) {
    case "text":
    case "bigint":
      return typeof value === "number" || typeof value === "bigint" ? String(value) : value
    case "integer":
    case "number":
      return Number(value)
    case "boolean":
      return value instanceof Uint8Array ? value[0] !== 0 : Number(value) !== 0
    case "time":
      return value instanceof Date ? value.toISOString() : (normalizeTime(value as string) ?? value)
    case "bytes":
      return Buffer.from(value as Uint8Array).toString("base64")
    case "json":
      return typeof value === "string" ? JSON.parse(value) : value
  }
}

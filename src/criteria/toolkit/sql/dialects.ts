/** Where SQLite, PostgreSQL and MySQL differ. Every value of a filter is bound, and every name comes from a schema. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { normalizeTime } from "../../../shared/time.ts"
import type { Kind } from "../column.ts"
import { type Bound, type Match, patternOf } from "../condition.ts"
import type { TextType } from "./catalog.ts"

/** A column in a query. */
export interface Ref {
  readonly sql: Fragment
  readonly kind: Kind
  readonly type: () => TextType
}

export interface Dialect {
  /** From a value's JSON form to what the driver takes. */
  readonly bind: (kind: Kind, json: unknown) => unknown
  readonly select: (ref: Ref) => Fragment
  readonly among: (ref: Ref, values: ReadonlyArray<unknown>) => Fragment
  readonly bound: (ref: Ref, operator: Bound, value: unknown) => Fragment
  readonly match: (ref: Ref, operator: Match, text: string) => Fragment
  readonly order: (ref: Ref, descending: boolean, nullable: boolean) => Fragment
  /** LIMIT and OFFSET. */
  readonly page: (limit: number, offset: number) => Fragment
}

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

const sqlite = (sql: SqlClient): Dialect => {
  const bind: Dialect["bind"] = (kind, json) =>
    typeof json === "boolean" && kind !== "json" ? Number(json) : plainly(kind, json)
  // A time is text in one of several forms, so it is compared by its value.
  const exact = (ref: Ref): Fragment =>
    ref.kind === "text"
      ? sql`${ref.sql} COLLATE BINARY`
      : ref.kind === "time"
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
    select: (ref) => (ref.kind === "bigint" ? sql`CAST(${ref.sql} AS TEXT)` : ref.sql),
    among: (ref, values) => {
      const test = sql`${exact(ref)} IN ${sql.in(values.map((json) => bind(ref.kind, json)))}`
      return ref.kind === "time" && values.length === 1
        ? sql.and([near(ref, true, values[0]), near(ref, false, values[0]), test])
        : test
    },
    bound: (ref, operator, value) => {
      const test = sql`${exact(ref)} ${sql.literal(signs[operator])} ${bind(ref.kind, value)}`
      return ref.kind === "time" ? sql.and([near(ref, operator.startsWith("$g"), value), test]) : test
    },
    match: (ref, operator, text) => sql`lower(${ref.sql}) LIKE ${likePattern(operator, text)} ESCAPE '!'`,
    order: (ref, descending) => sql`${ref.kind === "text" ? exact(ref) : ref.sql} ${direction(sql, descending)}`,
    page: (limit, offset) => sql`LIMIT ${BigInt(limit)} OFFSET ${BigInt(offset)}`,
  }
}

const isUuid = (json: unknown): boolean => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(json as string)

const postgres = (sql: SqlClient): Dialect => {
  const asText = (ref: Ref): Fragment => sql`${ref.sql}::text COLLATE "C"`
  const exact = (ref: Ref): Fragment => (ref.kind !== "text" || ref.type() === "exact" ? ref.sql : asText(ref))
  // As text, the server reads a value by the column's own type: a numeric stays exact, and its index usable.
  const bind: Dialect["bind"] = (kind, json) =>
    kind === "number" && typeof json === "number" ? String(json) : plainly(kind, json)
  return {
    bind,
    select: (ref) =>
      ref.kind === "json" || (ref.kind === "text" && ref.type() === "other") ? sql`${ref.sql}::text` : ref.sql,
    among: (ref, values) => {
      const type = ref.kind === "text" ? ref.type() : "exact"
      const fit = type === "uuid" ? values.filter(isUuid) : values
      return sql`${type === "other" ? asText(ref) : ref.sql} IN ${sql.in(fit.map((json) => bind(ref.kind, json)))}`
    },
    bound: (ref, operator, value) => sql`${exact(ref)} ${sql.literal(signs[operator])} ${bind(ref.kind, value)}`,
    match: (ref, operator, text) => sql`lower(${asText(ref)}) LIKE ${likePattern(operator, text)} ESCAPE '!'`,
    order: (ref, descending, nullable) => {
      const nulls = sql.literal(!nullable ? "" : descending ? " NULLS LAST" : " NULLS FIRST")
      return sql`${ref.kind === "text" && ref.type() === "uuid" ? ref.sql : exact(ref)} ${direction(sql, descending)}${nulls}`
    },
    // With a bound limit, the server plans the statement anew each time. A BigInt can only be written as digits.
    page: (limit, offset) =>
      sql`LIMIT ${sql.literal(String(BigInt(limit)))} ${offset === 0 ? sql`` : sql`OFFSET ${offset}`}`,
  }
}

const mysql = (sql: SqlClient): Dialect => {
  const bytes = (text: unknown): Fragment => sql`CAST(CONVERT(${text} USING utf8mb4) AS BINARY)`
  const isLoose = (ref: Ref): boolean => ref.kind === "text" && ref.type() !== "exact"
  const exact = (ref: Ref): Fragment => (isLoose(ref) ? bytes(ref.sql) : ref.sql)
  // The driver would write and read a Date in this machine's zone, and compare a bigint as a float.
  const bind: Dialect["bind"] = (kind, json) => {
    const value = plainly(kind, json)
    if (value === null || (kind !== "time" && kind !== "bigint")) return value
    return kind === "time" ? (value as string).replace("T", " ").replace("Z", "") : sql`CAST(${json} AS SIGNED)`
  }
  const operand = (ref: Ref, json: unknown): Fragment => (isLoose(ref) ? bytes(json) : sql`${bind(ref.kind, json)}`)
  return {
    bind,
    select: (ref) => (["time", "bigint", "json"].includes(ref.kind) ? sql`CAST(${ref.sql} AS CHAR)` : ref.sql),
    among: (ref, values) => {
      const test = sql`${exact(ref)} IN (${sql.csv(values.map((json) => operand(ref, json)))})`
      // The loose test is the one that an index can answer. Another character set may not hold the value at all.
      const mayNarrow =
        isLoose(ref) && (ref.type() === "collated" || values.every((json) => /^[ -~]*$/.test(json as string)))
      return mayNarrow ? sql.and([sql`${ref.sql} IN ${sql.in(values)}`, test]) : test
    },
    bound: (ref, operator, value) => sql`${exact(ref)} ${sql.literal(signs[operator])} ${operand(ref, value)}`,
    match: (ref, operator, text) =>
      sql`CONVERT(${ref.sql} USING utf8mb4) COLLATE utf8mb4_bin REGEXP ${patternOf(operator, text)}`,
    order: (ref, descending) => sql`${exact(ref)} ${direction(sql, descending)}`,
    page: (limit, offset) => sql`LIMIT ${String(limit)} OFFSET ${String(offset)}`,
  }
}

export const dialectOf = (sql: SqlClient): Dialect =>
  sql.onDialectOrElse({
    sqlite: () => sqlite(sql),
    pg: () => postgres(sql),
    mysql: () => mysql(sql),
    orElse: (): never => {
      throw new TypeError("Criteria run on SQLite, PostgreSQL and MySQL")
    },
  })

/** From what a driver gives to the value's JSON form. */
export const fromDriver = (kind: Kind, value: unknown): unknown => {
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

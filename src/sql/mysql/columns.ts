/** MySQL and MariaDB. The driver would read a time in this machine's zone and send a bigint as a float, so both go as text. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { patternOf } from "../../core/toolkit/columns/operators.ts"
import { flagMapping, wordMapping, wordsAmong } from "../columns/booleans.ts"
import {
  amongBy,
  amongIn,
  asGiven,
  bytesMapping,
  type Comparison,
  comparisonOfSome,
  type Database,
  isUuid,
  itemOf,
  jsonMapping,
  type Mapping,
  orAsText,
  plainComparison,
  readText,
  readTime,
  type Ref,
} from "../columns/mapping.ts"
import {
  decimalOf,
  float4,
  float8,
  int64,
  isNumeric,
  type NumberColumn,
  numberMapping,
  uint64,
} from "../columns/numbers.ts"
import { byMillisecond, timeComparison, timePosition, toMicroseconds } from "../columns/times.ts"
import { ownAlias } from "../statements.ts"
import { readCatalog } from "./catalog.ts"

const isAscii = (json: unknown): boolean => /^[ -~]*$/.test(json as string)

const toDateTime = (time: string): string => time.replace("T", " ").replace("Z", "")

const wholeSeconds = (time: string): number => Math.floor(Date.parse(time) / 1000)

/** Before 1970, the digits are wrong, but still below those of every TIMESTAMP. */
const toSeconds = (time: string): string => `${wholeSeconds(time)}${time.slice(19, -1)}`

const lastTimestamp = 2 ** 31 - 1

// No zone moves its clocks by more.
const shift = 3 * 3600

export const mysql = (sql: SqlClient): Database => {
  const listItem = sql.literal(ownAlias(sql, "item"))
  const cast = (value: unknown, type: string): Fragment => sql`CAST(${value} AS ${sql.literal(type)})`
  const bytes = (text: unknown): Fragment => sql`CAST(CONVERT(${text} USING utf8mb4) AS BINARY)`

  const numberColumn = ({ sql: own, stored, column: { kind } }: Ref): NumberColumn | undefined => {
    const isDouble = kind === "integer" || kind === "number"
    const integer = (value: Fragment, isUnsigned: boolean): NumberColumn => ({
      select: isDouble ? value : cast(value, "CHAR"),
      compared: value,
      nearest: isUnsigned ? uint64 : int64,
      operand: (digits) => cast(digits, isUnsigned ? "UNSIGNED" : "SIGNED"),
      takesIntegers: true,
    })
    const decimal = (size: number, scale: number): NumberColumn => ({
      select: cast(own, "CHAR"),
      compared: own,
      nearest: decimalOf(size, scale),
      operand: (digits) => cast(digits, `DECIMAL(${size}, ${scale})`),
      write: asGiven,
    })
    const double: NumberColumn = { select: own, compared: own, nearest: float8, operand: Number }
    switch (stored?.type) {
      case undefined:
        if (isDouble) return double
        return kind === "bigint" ? integer(own, false) : decimal(65, 30)
      case "integer":
        return integer(own, stored.name.includes("unsigned"))
      // A year of 24 would be compared as 2024.
      case "year":
      case "bit":
        return integer(cast(own, "UNSIGNED"), true)
      case "decimal":
        return decimal(stored.size!, stored.scale!)
      case "float4": {
        const exact = sql`(${own} + 0e0)`
        return { select: exact, compared: own, nearest: float4, operand: (digits) => Math.fround(Number(digits)) }
      }
      case "float8":
        return double
      case "text":
      case "enum":
      case "json": {
        const text = cast(own, "CHAR")
        return isDouble
          ? { ...double, select: text, compared: sql`(${text} + 0e0)`, write: asGiven }
          : { ...decimal(65, 30), compared: cast(text, "DECIMAL(65, 30)") }
      }
    }
  }

  const number = (ref: Ref): Mapping | undefined => {
    const column = numberColumn(ref)
    const mapping = column && numberMapping(ref, column)
    if (ref.stored?.type !== "year") return mapping
    return {
      ...mapping!,
      unstorable: (json) => (/^(0|\d{4})$/.test(String(json)) ? undefined : "Expected a year of four digits"),
    }
  }

  /** A TIMESTAMP is shown and read in the session's zone. Its seconds since 1970 are the same in every zone. */
  const instant = (own: Fragment): Pick<Mapping, "select" | "write" | "unstorable" | "comparison" | "order"> => {
    const seconds = (time: string): Fragment => cast(toSeconds(time), "DECIMAL(18, 6)")
    const narrow: Comparison["narrow"] = (sign, json) => {
      const time = toMicroseconds(json)!
      const whole = wholeSeconds(time)
      if (whole <= shift || whole >= lastTimestamp - shift) return undefined
      // Near a change of the clocks, a local time can mean two moments.
      const isSteady = sql`TIMESTAMPDIFF(SECOND, FROM_UNIXTIME(${whole - shift}), FROM_UNIXTIME(${whole + shift})) = ${2 * shift}`
      const margin = sql.literal(String(sign === ">=" ? -shift : shift))
      return sql`${own} ${sql.literal(sign)} FROM_UNIXTIME(${seconds(time)} + IF(${isSteady}, 0, ${margin}))`
    }
    const inUtc = sql`TIMESTAMP '1970-01-01 00:00:00' + INTERVAL UNIX_TIMESTAMP(${own}) SECOND`
    return {
      select: sql`IF(UNIX_TIMESTAMP(${own}) > 0, CAST(${inUtc} AS CHAR), CAST(${own} AS CHAR))`,
      write: (json) => {
        const time = toMicroseconds(json)
        if (time === undefined) return json
        // In an hour that the zone has twice, the server may take the other. The cast makes it refuse instead.
        const local = sql`FROM_UNIXTIME(${seconds(time)})`
        return sql`IF(UNIX_TIMESTAMP(${local}) = ${seconds(time)}, ${local}, CAST(CONCAT('ambiguous ', ${local}) AS DATETIME))`
      },
      unstorable: (json) => {
        const whole = wholeSeconds(toMicroseconds(json) ?? "")
        const fits = (whole > 0 && whole <= lastTimestamp) || (json as string).startsWith("0000-00-00")
        return fits ? undefined : "Expected a time from 1970 to January 2038"
      },
      comparison: { ...timeComparison(sql`UNIX_TIMESTAMP(${own})`, seconds), narrow },
      order: own,
    }
  }

  /** Text such as 2024-01-31T09:30:00+09:00, in UTC. */
  const parsed = (own: Fragment): Fragment =>
    sql`(CAST(REPLACE(REGEXP_REPLACE(${own}, '(Z|[+-]..:..)$', ''), 'T', ' ') AS DATETIME(6))
      - INTERVAL COALESCE(TIME_TO_SEC(NULLIF(REPLACE(REGEXP_SUBSTR(${own}, '[+-]..:..$'), '+', ''), '')), 0) SECOND)`

  const timeColumn = ({ sql: own, stored }: Ref): ReturnType<typeof instant> =>
    stored?.type === "instant"
      ? instant(own)
      : {
          select: cast(own, "CHAR"),
          write: (json) => {
            const time = toMicroseconds(json)?.replace(/000Z$/, "")
            return time ? toDateTime(time).slice(0, stored?.type === "date" ? 10 : undefined) : json
          },
          comparison: timeComparison(stored?.type === "text" ? parsed(own) : own, (time) =>
            cast(toDateTime(time), "DATETIME(6)"),
          ),
        }

  const time = (ref: Ref): Mapping | undefined => {
    if (ref.stored && !["date", "datetime", "instant", "text"].includes(ref.stored.type)) return undefined
    const column = timeColumn(ref)
    const { select, comparison } = column
    return {
      ...column,
      read: readTime,
      ...byMillisecond(sql, comparison),
      position: timePosition(ref, select, comparison),
    }
  }

  /** Under the column's own collation. Its character set may not hold the value at all. */
  const collatedKey = (own: Fragment, collation: string): Comparison => {
    const charset = collation.split("_")[0]!
    return plainComparison(own, (json) => {
      const converted = sql`CONVERT(${json} USING ${sql.literal(charset)})`
      const held =
        charset === "utf8mb4" || isAscii(json)
          ? converted
          : sql`IF(${bytes(converted)} = ${bytes(json)}, ${converted}, NULL)`
      return sql`${held} COLLATE ${sql.literal(collation)}`
    })
  }

  const notAmong = (labels: ReadonlyArray<string>, values: ReadonlyArray<unknown>): string | undefined =>
    values.every((json) => labels.includes(json as string)) ? undefined : "Expected one of its column's labels"

  const text = (ref: Ref): Mapping => {
    const { type = "other", comparison, collation, labels } = ref.stored ?? {}
    const byBytes = (value: Fragment): Mapping => ({
      select: value,
      read: readText,
      write: asGiven,
      comparison: plainComparison(bytes(value), bytes),
    })
    const loose = byBytes(ref.sql)
    // The loose test is the one that an index can answer.
    const among: Mapping["among"] = (values) => {
      const test = amongBy(sql, loose.comparison, values)
      const mayNarrow = collation?.startsWith("utf8mb4") || values.every(isAscii)
      return mayNarrow ? sql.and([sql`${ref.sql} IN ${sql.in(values)}`, test]) : test
    }
    switch (type) {
      case "text":
        return comparison === "exact"
          ? { ...loose, comparison: plainComparison(ref.sql), key: collatedKey(ref.sql, collation!), hasOneForm: true }
          : { ...loose, among, key: collatedKey(ref.sql, collation!) }
      case "uuid": {
        const key = comparisonOfSome(ref.sql, isUuid)
        return { ...loose, among: (values) => amongBy(sql, key, values), key }
      }
      // The server would take "2" for the second label.
      case "enum":
        return { ...loose, among, unstorable: (json) => notAmong(labels!, [json]) }
      case "date":
        return {
          ...byBytes(cast(ref.sql, "CHAR")),
          key: comparisonOfSome(ref.sql, (day) => toMicroseconds(day)?.slice(0, 10) === day),
        }
      case "time": {
        const full = cast(ref.sql, "CHAR")
        return byBytes(sql`IF(${full} LIKE '%.%', TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM ${full})), ${full})`)
      }
      case "datetime":
      case "instant": {
        const column = timeColumn(ref)
        return orAsText(sql, { ...column, read: readText }, byBytes(column.select).comparison)
      }
      case "integer":
      case "decimal":
      case "float4":
      case "float8":
      case "year":
      case "bit":
        return orAsText(sql, number(ref)!, loose.comparison)
      default:
        return { ...loose, among }
    }
  }

  const boolean = (ref: Ref): Mapping | undefined => {
    const { type = "integer", labels } = ref.stored ?? {}
    if (type === "bit") return flagMapping(sql, ref, cast(ref.sql, "UNSIGNED"))
    if (/^(integer|decimal|float.)$/.test(type)) return flagMapping(sql, ref, ref.sql)
    const words = type === "enum" ? wordsAmong(labels!) : type === "text" && ["0", "1"]
    return words ? wordMapping(sql, ref.sql, (json) => words[Number(json)]) : undefined
  }

  const set = (ref: Ref, labels: ReadonlyArray<string>): Mapping | undefined => {
    if (ref.column.item?.kind !== "text") return undefined
    return {
      select: ref.sql,
      read: (cell) => (cell === "" ? [] : String(cell).split(",")),
      write: (json) => (json as Array<string>).join(","),
      unstorable: (json) => notAmong(labels, json as Array<string>),
      comparison: plainComparison(ref.sql),
      has: (json) =>
        labels.includes(json as string) ? sql`FIND_IN_SET(${bytes(json)}, ${bytes(ref.sql)}) > 0` : sql`1=0`,
    }
  }

  const json = (ref: Ref): Mapping | undefined => {
    const { type = "json", labels } = ref.stored ?? {}
    if (type === "set") return set(ref, labels!)
    if (!/^(json|text|bytes|integer|decimal|float.)$/.test(type)) return undefined
    return {
      ...jsonMapping(ref, cast(ref.sql, "CHAR")),
      // JSON_CONTAINS would take numbers that are close for equal, and two forms of a time for different.
      has: (value) => {
        const item = mappingOf(
          itemOf(ref, sql`${listItem}.value`, { type: "text", name: "text", collation: "utf8mb4_bin" }),
        )!
        return sql`(SELECT COUNT(*) FROM JSON_TABLE(${ref.sql}, '$[*]' COLUMNS (value LONGTEXT CHARACTER SET utf8mb4 PATH '$')) ${listItem}
          WHERE ${amongIn(sql, item, [value])} AND ${ref.sql} IS NOT NULL) > 0`
      },
    }
  }

  const mappingOf = (ref: Ref): Mapping | undefined => {
    const { kind } = ref.column
    // The driver would make an object of a geometry.
    if (kind === "bytes" && ref.stored?.type === "packed")
      return { ...bytesMapping(ref), select: cast(ref.sql, "BINARY") }
    if (kind === "bytes") return /^(bytes|text|bit)$/.test(ref.stored?.type ?? "bytes") ? bytesMapping(ref) : undefined
    return isNumeric(kind) ? number(ref) : { text, time, boolean, json }[kind as "time"](ref)
  }

  return {
    readCatalog: (table) => readCatalog(sql, table),
    mappingOf,
    match: (ref, operator, text) =>
      sql`CONVERT(${ref.stored?.type === "instant" ? instant(ref.sql).select : ref.sql} USING utf8mb4) COLLATE utf8mb4_bin REGEXP ${patternOf(operator, text)}`,
    nulls: () => "",
    rows: (names, rows) =>
      sql.join(
        " UNION ALL ",
        false,
      )(rows.map((row) => sql`SELECT ${sql.csv(row.map((cell, at) => sql`${cell} AS ${sql.literal(names[at]!)}`))}`)),
    page: (limit, offset) => sql`LIMIT ${String(limit)} OFFSET ${String(offset)}`,
  }
}

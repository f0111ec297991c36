/** Text, in a column of any type. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Match } from "../../../core/toolkit/columns/operators.ts"
import { isIpv4, isIpv6 } from "../../columns/addresses.ts"
import {
  amongBy,
  asGiven,
  boundBy,
  type Comparison,
  makePartialComparison,
  isUuid,
  likePattern,
  type Mapping,
  orAsText,
  plainComparison,
  readText,
  type Ref,
} from "../../columns/mapping.ts"
import { cutFraction, toMicroseconds } from "../../columns/times.ts"
import { bytes, cast, unicode } from "./casts.ts"
import { mapNumber } from "./numbers.ts"
import { sortInParts } from "./sorting.ts"
import { timeColumn } from "./times.ts"

const isAscii = (json: unknown): boolean => /^[ -~]*$/.test(json as string)

const isTime = (json: unknown): boolean => !/^0000|-00/.test(json as string) && toMicroseconds(json) !== undefined

/** Under the column's own collation. Its character set may not hold the value at all. */
const collatedKey = (sql: SqlClient, own: Fragment, collation: string): Comparison => {
  const charset = collation.replace(/_.*/, "")
  return plainComparison(own, (json) => {
    const converted = sql`CONVERT(${unicode(sql, json)} USING ${sql.literal(charset)})`
    const held =
      charset === "utf8mb4" || isAscii(json)
        ? converted
        : sql`IF(${bytes(sql, converted)} = ${bytes(sql, json)}, ${converted}, NULL)`
    return sql`${held} COLLATE ${sql.literal(collation)}`
  })
}

/** The catalogue writes ? for a character beyond U+FFFF. The server refuses a wrong one. */
export const isLabel = (labels: ReadonlyArray<string>, json: unknown): boolean =>
  labels.includes((json as string).replace(/[^\0-\uffff]/gu, "?")) || labels.includes(json as string)

export const notAmong = (labels: ReadonlyArray<string>, values: ReadonlyArray<unknown>): string | undefined =>
  values.every((json) => isLabel(labels, json)) ? undefined : "Expected one of its column's labels"

export const mapText = (sql: SqlClient, ref: Ref): Mapping | undefined => {
  const { type = "other", name, comparison, collation, labels } = ref.stored ?? {}
  const byBytes = (value: Fragment): Mapping => ({
    select: value,
    read: readText,
    write: asGiven,
    comparison: plainComparison(bytes(sql, value), (json) => bytes(sql, json)),
  })
  const cut = (json: unknown): string => cutFraction(ref, json as string)
  // The driver would parse JSON, which on MariaDB is this kind of text.
  const mayBeJson = type === "json" || (name === "longtext" && collation === "utf8mb4_bin")
  const loose = { ...byBytes(ref.sql), select: mayBeJson ? cast(sql, ref.sql, "CHAR") : ref.sql }
  // The loose test is the one that an index can answer.
  const among: Mapping["among"] = (values) => {
    const test = amongBy(sql, loose.comparison, values)
    const mayNarrow = collation?.startsWith("utf8mb4") || values.every(isAscii)
    return mayNarrow ? sql.and([sql`${ref.sql} IN ${sql.in(values)}`, test]) : test
  }
  /** For a type that has several ways to write one value. */
  const byValue = (isValid: (text: string) => boolean): Mapping => {
    const key = makePartialComparison(ref.sql, isValid)
    return { ...loose, among: (values) => amongBy(sql, key, values), key }
  }
  if (name === "inet4") return byValue(isIpv4)
  if (name === "inet6") return byValue(isIpv6)
  switch (type) {
    case "text": {
      const common = { ...loose, ...sortInParts(sql, ref, loose.select), key: collatedKey(sql, ref.sql, collation!) }
      if (comparison !== "exact") return { ...common, among }
      return { ...common, comparison: plainComparison(ref.sql), hasOneForm: true }
    }
    case "uuid":
      return byValue(isUuid)
    // The server would take "2" for the second label.
    case "enum":
      return labels && { ...loose, among, unstorable: (json) => notAmong(labels, [json]) }
    case "date":
      return {
        ...byBytes(cast(sql, ref.sql, "CHAR")),
        write: cut,
        key: makePartialComparison(ref.sql, (day) => toMicroseconds(day)?.slice(0, 10) === day),
      }
    case "time": {
      const full = cast(sql, ref.sql, "CHAR")
      const short = sql`IF(${full} LIKE '%.%', TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM ${full})), ${full})`
      return { ...byBytes(short), write: cut }
    }
    case "datetime":
    case "instant": {
      const column = timeColumn(sql, ref)
      const text = byBytes(column.select).comparison
      // A zero date is no time, but its text has the same place in the order.
      const narrow: Comparison["narrow"] = (sign, json) =>
        isTime(json) ? boundBy(sql, column.comparison, sign, json) : undefined
      const position = { select: column.select, read: readText, comparison: { ...text, narrow } }
      return orAsText(sql, { ...column, read: readText, position }, text)
    }
    case "integer":
    case "decimal":
    case "float4":
    case "float8":
    case "year":
    case "bit": {
      const number = mapNumber(sql, ref)
      return number && orAsText(sql, number, loose.comparison)
    }
    default:
      return { ...loose, ...sortInParts(sql, ref, loose.select), among }
  }
}

const foldAscii = (sql: SqlClient, text: Fragment): Fragment =>
  [..."abcdefghijklmnopqrstuvwxyz"].reduce(
    (inner, letter) => sql`REPLACE(${inner}, ${sql.literal(`'${letter.toUpperCase()}', '${letter}'`)})`,
    text,
  )

/** Only ASCII is folded, and LOWER folds more. REGEXP would do, but MySQL's gives up on long text. */
export const matchText = (sql: SqlClient, ref: Ref, operator: Match, text: string): Fragment => {
  const column = ref.stored?.type === "instant" ? timeColumn(sql, ref).select : ref.sql
  const pattern = likePattern(operator, text)
  const like = (left: Fragment, right: Fragment): Fragment => sql`${left} LIKE ${right} ESCAPE '!'`
  // Read as Latin-1, no byte of another character folds to ASCII.
  const asLatin1 = (value: unknown): Fragment => sql`CONVERT(${bytes(sql, value)} USING latin1) COLLATE latin1_bin`
  if (isAscii(text)) return like(sql`LOWER(${asLatin1(column)})`, asLatin1(pattern))

  const own = sql`${unicode(sql, column)} COLLATE utf8mb4_bin`
  const wanted = sql`${unicode(sql, pattern)} COLLATE utf8mb4_bin`
  // The last test alone is right, but slow. The others settle most rows.
  const mayMatch = like(sql`LOWER(${own})`, sql`LOWER(${wanted})`)
  return sql.and([mayMatch, sql.or([like(own, wanted), like(foldAscii(sql, own), wanted)])])
}

/** Text, in a column of any type. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import {
  amongBy,
  asGiven,
  type Comparison,
  comparisonOfSome,
  isUuid,
  type Mapping,
  orAsText,
  plainComparison,
  readText,
  type Ref,
} from "../../columns/mapping.ts"
import { toMicroseconds } from "../../columns/times.ts"
import { bytes, cast } from "./casts.ts"
import { mapNumber } from "./numbers.ts"
import { timeColumn } from "./times.ts"

const isAscii = (json: unknown): boolean => /^[ -~]*$/.test(json as string)

/** Under the column's own collation. Its character set may not hold the value at all. */
const collatedKey = (sql: SqlClient, own: Fragment, collation: string): Comparison => {
  const charset = collation.split("_")[0]!
  return plainComparison(own, (json) => {
    const converted = sql`CONVERT(${json} USING ${sql.literal(charset)})`
    const held =
      charset === "utf8mb4" || isAscii(json)
        ? converted
        : sql`IF(${bytes(sql, converted)} = ${bytes(sql, json)}, ${converted}, NULL)`
    return sql`${held} COLLATE ${sql.literal(collation)}`
  })
}

export const notAmong = (labels: ReadonlyArray<string>, values: ReadonlyArray<unknown>): string | undefined =>
  values.every((json) => labels.includes(json as string)) ? undefined : "Expected one of its column's labels"

export const mapText = (sql: SqlClient, ref: Ref): Mapping => {
  const { type = "other", comparison, collation, labels } = ref.stored ?? {}
  const byBytes = (value: Fragment): Mapping => ({
    select: value,
    read: readText,
    write: asGiven,
    comparison: plainComparison(bytes(sql, value), (json) => bytes(sql, json)),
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
        ? {
            ...loose,
            comparison: plainComparison(ref.sql),
            key: collatedKey(sql, ref.sql, collation!),
            hasOneForm: true,
          }
        : { ...loose, among, key: collatedKey(sql, ref.sql, collation!) }
    case "uuid": {
      const key = comparisonOfSome(ref.sql, isUuid)
      return { ...loose, among: (values) => amongBy(sql, key, values), key }
    }
    // The server would take "2" for the second label.
    case "enum":
      return { ...loose, among, unstorable: (json) => notAmong(labels!, [json]) }
    case "date":
      return {
        ...byBytes(cast(sql, ref.sql, "CHAR")),
        key: comparisonOfSome(ref.sql, (day) => toMicroseconds(day)?.slice(0, 10) === day),
      }
    case "time": {
      const full = cast(sql, ref.sql, "CHAR")
      return byBytes(sql`IF(${full} LIKE '%.%', TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM ${full})), ${full})`)
    }
    case "datetime":
    case "instant": {
      const column = timeColumn(sql, ref)
      return orAsText(sql, { ...column, read: readText }, byBytes(column.select).comparison)
    }
    case "integer":
    case "decimal":
    case "float4":
    case "float8":
    case "year":
    case "bit":
      return orAsText(sql, mapNumber(sql, ref)!, loose.comparison)
    default:
      return { ...loose, among }
  }
}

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
import { cast } from "./casts.ts"
import { mapNumber } from "./numbers.ts"
import { compareAsTime } from "./times.ts"

export const asText = (sql: SqlClient, ref: Ref): Fragment => sql`${ref.sql}::text COLLATE "C"`

export const mapText = (sql: SqlClient, ref: Ref): Mapping => {
  const { type = "other", name = "text", comparison, labels } = ref.stored ?? {}
  const typed = (json: unknown): Fragment => cast(sql, json, name)
  const byText: Mapping = {
    select: cast(sql, ref.sql, "text"),
    read: readText,
    write: asGiven,
    comparison: plainComparison(asText(sql, ref)),
  }
  /** The key's test is the one that an index can answer. */
  const withKey = (key: Comparison): Mapping => ({
    ...byText,
    key,
    among: (values) => sql.and([amongBy(sql, key, values), amongBy(sql, byText.comparison, values)]),
  })
  switch (type) {
    case "text": {
      if (comparison === "loose") return withKey(plainComparison(ref.sql, typed))
      const own = plainComparison(ref.sql)
      return {
        ...byText,
        select: ref.sql,
        comparison: comparison === "exact" ? own : byText.comparison,
        among: (values) => sql`${ref.sql} IN ${sql.in(values)}`,
        key: own,
        hasOneForm: true,
      }
    }
    case "uuid": {
      const key = comparisonOfSome(ref.sql, isUuid, typed)
      const position = { select: ref.sql, read: readText, comparison: key }
      return {
        ...byText,
        select: ref.sql,
        among: (values) => amongBy(sql, key, values),
        order: ref.sql,
        key,
        position,
      }
    }
    case "enum":
      return withKey(comparisonOfSome(typed(ref.sql), (label) => labels!.includes(label), typed))
    case "date":
      return withKey(comparisonOfSome(ref.sql, (day) => toMicroseconds(day)?.slice(0, 10) === day, typed))
    case "datetime":
    case "instant":
      return orAsText(
        sql,
        { ...byText, write: (json) => toMicroseconds(json) ?? json, comparison: compareAsTime(sql, ref) },
        byText.comparison,
      )
    case "integer":
    case "decimal":
    case "float4":
    case "float8":
      return orAsText(sql, mapNumber(sql, ref)!, byText.comparison)
    default:
      return byText
  }
}

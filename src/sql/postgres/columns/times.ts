/** Times, in a column of any type. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { StoredColumn } from "../../catalog.ts"
import { asGiven, type Comparison, type Mapping, readTime, type Ref } from "../../columns/mapping.ts"
import { byMillisecond, cutFraction, timeComparison, timePosition } from "../../columns/times.ts"
import { cast } from "./casts.ts"

export const hasMicroseconds = (stored: StoredColumn | undefined): boolean =>
  stored?.type === "datetime" || stored?.type === "instant"

export const compareAsTime = (sql: SqlClient, { sql: own, stored }: Ref): Comparison => {
  if (!stored) return timeComparison(own, asGiven)
  // A cast would round what is finer than a microsecond.
  const text = sql`regexp_replace(translate(${own}::text COLLATE "C", ',', '.'), '(?<=[.][0-9]{6})[0-9]+', '')`
  const inUtc = sql`CASE WHEN ${text} ~* ':.*[z+-]' THEN ${text}::timestamptz AT TIME ZONE 'UTC' ELSE ${text}::timestamp END`
  const type = stored.type === "instant" ? "timestamptz" : "timestamp"
  return timeComparison(stored.type === "text" ? inUtc : own, (time) => cast(sql, time, type))
}

export const mapTime = (sql: SqlClient, ref: Ref): Mapping | undefined => {
  const type = ref.stored?.type
  if (type && !["date", "datetime", "instant", "text"].includes(type)) return undefined
  const comparison = compareAsTime(sql, ref)
  const exact = type === "instant" ? sql`${ref.sql} AT TIME ZONE 'UTC'` : ref.sql
  return {
    // Before 2000, the driver would round up.
    select: hasMicroseconds(ref.stored) ? sql`date_trunc('milliseconds', ${ref.sql})` : ref.sql,
    read: readTime,
    write: (json) => cutFraction(ref, new Date(json as string).toISOString()),
    comparison,
    ...byMillisecond(sql, comparison),
    position: timePosition(ref, sql`to_json(${exact}) #>> '{}'`, comparison),
  }
}

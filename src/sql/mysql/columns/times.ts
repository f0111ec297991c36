/** Times. The driver would read one in this machine's zone, so it goes as text. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { type Comparison, type Mapping, readTime, type Ref } from "../../columns/mapping.ts"
import { byMillisecond, cutFraction, timeComparison, timePosition, toMicroseconds } from "../../columns/times.ts"
import { cast, unicode } from "./casts.ts"

const toDateTime = (time: string): string => time.replace("T", " ").replace("Z", "")

const wholeSeconds = (time: string): number => Math.floor(Date.parse(time) / 1000)

/** Before 1970, the digits are wrong, but still below those of every TIMESTAMP. */
const toSeconds = (time: string): string => `${wholeSeconds(time)}${time.slice(19, -1)}`

const lastTimestamp = 2 ** 31 - 1

// No zone moves its clocks by more.
const shift = 3 * 3600

type TimeColumn = Pick<Mapping, "select" | "write" | "unstorable" | "comparison" | "order">

/** A TIMESTAMP is shown and read in the session's zone. Its seconds since 1970 are the same in every zone. */
const instant = (sql: SqlClient, ref: Ref): TimeColumn => {
  const own = ref.sql
  const seconds = (time: string): Fragment => cast(sql, toSeconds(time), "DECIMAL(18, 6)")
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
      const time = toMicroseconds(cutFraction(ref, json as string))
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
    order: [own],
  }
}

/** Text such as 2024-01-31T09:30:00+09:00, in UTC. Where nothing matches, MySQL gives null and MariaDB empty text. */
const parseTime = (sql: SqlClient, own: Fragment): Fragment => {
  const find = (pattern: string): Fragment =>
    sql`COALESCE(REGEXP_SUBSTR(REPLACE(SUBSTRING(${unicode(sql, own)}, 12), ',', '.'), '${sql.literal(pattern)}'), '')`
  const local = sql`RTRIM(CONCAT(LEFT(${own}, 10), ' ', ${find("^[0-9:]+([.][0-9]{1,6}){0,1}")}))`
  const offset = sql`RPAD(REPLACE(SUBSTRING(${find("[+-][0-9:]+")}, 2), ':', ''), 4, '0')`
  const minutes = sql`IF(LOCATE('-', ${own}, 12), -1, 1) * (LEFT(${offset}, 2) * 60 + RIGHT(${offset}, 2))`
  return sql`(${cast(sql, local, "DATETIME(6)")} - INTERVAL ${cast(sql, minutes, "SIGNED")} MINUTE)`
}

export const timeColumn = (sql: SqlClient, ref: Ref): TimeColumn => {
  const type = ref.stored?.type
  if (type === "instant") return instant(sql, ref)
  return {
    select: cast(sql, ref.sql, "CHAR"),
    write: (json) => {
      const time = toMicroseconds(json)?.replace(/000Z$/, "")
      if (!time) return cutFraction(ref, json as string)
      return type === "date" ? time.slice(0, 10) : cutFraction(ref, toDateTime(time))
    },
    comparison: timeComparison(type === "text" ? parseTime(sql, ref.sql) : ref.sql, (time) =>
      cast(sql, toDateTime(time), "DATETIME(6)"),
    ),
  }
}

export const mapTime = (sql: SqlClient, ref: Ref): Mapping | undefined => {
  if (ref.stored && !["date", "datetime", "instant", "text"].includes(ref.stored.type)) return undefined
  const column = timeColumn(sql, ref)
  const { select, comparison } = column
  return {
    ...column,
    read: readTime,
    ...byMillisecond(sql, comparison),
    position: timePosition(ref, select, comparison),
  }
}

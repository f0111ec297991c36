/** A server knows the time zones only if someone has loaded them, so it is given their offsets. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { asGiven } from "../columns/mapping.ts"
import type { Operand, TotalSupport } from "../rows/totals.ts"
import { cast } from "./columns/casts.ts"

const formats = { day: "%Y-%m-%d", week: "%Y-%m-%d", month: "%Y-%m-01", year: "%Y-01-01" }

// From the year 0, which TO_SECONDS counts from, to 1970.
const epochSeconds = "62167219200"

export const makeTotals = (sql: SqlClient): TotalSupport => {
  const toTime = (seconds: Fragment): Fragment => sql`(TIMESTAMP '1970-01-01 00:00:00' + INTERVAL (${seconds}) SECOND)`
  /** A TIMESTAMP is compared by its seconds already. */
  const toSeconds = ({ compared, stored }: Operand): Fragment =>
    stored?.type === "instant" ? sql`FLOOR(${compared})` : sql`(TO_SECONDS(${compared}) - ${sql.literal(epochSeconds)})`
  return {
    toSeconds,
    sum: ({ compared }) => ({ select: cast(sql, sql`SUM(${compared})`, "CHAR"), read: asGiven }),
    findNumber: (end, { compared }) => ({
      select: cast(sql, sql`${sql.literal(end)}(${compared}) + 0`, "CHAR"),
      read: asGiven,
    }),
    findTime: (end, { compared, stored }) => {
      const found = sql`${sql.literal(end)}(${compared})`
      return cast(sql, stored?.type === "instant" ? toTime(found) : found, "CHAR")
    },
    findFirstDay: (operand, unit, { offsets, changes }) => {
      const seconds = toSeconds(operand)
      const offset =
        changes.length === 0
          ? sql.literal(String(offsets[0]))
          : sql`ELT(INTERVAL(${seconds}, ${sql.literal(changes.join())}) + 1, ${sql.literal(offsets.join())})`
      const local = toTime(sql`${seconds} + ${cast(sql, offset, "SIGNED")}`)
      const day = unit === "week" ? sql`${local} - INTERVAL WEEKDAY(${local}) DAY` : local
      return sql`DATE_FORMAT(${day}, ${sql.literal(`'${formats[unit]}'`)})`
    },
  }
}

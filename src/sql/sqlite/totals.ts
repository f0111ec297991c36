/** SQLite has no decimals and no time zones. */
import * as BigDecimal from "effect/BigDecimal"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { formatDecimal, parseDecimal } from "../../core/toolkit/columns/decimal.ts"
import type { Operand, TotalSupport } from "../rows/totals.ts"
import { isComparedByKey } from "./columns.ts"

const modifiers = { day: "", week: ", '-6 days', 'weekday 1'", month: ", 'start of month'", year: ", 'start of year'" }

/** From what `quote` gives. It may write a double with more digits than the number that was stored. */
const readQuoted = (cell: unknown): string => {
  const quoted = String(cell)
  if (quoted.startsWith("'")) return quoted.slice(1, -1)
  return /[.e]/.test(quoted) ? String(Number(quoted)) : quoted
}

const addUp = (list: unknown): string => {
  let sum = BigDecimal.make(0n, 0)
  for (const [quoted] of String(list).matchAll(/[^,]+/g)) {
    if (quoted === "NULL") continue
    const decimal = parseDecimal(readQuoted(quoted))
    if (!decimal) throw new TypeError("A value in a sum is not a number")
    sum = BigDecimal.sum(sum, decimal)
  }
  return formatDecimal(sum)
}

export const makeTotals = (sql: SqlClient): TotalSupport => {
  const toSeconds = ({ compared }: Operand): Fragment => sql`unixepoch(substr(${compared}, 1, 19))`
  return {
    toSeconds,
    // Its own sum would be of doubles.
    sum: (operand) => ({ select: sql`group_concat(quote(${operand.sql}))`, read: addUp }),
    findNumber: (end, operand) => {
      const find = (value: Fragment): Fragment => sql`${sql.literal(end)}(${value})`
      if (!isComparedByKey(operand))
        return { select: sql`nullif(quote(${find(operand.compared)}), 'NULL')`, read: readQuoted }
      // The key cannot be read back, so the number follows it.
      const select = find(sql`${operand.compared} || ' ' || quote(${operand.sql})`)
      return { select, read: (cell) => readQuoted(String(cell).replace(/^\S* /, "")) }
    },
    findTime: (end, { compared }) => sql`${sql.literal(end)}(${compared})`,
    findFirstDay: (operand, unit, { offsets, changes }) => {
      const cases = changes.map((change, index) => `WHEN s < ${change} THEN ${offsets[index]}`)
      const offset = `CASE WHEN s IS NULL THEN 0 ${cases.join(" ")} ELSE ${offsets.at(-1)} END`
      // The OFFSET keeps SQLite from working the seconds out again for each case.
      return sql`(SELECT date(s + ${sql.literal(offset)}, 'unixepoch'${sql.literal(modifiers[unit])})
        FROM (SELECT ${toSeconds(operand)} AS s LIMIT 1 OFFSET 0))`
    },
  }
}

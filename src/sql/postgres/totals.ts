import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { asGiven } from "../columns/mapping.ts"
import type { DriverError } from "../rows/refusal.ts"
import type { Operand, TotalSupport } from "../rows/totals.ts"

const invalidParameterValue = "22023"

export const makeTotals = (sql: SqlClient): TotalSupport => {
  const toLocal = ({ compared, stored }: Operand, name: string): Fragment => {
    const zone = sql.literal(`'${name}'`)
    if (stored?.type === "instant") return sql`(${compared} AT TIME ZONE ${zone})`
    const inUtc = sql`(${compared})::timestamp`
    return name === "UTC" ? inUtc : sql`(${inUtc} AT TIME ZONE 'UTC' AT TIME ZONE ${zone})`
  }
  return {
    sum: ({ compared, stored }) => ({
      // A sum of these would keep only six digits.
      select: stored?.type === "float4" ? sql`SUM(${compared}::text::numeric)::text` : sql`SUM(${compared})::text`,
      read: asGiven,
    }),
    findNumber: (end, { compared }) => ({ select: sql`${sql.literal(end)}(${compared})::text`, read: asGiven }),
    findTime: (end, operand) => {
      const compared = sql`${sql.literal(end)}(${operand.compared})`
      return sql`date_trunc('milliseconds', ${toLocal({ ...operand, compared }, "UTC")})`
    },
    findFirstDay: (operand, unit, { name }) => sql`date_trunc(${sql.literal(`'${unit}'`)}, ${toLocal(operand, name)})`,
    lacksZone: ({ reason }) => (reason.cause as DriverError | undefined)?.code === invalidParameterValue,
  }
}

/** What a caller is told when the database refuses a write. */
import type { SqlError } from "effect/sql/SqlError"
import { Conflict, type InvalidInput } from "../../core/errors.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import type { Table } from "./table.ts"

/** The database's own message names tables and values, so it stays here. */
export const toClientError = ({ name }: Table, error: SqlError): SqlError | Conflict | InvalidInput => {
  const {
    code,
    errno,
    message = "",
  } = (error.reason.cause ?? {}) as { code?: unknown; errno?: number; message?: string }
  if (String(code).startsWith("22") || [1264, 1265, 1292, 1366, 1406].includes(errno!)) {
    return invalidAt([], `A value does not fit its column in ${name}`)
  }
  const tag = error.reason._tag
  if (tag !== "UniqueViolation" && tag !== "ConstraintError" && errno !== 3819 && errno !== 4025) return error
  if (tag === "UniqueViolation" || /^unique/i.test(message))
    return new Conflict({ message: `Another row of ${name} has the same unique value` })
  if (!/foreign key/i.test(message)) return new Conflict({ message: `The row breaks a constraint of ${name}` })
  return new Conflict({ message: `The row of ${name} refers to one that does not exist, or others still refer to it` })
}

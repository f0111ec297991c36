/** MySQL sorts whole rows, JSON and all, and fails if its buffer does not hold several. It has 256 kB by default. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { DriverError } from "../rows/refusal.ts"
import type { RowSupport } from "../rows/support.ts"

const megabytes = [16, 128, 1024]

const outOfSortMemory = 1038

const lacksMemory = ({ reason }: SqlError): boolean =>
  (reason.cause as DriverError | undefined)?.errno === outOfSortMemory

/** Runs such a query again with a larger buffer, of which the server takes only what it fills. */
export const retryWithSortMemory = (sql: SqlClient, run: RowSupport["run"]): RowSupport["run"] => {
  const retry = (statement: Fragment, error: SqlError, [size, ...larger]: Array<number>): ReturnType<typeof run> => {
    if (size === undefined || !lacksMemory(error)) return Effect.fail(error)
    const [text, parameters] = sql`${statement}`.compile()
    const hinted = text.replace(/^\s*SELECT/, `$& /*+ SET_VAR(sort_buffer_size = ${size}M) */`)
    return Effect.catch(run(sql.unsafe(hinted, parameters)), (next) => retry(statement, next, larger))
  }
  return (statement) => Effect.catch(run(statement), (error) => retry(statement, error, megabytes))
}

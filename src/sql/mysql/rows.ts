import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { Rows, RowSupport } from "../rowSupport.ts"
import { mysqlRefusal } from "./refusals.ts"
import { makeSender } from "./send.ts"

const subqueryHasRows = 1242

const isLockedDuplicate = ({ reason: { cause } }: SqlError): boolean =>
  Predicate.hasProperty(cause, "errno") && cause.errno === subqueryHasRows

export const mysql = (sql: SqlClient): RowSupport => {
  const { run, write } = makeSender(sql)

  /**
   * MySQL refuses a duplicate with a shared lock on the row that is there, and callers that each go on to update that
   * row deadlock. ON DUPLICATE KEY UPDATE takes the exclusive lock instead. Its subquery then fails, so nothing changes.
   */
  const lockDuplicate = (column: Fragment): Fragment =>
    sql`ON DUPLICATE KEY UPDATE ${column} = (SELECT ${column} UNION ALL SELECT ${column})`

  const insert: RowSupport["insert"] = ({ table, columns, values, generated, returning, willUpdate }) => {
    const send = (clause: Fragment): Rows => {
      const statement = sql`INSERT INTO ${table} (${sql.csv(columns)}) VALUES (${sql.csv(values)}) ${clause}`
      const isCounter = generated.length <= 1 && generated[0]?.column.kind !== "text"
      if (!isCounter) return run(sql`${statement} RETURNING ${returning}`)
      return Effect.map(write(statement), ({ insertId }) => (generated.length === 0 ? [] : [[insertId]]))
    }
    const [first] = columns
    if (!willUpdate || !first) return send(sql``)
    // The plain statement then meets the same row, and gives the refusal that names its key.
    return Effect.catchIf(send(lockDuplicate(first)), isLockedDuplicate, () => send(sql``))
  }

  return {
    run,
    count: (statement) => Effect.map(write(statement), ({ affectedRows }) => affectedRows),
    insert,
    readRefusal: mysqlRefusal,
    // For a column that has no default, MySQL may make one up.
    readDefaults: (source) =>
      Effect.map(sql`SHOW COLUMNS FROM ${source.table}`.values, (rows) =>
        rows.flatMap(([name, , nullable, , value]) =>
          nullable === "NO" && value !== null ? [[name, sql.literal("DEFAULT")]] : [],
        ),
      ),
    readNewest: sql.literal("LOCK IN SHARE MODE"),
    findsRanges: true,
  }
}

/** The rows of the table between two resources. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { isSqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import type { Erased } from "../../../shared/erased.ts"
import { getDialect } from "../../../sql/dialect.ts"
import { getRowSupport } from "../../../sql/rows/databases.ts"
import { getSqlTable } from "../../../sql/table.ts"
import { withTransaction } from "../../../sql/transaction.ts"
import type { Pair } from "../../driver.ts"
import { findUniqueKeys } from "./keys.ts"
import { load } from "./reads.ts"

interface Parts {
  /** What follows FROM, with its WHERE. */
  readonly rows: Fragment
  readonly insert: Fragment
}

const writeParts = (sql: SqlClient, { table, values }: Pair): Erased<Parts> =>
  Effect.map(getSqlTable(sql, table), (sqlTable) => {
    const { isKey, bind } = getDialect(sql)
    const parts = Array.from(values, ([column, json]) => ({ ref: sqlTable.ref(undefined, column), json }))
    const columns = sql.csv(parts.map(({ ref }) => ref.sql))
    const bound = sql.csv(parts.map(({ ref, json }) => bind(ref, json)))
    return {
      rows: sql`${sqlTable.sql} WHERE ${sql.and(parts.map(({ ref, json }) => isKey(ref, json)))}`,
      insert: sql`INSERT INTO ${sqlTable.sql} (${columns}) VALUES (${bound})`,
    }
  })

const isDuplicate = (error: unknown): boolean => isSqlError(error) && error.reason._tag === "UniqueViolation"

/** For a table with no unique index to refuse a second row. A view, or a table that may only be read, has no locks. */
const lockEnd = (sql: SqlClient, { end }: Pair): Erased =>
  Effect.catchIf(
    withTransaction(sql, load(sql, { ...end, columns: end.table.key, lock: true })),
    (error) => isSqlError(error) && !error.isRetryable,
    () => Effect.void,
  )

export const link = Effect.fnUntraced(function* (sql: SqlClient, pair: Pair): Effect.fn.Return<boolean, unknown> {
  const { run, readNewest } = getRowSupport(sql)
  const { rows, insert } = yield* writeParts(sql, pair)
  const isThere = (clause: Fragment): Erased<boolean> =>
    Effect.map(run(sql`SELECT 1 FROM ${rows} ${clause}`), (found) => found.length > 0)
  const keys = yield* findUniqueKeys(sql, pair.table, [...pair.values.keys()])
  if (keys.length === 0) yield* lockEnd(sql, pair)
  if (yield* isThere(sql``)) return false
  // In a savepoint, so that a refusal leaves the transaction usable.
  return yield* Effect.catchIf(Effect.as(withTransaction(sql, run(insert)), true), isDuplicate, (error) =>
    Effect.flatMap(isThere(readNewest), (isLinked) => (isLinked ? Effect.succeed(false) : Effect.fail(error))),
  )
})

export const unlink = Effect.fnUntraced(function* (sql: SqlClient, pair: Pair): Effect.fn.Return<boolean, unknown> {
  const { rows } = yield* writeParts(sql, pair)
  return (yield* getRowSupport(sql).count(sql`DELETE FROM ${rows}`)) > 0
})

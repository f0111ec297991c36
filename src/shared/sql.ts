/** What the library's own SQL tables have in common. */
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"

/** Processes that start together race to make the tables, and the loser finds them made on its next try. */
export const retrySetUp = <A, E, R>(make: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.catch(
    Effect.retry(Effect.sandbox(make), { times: 3, schedule: Schedule.jittered(Schedule.spaced(200)) }),
    Effect.failCause,
  )

export const isMysql = (sql: SqlClient): boolean => sql.onDialectOrElse({ mysql: () => true, orElse: () => false })

/** MySQL's defaults would cut text at 64 KB, and compare keys without regard to case. */
export const columnTypes = (sql: SqlClient): { readonly key: Fragment; readonly text: Fragment } => ({
  key: sql.literal(isMysql(sql) ? "VARCHAR(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin" : "TEXT"),
  text: sql.literal(isMysql(sql) ? "LONGTEXT CHARACTER SET utf8mb4" : "TEXT"),
})

/** SQLite has one writer, and no such clause. */
export const forUpdate = (sql: SqlClient): Fragment =>
  sql.literal(sql.onDialectOrElse({ sqlite: () => "", orElse: () => "FOR UPDATE" }))

/** Whether an INSERT, UPDATE or DELETE touched a row. */
export const affectsRows = (sql: SqlClient, statement: Fragment): Effect.Effect<boolean, SqlError> =>
  isMysql(sql)
    ? Effect.map(sql`${statement}`.raw, (result) => (result as { readonly affectedRows: number }).affectedRows > 0)
    : Effect.map(sql`${statement} RETURNING 1`, (rows) => rows.length > 0)

/** An INSERT that does nothing if the key is taken. */
export const insertIfNew = (sql: SqlClient, into: Fragment): Fragment =>
  isMysql(sql) ? sql`INSERT IGNORE INTO ${into}` : sql`INSERT INTO ${into} ON CONFLICT DO NOTHING`

/** Small parts of SQL that several folders need. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"

export const isMysql = (sql: SqlClient): boolean => sql.onDialectOrElse({ mysql: () => true, orElse: () => false })

/** SQLite runs in this process, and cannot fall silent. */
export const isLocal = (sql: SqlClient): boolean => sql.onDialectOrElse({ sqlite: () => true, orElse: () => false })

/** A name for SQLite, as it is. `sql(name)` would split it at a dot, and a client may rename it. */
export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** An alias that hides no table or alias of a user's: a dot ends a name of theirs, and this has one inside. */
export const ownAlias = (sql: SqlClient, name: string | number): string =>
  isMysql(sql) ? `\`t.${name}\`` : `"t.${name}"`

/** MySQL's defaults would cut text at 64 KB, and compare keys without regard to case. */
export const columnTypes = (sql: SqlClient): { readonly key: string; readonly text: string } => ({
  key: isMysql(sql) ? "VARCHAR(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin" : "TEXT",
  text: isMysql(sql) ? "LONGTEXT CHARACTER SET utf8mb4" : "TEXT",
})

/** SQLite has one writer, and no such clause. */
export const forUpdate = (sql: SqlClient): Fragment =>
  sql.literal(sql.onDialectOrElse({ sqlite: () => "", orElse: () => "FOR UPDATE" }))

/** How many rows an INSERT, UPDATE or DELETE has touched. With a client's transforms, MySQL's answer would be taken for rows. */
export const countAffected = (sql: SqlClient, statement: Fragment): Effect.Effect<number, SqlError> =>
  isMysql(sql)
    ? Effect.map(
        sql.withoutTransforms()`${statement}`.raw,
        (result) => (result as { readonly affectedRows: number }).affectedRows,
      )
    : Effect.map(sql`${statement} RETURNING 1`.values, (rows) => rows.length)

export const affectsRows = (sql: SqlClient, statement: Fragment): Effect.Effect<boolean, SqlError> =>
  Effect.map(countAffected(sql, statement), (count) => count > 0)

/** An INSERT that does nothing if the key is taken. */
export const insertIfNew = (sql: SqlClient, into: Fragment): Fragment =>
  isMysql(sql) ? sql`INSERT IGNORE INTO ${into}` : sql`INSERT INTO ${into} ON CONFLICT DO NOTHING`

const isDeadlock = (error: unknown): boolean =>
  isSqlError(error) && /^(Deadlock|Serialization)Error$/.test(error.reason._tag)

/** For work on our own tables that is a whole statement or transaction, which the database has rolled back. */
export const retryDeadlock = <A, E, R>(
  work: Effect.Effect<A, E, R>,
  mayRetry = (): boolean => true,
  times = 10,
): Effect.Effect<A, E, R> =>
  Effect.catchIf(
    work,
    (error) => times > 0 && isDeadlock(error) && mayRetry(),
    () => retryDeadlock(work, mayRetry, times - 1),
  )

const sweepBatch = 1000

/** Deletes in batches with pauses, so that other work goes on. With nothing to delete, it only reads. */
export const deleteInBatches = Effect.fnUntraced(function* (
  sql: SqlClient,
  table: string,
  key: string,
  condition: Fragment,
): Effect.fn.Return<void, SqlError> {
  for (;;) {
    const rows =
      yield* sql`SELECT ${sql(key)} FROM ${sql(table)} WHERE ${condition} LIMIT ${sql.literal(String(sweepBatch))}`
        .values
    if (rows.length > 0)
      yield* sql`DELETE FROM ${sql(table)} WHERE ${sql.in(key, rows.flat())} AND (${condition}) IS TRUE`.unprepared
    if (rows.length < sweepBatch) return
    yield* Effect.sleep(10)
  }
})

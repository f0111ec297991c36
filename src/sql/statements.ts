/** Small parts of SQL that several folders need. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import { fragment, type Fragment, literal, type Segment } from "effect/sql/Statement"
import { findCapabilities, getCapabilities } from "./databases.ts"

export const isLocal = (sql: SqlClient): boolean => findCapabilities(sql)?.isLocal ?? false

/** A name for SQLite, as it is. `sql(name)` would split it at a dot, and a client may rename it. */
export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** An alias that hides no table or alias of a user's: a dot ends a name of theirs, and this has one inside. */
export const ownAlias = (sql: SqlClient, name: string | number): string => {
  const { quoteMark } = getCapabilities(sql)
  return `${quoteMark}t.${name}${quoteMark}`
}

const marks = { open: literal("("), next: literal(","), between: literal("),("), close: literal(")") }

/** `(a, b), (c, d)`, for at least one row. It makes nothing for a row or a comma, as a batch has thousands. */
export const listRows = <A>(rows: ReadonlyArray<A>, toCells: (row: A) => ReadonlyArray<Fragment>): Fragment => {
  const segments: Array<Segment> = []
  for (const row of rows) {
    let before = segments.length === 0 ? marks.open : marks.between
    for (const cell of toCells(row)) {
      segments.push(before, ...cell.segments)
      before = marks.next
    }
  }
  segments.push(marks.close)
  return fragment(segments)
}

export const forUpdate = (sql: SqlClient): Fragment => sql.literal(getCapabilities(sql).hasRowLocks ? "FOR UPDATE" : "")

export const skipLocked = (sql: SqlClient): Fragment =>
  sql.literal(getCapabilities(sql).hasRowLocks ? "FOR UPDATE SKIP LOCKED" : "")

/** How many rows an INSERT, UPDATE or DELETE has touched. With a client's transforms, MySQL's answer would be taken for rows. */
export const countAffected = (sql: SqlClient, statement: Fragment): Effect.Effect<number, SqlError> =>
  getCapabilities(sql).hasReturning
    ? Effect.map(sql`${statement} RETURNING 1`.values, (rows) => rows.length)
    : Effect.map(
        sql.withoutTransforms()`${statement}`.raw,
        (result) => (result as { readonly affectedRows: number }).affectedRows,
      )

export const affectsRows = (sql: SqlClient, statement: Fragment): Effect.Effect<boolean, SqlError> =>
  Effect.map(countAffected(sql, statement), (count) => count > 0)

/** An INSERT that does nothing if the key is taken. */
export const insertIfNew = (sql: SqlClient, into: Fragment): Fragment => getCapabilities(sql).insertIfNew(sql, into)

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
  const deleteFrom = sql.literal(getCapabilities(sql).deleteByKey(table))
  for (;;) {
    const rows =
      yield* sql`SELECT ${sql(key)} FROM ${sql(table)} WHERE ${condition} LIMIT ${sql.literal(String(sweepBatch))}`
        .values
    if (rows.length > 0)
      yield* sql`${deleteFrom} WHERE ${sql.in(key, rows.flat())} AND (${condition}) IS TRUE`.unprepared
    if (rows.length < sweepBatch) return
    yield* Effect.sleep(10)
  }
})

/**
 * A journal is a row in `stagecraft_runs`, and one in `stagecraft_entries` for each entry. `run` is its stamp and its
 * job's id. While the run is suspended, `waits` says how, and `due_at` until when, in microseconds.
 */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Erased } from "../../../../../shared/erased.ts"
import { getCapabilities } from "../../../../../sql/databases.ts"
import type { Change } from "../../../../../sql/migrations.ts"
import { withTransaction } from "../../../../../sql/transaction.ts"

export const listJournalChanges = (sql: SqlClient): ReadonlyArray<Change> => {
  const { keyType: key, textType: text, hasPartialIndexes } = getCapabilities(sql)
  const table = "stagecraft_runs"
  const index = "stagecraft_runs_waiting"
  return [
    {
      table,
      statement: `CREATE TABLE ${table} (run ${key} PRIMARY KEY, job ${key} NOT NULL, queue ${key} NOT NULL, entries INTEGER NOT NULL, bytes BIGINT NOT NULL, waits VARCHAR(10), due_at BIGINT)`,
    },
    {
      table,
      index,
      statement: `CREATE INDEX ${index} ON ${table} (queue, waits, due_at)${hasPartialIndexes ? " WHERE waits IS NOT NULL" : ""}`,
    },
    {
      table: "stagecraft_entries",
      statement: `CREATE TABLE stagecraft_entries (run ${key} NOT NULL, place INTEGER NOT NULL, written_at BIGINT NOT NULL, entry ${text} NOT NULL, PRIMARY KEY (run, place))`,
    },
  ]
}

export const deleteJournals = (sql: SqlClient, runs: ReadonlyArray<unknown>): Erased => {
  const deleteFrom = (table: string): Erased =>
    sql`${sql.literal(getCapabilities(sql).deleteByKey(table))} WHERE run IN ${sql.in(runs)}`.unprepared
  return withTransaction(sql, Effect.andThen(deleteFrom("stagecraft_runs"), deleteFrom("stagecraft_entries")))
}

const sweepBatch = 200

/** Deletes the journals whose job is gone, whichever release has deleted it. */
export const sweepJournals = Effect.fnUntraced(function* (sql: SqlClient): Effect.fn.Return<void, unknown> {
  const isLeftOver = sql`NOT EXISTS (SELECT 1 FROM stagecraft_jobs WHERE id = stagecraft_runs.job)`
  let last: unknown = ""
  for (;;) {
    const rows =
      yield* sql`SELECT run FROM stagecraft_runs WHERE run > ${last} AND ${isLeftOver} ORDER BY run LIMIT ${sql.literal(String(sweepBatch))}`
        .values
    const runs: ReadonlyArray<unknown> = rows.flat()
    if (runs.length > 0) yield* deleteJournals(sql, runs)
    if (runs.length < sweepBatch) return
    last = runs.at(-1)
    yield* Effect.sleep(10)
  }
})

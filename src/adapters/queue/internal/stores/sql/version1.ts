/** Version 1 on SQL: the deliveries are in `stagecraft_queue`, whose times are in the session's zone, or UTC on SQLite. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Erased } from "../../../../../shared/erased.ts"
import { getCapabilities } from "../../../../../sql/databases.ts"
import { exists } from "../../../../../sql/migrations.ts"
import { affectsRows, forUpdate } from "../../../../../sql/statements.ts"
import { defaultPriority, jsonOrText, parseRecord, type State } from "../../formats.ts"
import type { JobStore, Settings } from "../../store.ts"
import { adopted, adoptionBatch, parseJobId } from "../version1.ts"
import { actionColumn, jobsBy, type SqlClock } from "./tables.ts"

export const adoptFromSql = (
  sql: SqlClient,
  { after }: SqlClock,
  { lease }: Settings,
): NonNullable<JobStore["adopt"]> => {
  const millisUntil = (column: string): Fragment => sql.literal(getCapabilities(sql).millisUntil(column))
  // A delivery stays with a worker that still renews it. Its lease may be the default, and the time is in whole seconds.
  const isFree = sql`(acquired_at IS NULL OR ${millisUntil("acquired_at")} < ${sql.literal(String(-Math.ceil(Math.max(lease, 30_000)) - 1000))})`

  const move = Effect.fnUntraced(function* ([delivery, queue, text, state, attempts, wait]: ReadonlyArray<unknown>) {
    const same = sql`id = ${delivery} AND queue_name = ${queue} AND state = ${state} AND attempts = ${attempts}`
    const isOurs = yield* affectsRows(sql, sql`DELETE FROM stagecraft_queue WHERE ${same} AND ${isFree}`)
    if (!isOurs || state === "completed") return
    const id = parseJobId(delivery as string)
    const [row] = yield* sql`SELECT state, record FROM stagecraft_jobs WHERE id = ${id} ${forUpdate(sql)}`.values
    const next = adopted(
      { id, queue: queue as string, element: jsonOrText(text as string), attempts: Number(attempts) },
      row && { ...parseRecord(id, queue as string, row[1] as string), state: row[0] as State },
    )
    if (!next) return
    const due = after(Math.max(Number(wait), 0))
    if (!row) yield* sql`INSERT INTO stagecraft_jobs (id, state, record) VALUES (${id}, 'queued', '')`
    yield* sql`UPDATE stagecraft_jobs SET record = ${JSON.stringify(next.record)}, queue = ${queue}, attempts = ${next.attempts},
      action = ${actionColumn(next.record.action)}, priority = ${defaultPriority}, due_at = ${due}, since = ${due}, adopted = 1 WHERE id = ${id} AND priority IS NULL`
  })

  // An old producer that starts makes the table, so it is looked for each time.
  return Effect.fnUntraced(function* (queue) {
    if (!(yield* exists(sql, { table: "stagecraft_queue", column: "visible_at" }))) return false
    const rows =
      yield* sql`SELECT id, queue_name, element, state, attempts, ${millisUntil("visible_at")} FROM stagecraft_queue
      WHERE queue_name = ${queue} AND ${isFree} ORDER BY sequence LIMIT ${sql.literal(String(adoptionBatch))}`.values
    if (rows.length > 0) yield* sql.withTransaction(Effect.forEach(rows, move, { discard: true }))
    return rows.length > 0
  })
}

/** Fills in the columns that lists go by. With nothing to do, it only reads. */
export const listFromSql = (sql: SqlClient): Erased =>
  Effect.gen(function* () {
    const fill = ([id, text]: ReadonlyArray<unknown>): Erased => {
      const { queue, action, finishedAt = 0 } = parseRecord(id as string, "", text as string)
      return sql`UPDATE stagecraft_jobs SET queue = ${queue || ""}, action = ${actionColumn(action || "")}, since = ${Math.round(finishedAt * 1000)} WHERE id = ${id} AND queue IS NULL`
    }
    for (;;) {
      const rows = yield* sql`SELECT id, record FROM ${jobsBy(sql, "stagecraft_jobs_list")}
        WHERE state IN ('completed', 'failed') AND queue IS NULL LIMIT ${sql.literal(String(adoptionBatch))}`.values
      if (rows.length === 0) return
      yield* sql.withTransaction(Effect.forEach(rows, fill, { discard: true }))
      yield* Effect.sleep(10)
    }
  })

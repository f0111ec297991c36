/** Claiming jobs, in each database's way. An idle worker only reads. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Step } from "../../../../shared/step.ts"
import type { ClaimRequest, JobStore } from "../store.ts"
import type { SqlClock } from "./sqlTables.ts"

/** The id, attempts and record of each job. */
type Take = (request: ClaimRequest, change: Fragment) => Step<ReadonlyArray<ReadonlyArray<unknown>>>

// Other workers may be locking the first candidates just now.
const spareCandidates = 100

export const makeClaim = (sql: SqlClient, { now, after }: SqlClock): JobStore["claim"] => {
  const dueIds = ({ queue, except }: ClaimRequest, most: number): Fragment => {
    const ids = except()
    const others = ids.length > 0 ? sql`AND id NOT IN ${sql.in(ids)}` : sql``
    return sql`SELECT id FROM stagecraft_jobs WHERE queue = ${queue} AND due_at <= ${now} ${others} ORDER BY due_at LIMIT ${sql.literal(String(most))}`
  }

  const onPostgres: Take = (request, change) =>
    sql`UPDATE stagecraft_jobs SET ${change} WHERE id = ANY(ARRAY(${dueIds(request, request.most)} FOR UPDATE SKIP LOCKED)) RETURNING id, attempts, record`
      .values

  // Rows are locked by their key alone. A lock on the range would hold up every enqueue, and deadlock with renewals.
  const onMysql: Take = Effect.fnUntraced(function* (request, change) {
    // As a prepared statement that is run again, MariaDB reads the whole queue for it.
    const candidates = (yield* sql`${dueIds(request, request.most + spareCandidates)}`.unprepared).map(({ id }) => id)
    const table = sql.literal("stagecraft_jobs FORCE INDEX (PRIMARY)")
    const take = Effect.fnUntraced(function* (ids: ReadonlyArray<unknown>) {
      const rows =
        yield* sql`SELECT id, attempts + 1, record FROM ${table} WHERE id IN ${sql.in(ids)} AND due_at <= ${now} FOR UPDATE SKIP LOCKED`
          .values
      if (rows.length > 0) yield* sql`UPDATE ${table} SET ${change} WHERE id IN ${sql.in(rows.map(([id]) => id))}`
      return rows
    })
    while (candidates.length > 0) {
      const rows = yield* sql.withTransaction(take(candidates.splice(0, request.most)))
      if (rows.length > 0) return rows
    }
    return []
  })

  // The transaction waits for the one connection, so that `except` knows of the leases that ran out meanwhile.
  const onSqlite: Take = (request, change) =>
    Effect.flatMap(sql`${dueIds(request, 1)}`.values, (due) =>
      due.length === 0
        ? Effect.succeed([])
        : sql.withTransaction(
            Effect.suspend(
              () =>
                sql`UPDATE stagecraft_jobs SET ${change} WHERE id IN (${dueIds(request, request.most)}) RETURNING id, attempts, record`
                  .values,
            ),
          ),
    )

  const take = sql.onDialectOrElse({ pg: () => onPostgres, mysql: () => onMysql, orElse: () => onSqlite })
  return (request) =>
    Effect.suspend(() => {
      const [{ queue, lease }, token] = [request, crypto.randomUUID()]
      const change = sql`state = 'running', token = ${token}, attempts = attempts + 1, due_at = ${after(lease)}`
      return Effect.map(take(request, change), (rows) =>
        rows.map(([id, attempts, text]) => ({
          id: String(id),
          queue,
          token,
          attempts: Number(attempts),
          text: String(text),
        })),
      )
    })
}

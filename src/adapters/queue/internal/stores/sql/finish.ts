/** On PostgreSQL, the jobs that end at the same moment are stored by one statement, and so with one commit. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { joinsTransaction } from "../../../../../core/toolkit/transaction.ts"
import type { Erased } from "../../../../../shared/erased.ts"
import { getKeepMillis, type JobStore, type Settings } from "../../store.ts"
import { batched, soon } from "../batched.ts"
import type { SqlClock } from "./tables.ts"

type Finish = JobStore["finish"]

/** `alone` ends one job. It has the last word on any that the batch has not ended, as for a row that is locked. */
export const batchingFinishes = (
  sql: SqlClient,
  { now }: SqlClock,
  settings: Settings,
  alone: Finish,
): Effect.Effect<Finish> => {
  const finishAll = (jobs: ReadonlyArray<Parameters<Finish>>): Erased<ReadonlyArray<boolean>> => {
    if (jobs.length === 1) return Effect.succeed([false])
    const ends = jobs.map(([{ id, token }, record]) => ({
      id,
      token,
      state: record.state,
      record: JSON.stringify(record),
      keep: getKeepMillis(settings, record),
    }))
    const ended = sql`WITH ends AS (SELECT * FROM json_to_recordset(CAST(CAST(${JSON.stringify(ends)} AS text) AS json))
        AS (id text, token text, state text, record text, keep bigint))
      UPDATE stagecraft_jobs job SET state = ends.state, record = ends.record, token = NULL, priority = NULL, due_at = NULL,
        since = ${now}, expires_at = ${now} / 1000 + ends.keep
      FROM ends WHERE job.id = ANY(ARRAY(SELECT id FROM stagecraft_jobs WHERE id = ANY(ARRAY(SELECT id FROM ends)) FOR UPDATE SKIP LOCKED))
        AND job.id = ends.id AND job.token = ends.token
      RETURNING ends.token || ends.id`.values
    return Effect.match(Effect.withTracerEnabled(ended, false), {
      onSuccess: (rows) => ends.map(({ id, token }) => rows.some(([pair]) => pair === token + id)),
      // One record that the database refuses must not keep the others from ending.
      onFailure: () => ends.map(() => false),
    })
  }
  return Effect.map(
    batched({ when: soon }, finishAll),
    (inBatch) => (claim, record) =>
      Effect.withFiber(({ context }) =>
        claim.concurrencyKey !== undefined || joinsTransaction(sql, context)
          ? alone(claim, record)
          : Effect.flatMap(inBatch([claim, record]), (isEnded) =>
              isEnded ? Effect.succeed(true) : alone(claim, record),
            ),
      ),
  )
}

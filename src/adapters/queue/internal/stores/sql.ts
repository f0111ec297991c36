import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import { joinsTransaction } from "../../../../core/toolkit/transaction.ts"
import { assertMigrated, migrate } from "../../../../shared/migrations.ts"
import { affectsRows, deleteInBatches, insertIfNew } from "../../../../shared/sql.ts"
import type { Step } from "../../../../shared/step.ts"
import { type JobRecord, parseRecord, type State } from "../formats.ts"
import { type JobStore, keepOf, type Settings } from "../store.ts"
import { makeClaim } from "./sqlClaim.ts"
import { makeRenewal } from "./sqlRenewal.ts"
import { changesFor, clockOf } from "./sqlTables.ts"
import { adoptFromSql } from "./sqlVersion1.ts"

interface Row {
  readonly id: string
  readonly state: State
  readonly record: string
}

const fromRow = ({ id, state, record }: Row): JobRecord => ({ ...parseRecord(id, "", record), state })

export const makeSql = Effect.fnUntraced(function* (
  settings: Settings,
  mayMigrate: boolean,
): Effect.fn.Return<JobStore, SqlError, SqlClient | Scope.Scope> {
  const client = yield* SqlClient
  const sql = client.withoutTransforms()
  yield* mayMigrate ? migrate(sql, changesFor(sql)) : assertMigrated(sql, changesFor(sql), "Jobs.migrate")
  const clock = clockOf(sql)
  const { after, expiry } = clock

  const update = (record: JobRecord, change: Fragment, condition: Fragment): Step<boolean> =>
    affectsRows(
      sql,
      sql`UPDATE stagecraft_jobs SET state = ${record.state}, record = ${JSON.stringify(record)}, token = NULL, ${change} WHERE id = ${record.id} AND ${condition}`,
    )
  const queued = ({ queue, attempts }: JobRecord, delay: number): Fragment =>
    sql`queue = ${queue}, attempts = ${attempts}, due_at = ${after(delay)}, expires_at = NULL`
  const ended = (record: JobRecord): Fragment => sql`due_at = NULL, expires_at = ${expiry(keepOf(settings, record))}`

  return {
    ...(yield* makeRenewal(client, clock, settings)),
    claim: makeClaim(sql, clock),
    adopt: adoptFromSql(sql, clock, settings),
    joins: (context) => joinsTransaction(sql, context),
    idleTime: () => settings.pollInterval,
    add: ({ record, text, delay, when }) =>
      when === "failed"
        ? update(record, queued(record, delay), sql`state = 'failed'`)
        : affectsRows(
            sql,
            insertIfNew(
              sql,
              sql`stagecraft_jobs (id, state, record, queue, due_at) VALUES (${record.id}, 'queued', ${text}, ${record.queue}, ${after(delay)})`,
            ),
          ),
    finish: ({ token }, record) => update(record, ended(record), sql`token = ${token}`),
    release: ({ token }, record, delay) => update(record, queued(record, delay), sql`token = ${token}`),
    cancel: (record) => update(record, ended(record), sql`due_at IS NOT NULL`),
    discard: (id) => affectsRows(sql, sql`DELETE FROM stagecraft_jobs WHERE id = ${id} AND state = 'failed'`),
    get: (id) =>
      Effect.map(
        sql<Row>`SELECT id, state, record FROM stagecraft_jobs WHERE id = ${id}`,
        ([row]) => row && fromRow(row),
      ),
    failed: Effect.fnUntraced(function* (limit, offset) {
      const source = sql`stagecraft_jobs WHERE state = 'failed' AND expires_at IS NOT NULL`
      const rows =
        yield* sql<Row>`SELECT id, state, record FROM ${source} ORDER BY expires_at DESC, id ${sql.literal(`LIMIT ${limit} OFFSET ${offset}`)}`
      const [count] = yield* sql`SELECT COUNT(*) FROM ${source}`.values
      return { records: rows.map(fromRow), total: Number(count![0]) }
    }),
    sweep: Effect.gen(function* () {
      yield* deleteInBatches(
        sql,
        "stagecraft_jobs",
        "id",
        sql`state IN ('completed', 'failed') AND expires_at <= ${expiry(0)}`,
      )
      yield* deleteInBatches(sql, "stagecraft_marks", "name", sql`expires_at <= ${yield* Clock.currentTimeMillis}`)
    }),
    getValues: (now) =>
      Effect.map(
        sql`SELECT name, value FROM stagecraft_marks WHERE expires_at > ${now}`.values,
        (rows) => new Map(rows as Array<[string, string]>),
      ),
    setValue: Effect.fnUntraced(function* (name, value, expires, freeAt = Number.MAX_SAFE_INTEGER) {
      const replace = affectsRows(
        sql,
        sql`UPDATE stagecraft_marks SET value = ${value}, expires_at = ${Math.ceil(expires)} WHERE name = ${name} AND expires_at <= ${freeAt}`,
      )
      const create = affectsRows(
        sql,
        insertIfNew(
          sql,
          sql`stagecraft_marks (name, value, expires_at) VALUES (${name}, ${value}, ${Math.ceil(expires)})`,
        ),
      )
      return (yield* replace) || (yield* create)
    }),
  }
})

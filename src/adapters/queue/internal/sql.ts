import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as PersistedQueue from "effect/persistence/PersistedQueue"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { joinsTransaction } from "../../../core/toolkit/transaction.ts"
import { withTransaction } from "../../../shared/savepoints.ts"
import { affectsRows, columnTypes, insertIfNew, isMysql, retrySetUp } from "../../../shared/sql.ts"
import type { Step } from "../../../shared/step.ts"
import { type Backend, expiryOf, type Settings } from "./backend.ts"
import { deadLetter, jobOf, type JobRecord, type State } from "./formats.ts"

const makeTables = Effect.fnUntraced(function* (sql: SqlClient) {
  const { key, text } = columnTypes(sql)
  const index = sql.literal(isMysql(sql) ? ", INDEX (state, expires_at)" : "")
  yield* sql`CREATE TABLE IF NOT EXISTS stagecraft_jobs (id ${key} PRIMARY KEY, state VARCHAR(10) NOT NULL, record ${text} NOT NULL, expires_at BIGINT${index})`
  if (!isMysql(sql))
    yield* sql`CREATE INDEX IF NOT EXISTS stagecraft_jobs_expiry ON stagecraft_jobs (state, expires_at)`
  yield* sql`CREATE TABLE IF NOT EXISTS stagecraft_marks (name ${key} PRIMARY KEY, value ${text} NOT NULL, expires_at BIGINT NOT NULL)`
})

interface Row {
  readonly state: State
  readonly record: string
}

const fromRow = ({ state, record }: Row): JobRecord => ({ ...(JSON.parse(record) as JobRecord), state })

export const makeSql = Effect.fnUntraced(function* (
  settings: Settings,
): Effect.fn.Return<Backend, SqlError, SqlClient | Scope.Scope> {
  const sql = (yield* SqlClient).withoutTransforms()
  const { lease, pollInterval } = settings
  yield* retrySetUp(makeTables(sql))
  const queue = yield* retrySetUp(
    PersistedQueue.makeStoreSql({
      tableName: "stagecraft_queue",
      pollInterval,
      lockExpiration: lease,
      lockRefreshInterval: Duration.divideUnsafe(lease, 4),
    }),
  )

  const insert = (record: JobRecord): Step<boolean> =>
    affectsRows(
      sql,
      insertIfNew(
        sql,
        sql`stagecraft_jobs (id, state, record, expires_at) VALUES (${record.id}, ${record.state}, ${JSON.stringify(record)}, ${expiryOf(record, settings) ?? null})`,
      ),
    )
  const update = (record: JobRecord, also = sql`1=1`): Step<boolean> =>
    affectsRows(
      sql,
      sql`UPDATE stagecraft_jobs SET state = ${record.state}, record = ${JSON.stringify(record)}, expires_at = ${expiryOf(record, settings) ?? null} WHERE id = ${record.id} AND ${also}`,
    )
  const save: Backend["save"] = (record) =>
    Effect.flatMap(update(record), (found) => (found ? Effect.void : insert(record)))
  const get: Backend["get"] = (id) =>
    Effect.map(sql<Row>`SELECT state, record FROM stagecraft_jobs WHERE id = ${id}`, ([row]) => row && fromRow(row))

  // The queue fails a row that is not JSON by itself, without showing it to a worker.
  const adoptUnreadable = Effect.fnUntraced(function* (now: number) {
    const rows = yield* sql<{
      id: string
      queue_name: string
      element: string
    }>`SELECT id, queue_name, element FROM stagecraft_queue WHERE state = 'failed'`
    for (const { id, queue_name, element } of rows) {
      yield* save(deadLetter(jobOf(id), queue_name, element, "The stored job is not JSON", now, yield* get(jobOf(id))))
      yield* sql`DELETE FROM stagecraft_queue WHERE id = ${id} AND queue_name = ${queue_name}`
    }
  })

  return {
    queue,
    save,
    get,
    joins: (context) => joinsTransaction(sql, context),
    add: (record, offer, when) =>
      withTransaction(
        sql,
        Effect.tap(when === "absent" ? insert(record) : update(record, sql`state = 'failed'`), (added) =>
          added ? offer : Effect.void,
        ),
      ),
    markRunning: (id) => sql`UPDATE stagecraft_jobs SET state = 'running' WHERE id = ${id} AND state = 'queued'`,
    failed: Effect.fnUntraced(function* (limit, offset) {
      yield* Effect.clockWith((clock) => adoptUnreadable(clock.currentTimeMillisUnsafe()))
      const rows =
        yield* sql<Row>`SELECT state, record FROM stagecraft_jobs WHERE state = 'failed' ORDER BY expires_at DESC, id ${sql.literal(`LIMIT ${limit} OFFSET ${offset}`)}`
      const [count] = yield* sql`SELECT COUNT(*) FROM stagecraft_jobs WHERE state = 'failed'`.values
      return { records: rows.map(fromRow), total: Number(count![0]) }
    }),
    discard: (id) => affectsRows(sql, sql`DELETE FROM stagecraft_jobs WHERE id = ${id} AND state = 'failed'`),
    sweep: (now) =>
      Effect.all([
        adoptUnreadable(now),
        sql`DELETE FROM stagecraft_jobs WHERE state IN ('completed', 'failed') AND expires_at <= ${now}`,
        sql`DELETE FROM stagecraft_marks WHERE expires_at <= ${now}`,
      ]),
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

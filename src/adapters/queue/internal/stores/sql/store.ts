import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Fragment } from "effect/sql/Statement"
import { joinsTransaction } from "../../../../../core/toolkit/transaction.ts"
import type { Erased } from "../../../../../shared/erased.ts"
import { getCapabilities } from "../../../../../sql/databases.ts"
import { assertMigrated, migrate } from "../../../../../sql/migrations.ts"
import { getPoolSize } from "../../../../../sql/pool.ts"
import { postgresChannel } from "../../../../../sql/postgres/channel.ts"
import { affectsRows, deleteInBatches, forUpdate, insertIfNew } from "../../../../../sql/statements.ts"
import { withTransaction } from "../../../../../sql/transaction.ts"
import { getPriority, type JobRecord, parseRecord, type State, whileRunning } from "../../formats.ts"
import type { JournaledStore } from "../../runs/journal.ts"
import { getKeepMillis, type JobStore, type NewJob, type Settings } from "../../store.ts"
import { makeClaim } from "./claim.ts"
import { batchingFinishes } from "./finish.ts"
import { addSqlJournal } from "./journal.ts"
import { makeKeys } from "./keys.ts"
import { makeReads } from "./reads.ts"
import { makeRenewal } from "./renewal.ts"
import { actionColumn, changesFor, makeClock, pauseMark } from "./tables.ts"
import { adoptFromSql, listFromSql } from "./version1.ts"

interface Row {
  readonly id: string
  readonly state: State
  readonly record: string
  readonly progress?: string | null
  readonly token?: string | null
}

const fromRow = ({ id, state, record, progress, token }: Row): JobRecord =>
  state === "running"
    ? whileRunning(parseRecord(id, "", record), progress, token)
    : { ...parseRecord(id, "", record), state }

/** A statement has few enough parameters for SQLite, and few enough bytes for MySQL's packet. */
const splitIntoStatements = (jobs: ReadonlyArray<NewJob>): ReadonlyArray<ReadonlyArray<NewJob>> => {
  const statements: Array<Array<NewJob>> = []
  let last: Array<NewJob> = []
  let size = Infinity
  for (const job of jobs) {
    size += job.text.length
    if (size > 2 ** 20 || last.length === 500) {
      last = []
      statements.push(last)
      size = job.text.length
    }
    last.push(job)
  }
  return statements
}

export const makeSql = Effect.fnUntraced(function* (
  settings: Settings,
  mayMigrate: boolean,
): Effect.fn.Return<JournaledStore, SqlError, SqlClient | Scope.Scope> {
  const client = yield* SqlClient
  const sql = client.withoutTransforms()
  yield* mayMigrate ? migrate(sql, changesFor(sql)) : assertMigrated(sql, changesFor(sql), "Jobs.migrate")
  const { hasFineClock, hasWritableWith } = getCapabilities(sql)
  const clock = makeClock(sql)
  const { now, after, expiry } = clock
  const keys = makeKeys(sql, clock, settings)

  const update = (record: JobRecord, change: Fragment, condition: Fragment): Erased<boolean> =>
    affectsRows(
      sql,
      sql`UPDATE stagecraft_jobs SET ${change}, state = ${record.state}, record = ${JSON.stringify(record)} WHERE id = ${record.id} AND ${condition}`,
    )
  const isHeld = (token: string): Fragment => sql`token = ${token}`
  const queued = ({ attempts, passes }: JobRecord, delay: number): Fragment =>
    sql`token = NULL, attempts = ${attempts}, due_at = ${after(delay)}, since = ${passes ? sql`since` : after(delay)}`
  /** With `keptBy`, the job still runs under that token. */
  const end = Effect.fnUntraced(function* (record: JobRecord, condition: Fragment, keptBy?: string | null) {
    const key = record.concurrencyKey
    const times = sql`due_at = NULL, since = ${now}, expires_at = ${expiry(getKeepMillis(settings, record))}`
    if (!(yield* update(record, sql`token = NULL, concurrency_key = NULL, priority = NULL, ${times}`, condition)))
      return false
    if (key !== undefined && keptBy) yield* keys.hold(key, keptBy)
    yield* keys.passOn(key)
    return true
  })
  const finish: JobStore["finish"] = ({ token }, record) =>
    Effect.withFiber(({ context }) => end(record, isHeld(token), joinsTransaction(sql, context) ? token : undefined))
  const cancel: JobStore["cancel"] = (record) => {
    const isLive = sql`priority IS NOT NULL`
    if (record.concurrencyKey === undefined) return end(record, isLive)
    const tokens = sql`SELECT token FROM stagecraft_jobs WHERE id = ${record.id} ${forUpdate(sql)}`.values
    return withTransaction(
      sql,
      Effect.flatMap(tokens, ([row]) => end(record, isLive, row?.[0] as string | null)),
    )
  }

  // SQLite's clock is coarse, but its index keeps rows with one time in the order in which they came.
  const spacing = hasFineClock ? 0.002 : 0
  const writeRows = (jobs: ReadonlyArray<NewJob>): Fragment => {
    const rows = jobs.map(({ record, text, delay }, index) => {
      const { id, queue, action, concurrencyKey = null } = record
      const due = after(delay + index * spacing)
      return sql`(${id}, 'queued', ${text}, ${queue}, ${actionColumn(action)}, ${getPriority(record)}, ${concurrencyKey}, ${due}, ${due})`
    })
    return sql`stagecraft_jobs (id, state, record, queue, action, priority, concurrency_key, due_at, since) VALUES ${sql.csv(rows)}`
  }
  const retry = ({ record, delay }: NewJob): Erased<boolean> => {
    const { queue, action, concurrencyKey = null } = record
    const place = sql`queue = ${queue}, action = ${actionColumn(action)}, priority = ${getPriority(record)}, concurrency_key = ${concurrencyKey}`
    return update(record, sql`${queued(record, delay)}, ${place}, expires_at = NULL`, sql`state = 'failed'`)
  }

  const store: JobStore = {
    ...(yield* makeRenewal(client, clock, settings)),
    ...makeReads(sql, clock),
    channel: postgresChannel(client, "stagecraft_jobs"),
    // Listening takes a connection from the jobs. And `prepare: false` is the sign of a pooler, which cannot listen.
    mayListen: () =>
      getPoolSize(client) > 3 && (client as { config?: { prepare?: boolean } }).config?.prepare !== false,
    listVersion1: listFromSql(sql),
    setPaused: (queue, isPaused) =>
      isPaused
        ? sql`${insertIfNew(sql, sql`stagecraft_marks (name, value, expires_at) VALUES (${pauseMark(queue)}, ${queue}, ${Number.MAX_SAFE_INTEGER})`)}`
        : sql`DELETE FROM stagecraft_marks WHERE name = ${pauseMark(queue)}`,
    claim: makeClaim(sql, clock, keys),
    adopt: adoptFromSql(sql, clock, settings),
    joins: (context) => joinsTransaction(sql, context),
    idleTime: () => settings.pollInterval,
    add: (job) => (job.when === "failed" ? retry(job) : affectsRows(sql, insertIfNew(sql, writeRows([job])))),
    addMany: (jobs) =>
      withTransaction(
        sql,
        Effect.forEach(splitIntoStatements(jobs), (some) => sql`INSERT INTO ${writeRows(some)}`.unprepared, {
          discard: true,
        }),
      ),
    finish: hasWritableWith ? yield* batchingFinishes(sql, clock, settings, finish) : finish,
    release: ({ token }, record, delay) => update(record, queued(record, delay), isHeld(token)),
    hurry: ({ id }) =>
      affectsRows(
        sql,
        sql`UPDATE stagecraft_jobs SET due_at = ${now}, since = ${now} WHERE id = ${id} AND state = 'queued' AND since > ${now}`,
      ),
    cancel,
    abandon: ({ token, concurrencyKey }, lease) =>
      concurrencyKey === undefined ? Effect.void : keys.letGo(concurrencyKey, token, lease),
    discard: ({ id }) => affectsRows(sql, sql`DELETE FROM stagecraft_jobs WHERE id = ${id} AND state = 'failed'`),
    get: (id) =>
      Effect.map(
        sql<Row>`SELECT id, state, record, progress, token FROM stagecraft_jobs WHERE id = ${id}`,
        ([row]) => row && fromRow(row),
      ),
    getDueAt: ({ id }) =>
      Effect.map(
        sql`SELECT since FROM stagecraft_jobs WHERE id = ${id} AND since IS NOT NULL`.values,
        ([row]) => row && Number(row[0]) / 1000,
      ),
    failed: Effect.fnUntraced(function* (limit, offset) {
      const failedJobs = sql`stagecraft_jobs WHERE state = 'failed' AND expires_at IS NOT NULL`
      const rows =
        yield* sql<Row>`SELECT id, state, record FROM ${failedJobs} ORDER BY expires_at DESC, id ${sql.literal(`LIMIT ${limit} OFFSET ${offset}`)}`
      const [count] = yield* sql`SELECT COUNT(*) FROM ${failedJobs}`.values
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
    getMark: (name, now) =>
      Effect.map(
        sql`SELECT value FROM stagecraft_marks WHERE name = ${name} AND expires_at > ${now}`.values,
        ([row]) => row?.[0] as string | undefined,
      ),
    getMarks: (start, now) =>
      Effect.map(
        sql`SELECT name, value FROM stagecraft_marks WHERE name LIKE ${`${start}%`} AND expires_at > ${now}`.values,
        (rows) => new Map(rows as Array<[string, string]>),
      ),
    setMark: Effect.fnUntraced(function* (name, value, expires, freeAt = Number.MAX_SAFE_INTEGER) {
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
  return yield* addSqlJournal(sql, store, settings, mayMigrate)
})

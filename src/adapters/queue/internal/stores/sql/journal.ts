/** Journals on SQL. Every write first locks its job's row, which gives the entries their order and keeps a claim away. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Erased } from "../../../../../shared/erased.ts"
import { getCapabilities } from "../../../../../sql/databases.ts"
import { exists, migrate } from "../../../../../sql/migrations.ts"
import { forUpdate } from "../../../../../sql/statements.ts"
import { withTransaction } from "../../../../../sql/transaction.ts"
import type { JobRecord } from "../../formats.ts"
import type { Place } from "../../runs/entries.ts"
import { classifyWait, hasRoom, type Journal, type JournaledStore, nameJournal } from "../../runs/journal.ts"
import type { JobStore, Settings } from "../../store.ts"
import { deleteJournals, listJournalChanges, sweepJournals } from "./journalTables.ts"
import { jobsBy, makeClock } from "./tables.ts"

/** A journal whose job's row is locked. */
interface Opened {
  readonly entries: number
  readonly bytes: number
  readonly isSuspended: boolean
  readonly now: number
  readonly isLeaseOld: boolean
}

const makeWrites = (
  sql: SqlClient,
  store: JobStore,
  { lease }: Settings,
): Pick<Journal, "append" | "post" | "suspend"> => {
  const { hasWritableWith, orKeep } = getCapabilities(sql)
  const { after, expiry } = makeClock(sql)
  const jobs = jobsBy(sql, "PRIMARY")
  const runs = sql.literal("stagecraft_runs (run, job, queue, entries, bytes)")
  const entries = sql.literal("stagecraft_entries (run, place, written_at, entry)")
  // A renewal passes over a row that is locked, as that of a busy run often is. So an append renews an old lease.
  const isLeaseOld = sql`due_at < ${after(lease / 2)}`
  const renew = sql`UPDATE ${jobs} SET due_at = ${after(lease)}`

  const open = Effect.fnUntraced(function* (
    record: JobRecord,
    condition: Fragment,
  ): Effect.fn.Return<Opened | undefined, unknown> {
    const run = nameJournal(record)
    const [job] =
      yield* sql`SELECT ${expiry(0)}, ${isLeaseOld} FROM ${jobs} WHERE id = ${record.id} AND ${condition} ${forUpdate(sql)}`
        .values
    if (!job) return undefined
    // On MySQL, to lock a row that is missing would lock the gap, where other runs begin.
    yield* sql`INSERT INTO ${runs} VALUES (${run}, ${record.id}, ${record.queue}, 0, 0) ${sql.literal(orKeep("run"))}`
    const rows = yield* sql`SELECT entries, bytes, waits FROM stagecraft_runs WHERE run = ${run} ${forUpdate(sql)}`
      .values
    const [count, bytes, waits] = rows.flat()
    return {
      entries: Number(count),
      bytes: Number(bytes),
      isSuspended: waits !== null,
      now: Number(job[0]),
      isLeaseOld: Number(job[1]) === 1,
    }
  })

  const add = Effect.fnUntraced(function* (
    record: JobRecord,
    journal: Opened,
    text: string,
  ): Effect.fn.Return<Place, unknown> {
    const run = nameJournal(record)
    const position = journal.entries + 1
    const bytes = journal.bytes + Buffer.byteLength(text)
    yield* sql`UPDATE stagecraft_runs SET entries = ${position}, bytes = ${bytes}, waits = NULL, due_at = NULL WHERE run = ${run}`
    yield* sql`INSERT INTO ${entries} VALUES (${run}, ${position}, ${journal.now}, ${text})`
    return { position, at: journal.now }
  })

  // In the caller's transaction, a savepoint would only cost two more round trips.
  const atomically = <A>(work: Erased<A>): Erased<A> =>
    Effect.withFiber(({ context }) => (store.joins(context) ? work : withTransaction(sql, work)))

  const appendInSteps: Journal["append"] = Effect.fnUntraced(function* ({ id, token }, record, text) {
    const journal = yield* open(record, sql`token = ${token}`)
    if (journal?.isLeaseOld) yield* sql`${renew} WHERE id = ${id}`
    return journal && (yield* add(record, journal, text))
  }, atomically)

  const appendInOneStatement: Journal["append"] = ({ id, token }, record, text) =>
    Effect.map(
      sql`WITH job AS (SELECT id, queue, due_at FROM stagecraft_jobs WHERE id = ${id} AND token = ${token} FOR UPDATE),
        renewed AS (${renew} WHERE id = (SELECT id FROM job WHERE ${isLeaseOld})),
        grown AS (INSERT INTO ${runs} SELECT ${nameJournal(record)}, id, queue, 1, ${Buffer.byteLength(text)} FROM job
          ON CONFLICT (run) DO UPDATE SET entries = stagecraft_runs.entries + 1, bytes = stagecraft_runs.bytes + excluded.bytes,
            waits = NULL, due_at = NULL
          RETURNING run, entries)
        INSERT INTO ${entries} SELECT run, entries, ${expiry(0)}, ${text} FROM grown RETURNING place, written_at`
        .values,
      ([row]) => row && { position: Number(row[0]), at: Number(row[1]) },
    )

  return {
    append: hasWritableWith ? appendInOneStatement : appendInSteps,
    post: Effect.fnUntraced(function* (record, text, most) {
      const journal = yield* open(record, sql`state IN ('queued', 'running')`)
      if (!journal) return "ended" as const
      if (!hasRoom(journal, text, most)) return "full" as const
      yield* add(record, journal, text)
      if (journal.isSuspended) yield* store.hurry(record)
      return "posted" as const
    }, atomically),
    suspend: Effect.fnUntraced(function* (claim, record, delay) {
      const journal = yield* open(record, sql`token = ${claim.token}`)
      if (!journal) return false
      if (journal.entries > (record.run?.position ?? 0)) return yield* store.release(claim, record, 0)
      yield* sql`UPDATE stagecraft_runs SET waits = ${classifyWait(record)}, due_at = ${after(delay)} WHERE run = ${nameJournal(record)}`
      return yield* store.release(claim, record, delay)
    }, atomically),
  }
}

/** The tables may be missing for as long as the app has no workflow, so it starts also where it cannot make them. */
export const addSqlJournal = Effect.fnUntraced(function* (
  sql: SqlClient,
  store: JobStore,
  settings: Settings,
  mayMigrate: boolean,
): Effect.fn.Return<JournaledStore> {
  const changes = listJournalChanges(sql)
  const { now, expiry } = makeClock(sql)
  let hasTables = mayMigrate && (yield* Effect.isSuccess(migrate(sql, changes)))
  const findTables = Effect.gen(function* () {
    hasTables ||= yield* exists(sql, { table: "stagecraft_entries" })
    return hasTables
  })
  const countWaiting = (queue: string, waits: string): Fragment =>
    sql`(SELECT COUNT(*) FROM stagecraft_runs WHERE queue = ${queue} AND waits = ${waits} AND due_at > ${now})`

  const journal: Journal = {
    ...makeWrites(sql, store, settings),
    check: Effect.flatMap(findTables, (areThere) =>
      areThere ? Effect.void : Effect.die(new Error("Workflows need the table stagecraft_entries; run Jobs.migrate")),
    ),
    // The first row is no entry, and tells the time.
    read: (record, after) =>
      Effect.map(
        sql`SELECT place, written_at, entry FROM stagecraft_entries WHERE run = ${nameJournal(record)} AND place > ${after}
          UNION ALL SELECT 0, ${expiry(0)}, NULL ORDER BY 1`.values,
        ([clock, ...rows]) => ({
          now: Number(clock?.[1]),
          entries: rows.map(([position, at, text]) => ({
            position: Number(position),
            at: Number(at),
            text: String(text),
          })),
        }),
      ),
    count: Effect.fnUntraced(function* (queue) {
      if (!(yield* findTables)) return { suspended: 0, stopped: 0 }
      const rows = yield* sql`SELECT ${countWaiting(queue, "suspended")} AS a, ${countWaiting(queue, "stopped")} AS b`
        .values
      const [suspended, stopped] = rows.flat()
      return { suspended: Number(suspended), stopped: Number(stopped) }
    }),
  }

  return {
    ...store,
    journal,
    sweep: Effect.andThen(store.sweep, Effect.when(sweepJournals(sql), findTables)),
    discard: Effect.fnUntraced(function* (record) {
      const isDiscarded = yield* store.discard(record)
      if (isDiscarded && record.run && (yield* findTables)) yield* deleteJournals(sql, [nameJournal(record)])
      return isDiscarded
    }),
  }
})

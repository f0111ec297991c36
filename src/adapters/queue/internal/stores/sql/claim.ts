/** Claiming jobs, in each database's way. No step reads past a backlog, and an idle worker only reads. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import type { Erased } from "../../../../../shared/erased.ts"
import { getCapabilities } from "../../../../../sql/databases.ts"
import { skipLocked } from "../../../../../sql/statements.ts"
import { withTransaction } from "../../../../../sql/transaction.ts"
import { newToken } from "../../formats.ts"
import type { Claim, ClaimRequest, JobStore } from "../../store.ts"
import type { Keys } from "./keys.ts"
import { jobsBy, pauseMark, type SqlClock } from "./tables.ts"

/** The id, concurrency key, priority, attempts and record of a job. Only a claimed one has more than the first two. */
type Row = ReadonlyArray<unknown>

type Take = (request: ClaimRequest, change: Fragment) => Erased<ReadonlyArray<Row>>

// Other workers may be locking the first candidates just now.
const spareCandidates = 100

export const makeClaim = (sql: SqlClient, { now, after }: SqlClock, keys: Keys): JobStore["claim"] => {
  const { hasRowLocks, hasWritableWith, mayMisplanPrepared } = getCapabilities(sql)
  const byId = jobsBy(sql, "PRIMARY")
  const byDue = jobsBy(sql, "stagecraft_jobs_due")
  const limit = (most: number): Fragment => sql.literal(`LIMIT ${most}`)
  const isDue = ({ except }: ClaimRequest): Fragment => {
    const ids = except()
    return ids.length > 0 ? sql`due_at <= ${now} AND id NOT IN ${sql.in(ids)}` : sql`due_at <= ${now}`
  }
  /** A paused queue has no first priority. */
  const nextPriority = ({ queue }: ClaimRequest, above?: Fragment | number): Fragment => {
    const first = sql`>= 0 AND NOT EXISTS (SELECT 1 FROM stagecraft_marks WHERE name = ${pauseMark(queue)})`
    return sql`SELECT priority FROM ${byDue} WHERE queue = ${queue} AND priority ${above === undefined ? first : sql`> ${above}`} ORDER BY priority LIMIT 1`
  }
  const hasFreeKey = (): Fragment => {
    const busy = keys.listBusy()
    return busy.length > 0 ? sql`AND (concurrency_key IS NULL OR concurrency_key NOT IN ${sql.in(busy)})` : sql``
  }
  const candidates = (request: ClaimRequest, priority: Fragment | number, most: number): Fragment =>
    sql`SELECT id, concurrency_key FROM ${byDue} WHERE queue = ${request.queue} AND priority = ${priority} AND ${isDue(request)} ${hasFreeKey()} ORDER BY due_at ${limit(most)}`

  /** In a transaction. On SQLite that waits for the one connection, so `except` knows of the leases that ran out meanwhile. */
  const takeById = Effect.fnUntraced(function* (request: ClaimRequest, change: Fragment, ids: ReadonlyArray<unknown>) {
    const rows =
      yield* sql`SELECT id, concurrency_key, priority, attempts + 1, record FROM ${byId} WHERE id IN ${sql.in(ids)} AND ${isDue(request)} ${skipLocked(sql)}`
        .values
    if (rows.length > 0) yield* sql`UPDATE ${byId} SET ${change} WHERE id IN ${sql.in(rows.map(([id]) => id))}`
    return ids.flatMap((id) => rows.filter((row) => row[0] === id))
  })

  /** Of these candidates, those whose turn it is. */
  const takeKeyed = (request: ClaimRequest, change: Fragment, found: ReadonlyArray<Row>): Erased<ReadonlyArray<Row>> =>
    Effect.forEach(
      new Set(found.map(([, key]) => key as string)),
      (key) =>
        keys.withTurn(key, (holder) =>
          found.some(([id]) => id === holder) ? takeById(request, change, [holder]) : Effect.succeed([]),
        ),
      { concurrency: 4 },
    ).pipe(Effect.map((taken) => taken.flatMap((rows) => rows ?? [])))

  // The priorities are visited in order, and only until enough jobs are found.
  const inOneStatement: Take = (request, change) =>
    Effect.flatMap(
      sql`WITH RECURSIVE levels (level) AS (
          (${nextPriority(request)}) UNION ALL SELECT (${nextPriority(request, sql`level`)}) FROM levels WHERE level IS NOT NULL),
        found AS (SELECT due.* FROM levels, LATERAL (${candidates(request, sql`level`, request.most)} FOR UPDATE SKIP LOCKED) due ${limit(request.most)}),
        taken AS (UPDATE stagecraft_jobs SET ${change} WHERE id = ANY(ARRAY(SELECT id FROM found WHERE concurrency_key IS NULL))
          RETURNING id, concurrency_key, priority, attempts, record)
        SELECT * FROM taken UNION ALL SELECT id, concurrency_key, NULL, NULL, NULL FROM found WHERE concurrency_key IS NOT NULL`
        .values,
      (rows) => {
        const taken = rows.filter(([, key]) => key === null)
        const keyed = rows.filter(([, key]) => key !== null)
        // The jobs that are taken must not wait out their lease because a key could not be settled.
        const more = Effect.catch(takeKeyed(request, change, keyed), (error) =>
          taken.length > 0 ? Effect.succeed([]) : Effect.fail(error),
        )
        return keyed.length === 0 ? Effect.succeed(taken) : Effect.map(more, (more) => [...taken, ...more])
      },
    )

  // Rows are locked by their id alone. On MySQL, a lock on the range would hold up every enqueue, and deadlock with renewals.
  const inSteps: Take = Effect.fnUntraced(function* (request, change) {
    const most = request.most + (hasRowLocks ? spareCandidates : 0)
    // As a prepared statement that is run again, MariaDB reads the whole queue for it.
    const read = (query: Fragment): Erased<Array<Row>> =>
      mayMisplanPrepared
        ? Effect.map(sql`${query}`.unprepared, (rows) => rows.map(Object.values))
        : (sql`${query}`.values as Erased<Array<Row>>)
    const taken: Array<Row> = []
    const takeFrom = Effect.fnUntraced(function* (found: ReadonlyArray<Row>) {
      while (Arr.isReadonlyArrayNonEmpty(found) && taken.length < request.most) {
        const isKeyed = found[0][1] !== null
        const alike = Arr.takeWhile(
          found.slice(0, request.most - taken.length),
          ([, key]) => (key !== null) === isKeyed,
        )
        const ids = alike.map(([id]) => id)
        taken.push(
          ...(yield* isKeyed
            ? takeKeyed(request, change, alike)
            : withTransaction(sql, takeById(request, change, ids))),
        )
        found = found.filter((row) => !alike.includes(row) && !(isKeyed && alike.some(([, key]) => key === row[1])))
      }
    })
    const fill = Effect.gen(function* () {
      for (let priority: number | undefined; taken.length < request.most;) {
        const [next] = yield* read(nextPriority(request, priority))
        if (!next) return
        const found = yield* read(candidates(request, (priority = Number(next[0])), most))
        yield* takeFrom(found)
        // Jobs of this priority may lie behind those that were set aside, and they come before the next priority's.
        if (found.length === most && found.some(([, key]) => key !== null)) return
      }
    })
    yield* Effect.catch(fill, (error) => (taken.length > 0 ? Effect.void : Effect.fail(error)))
    return taken
  })

  const take = hasWritableWith ? inOneStatement : inSteps
  const toClaim = (queue: string, token: string, [id, key, priority, attempts, text]: Row): Claim => ({
    id: String(id),
    queue,
    token,
    priority: Number(priority),
    concurrencyKey: (key as string | null) ?? undefined,
    attempts: Number(attempts),
    text: String(text),
  })

  return (request) =>
    Effect.suspend(() => {
      const { queue, lease } = request
      const token = newToken()
      const change = sql`state = 'running', token = ${token}, attempts = attempts + 1, progress = NULL, due_at = ${after(lease)}`
      const claims = Effect.map(take(request, change), (rows) => rows.map((row) => toClaim(queue, token, row)))
      return Effect.andThen(keys.repairIfDue, claims)
    })
}

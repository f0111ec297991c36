/**
 * Concurrency keys. An enqueue knows nothing of them, so it takes no lock and may be in any transaction. A worker that
 * meets a job with a key settles whose turn it is, under that key's lock, and takes the key's other jobs out of the way.
 */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { afterCommit } from "../../../../../core/toolkit/transaction.ts"
import type { Erased } from "../../../../../shared/erased.ts"
import { getCapabilities } from "../../../../../sql/databases.ts"
import { inBriefTransaction, isLockTimeout } from "../../../../../sql/locks.ts"
import { retryDeadlock, skipLocked } from "../../../../../sql/statements.ts"
import type { Settings } from "../../store.ts"
import { jobsBy, type SqlClock } from "./tables.ts"

export interface Keys {
  /** Settles whose turn it is, and runs `use` with that job's id, if any, while it holds the lock. */
  readonly withTurn: <A>(key: string, use: (holder: string | undefined) => Erased<A>) => Erased<A | undefined>
  /** The keys for which `withTurn` has lately given undefined, as it could not get their lock. */
  readonly listBusy: () => ReadonlyArray<string>
  /** For after a job has ended. If it fails, `repairIfDue` does the same later. */
  readonly passOn: (key: string | undefined) => Effect.Effect<void>
  /** Keeps the key for a job that has ended but is still running, until `letGo`, or for a lease. */
  readonly hold: (key: string, token: string) => Erased
  /** With a lease, it keeps the key that much longer. */
  readonly letGo: (key: string, token: string, lease: number | undefined) => Erased
  /** Passes on the keys that a process could not. It does so once in a lease, and sooner after a lock was not had. */
  readonly repairIfDue: Erased
}

const blockedAtOnce = 1000
const busyMillis = 5000

export const makeKeys = (sql: SqlClient, { now, expiry }: SqlClock, { lease, onReady }: Settings): Keys => {
  const { hasReturning, orUpdate, takesNullAsConstant } = getCapabilities(sql)
  const orSet = sql.literal(orUpdate("name"))
  const byId = jobsBy(sql, "PRIMARY")
  const byKey = jobsBy(sql, "stagecraft_jobs_key")
  // A mark, since the job's row may be retried or discarded meanwhile, and a lock on the key's row would hold workers up.
  const holdMark = (key: string): string => `hold:${key}`

  const lock = (key: string): Erased<string | null> => {
    const upsert = sql`INSERT INTO stagecraft_keys (name) VALUES (${key}) ${orSet} holder = stagecraft_keys.holder`
    const rows = hasReturning
      ? sql`${upsert} RETURNING holder`.values
      : Effect.andThen(upsert, sql`SELECT holder FROM stagecraft_keys WHERE name = ${key} FOR UPDATE`.values)
    return Effect.map(rows, ([row]) => row![0] as string | null)
  }

  const dueLongest = Effect.fnUntraced(function* (key: string) {
    const first = (condition: Fragment, order: string): Erased<ReadonlyArray<{ id: string; since: unknown }>> =>
      sql<{
        id: string
        since: unknown
      }>`SELECT id, since FROM ${byKey} WHERE concurrency_key = ${key} AND ${condition} ORDER BY ${sql.literal(order)} LIMIT 1`
        .unprepared
    const [blocked] = yield* first(
      sql`due_at IS NULL AND priority IS NOT NULL`,
      takesNullAsConstant ? "since" : "due_at, since",
    )
    const [due] = yield* first(sql`due_at <= ${now}`, "due_at")
    return (blocked && !(due && Number(due.since) < Number(blocked.since)) ? blocked : due)?.id
  })

  /** A row that someone's transaction has locked is left for a later round. */
  const change = Effect.fnUntraced(function* (ids: ReadonlyArray<unknown>, condition: Fragment, to: Fragment) {
    if (ids.length === 0) return
    const rows = yield* sql<{
      id: string
      queue: string
    }>`SELECT id, queue FROM ${byId} WHERE id IN ${sql.in(ids)} AND ${condition} ${skipLocked(sql)}`.unprepared
    if (rows.length === 0) return
    yield* sql`UPDATE ${byId} SET ${to} WHERE id IN ${sql.in(rows.map(({ id }) => id))}`.unprepared
    yield* afterCommit(Effect.sync(() => new Set(rows.map(({ queue }) => queue)).forEach(onReady)))
  })

  const settle = Effect.fnUntraced(function* (key: string) {
    const last = yield* lock(key)
    const stays = sql`SELECT 1 FROM ${byId} WHERE id = ${last} AND concurrency_key = ${key} AND priority IS NOT NULL`
    const next = last !== null && (yield* stays.values).length > 0 ? last : yield* dueLongest(key)
    const holds = yield* sql`SELECT 1 FROM stagecraft_marks WHERE name = ${holdMark(key)} AND expires_at > ${expiry(0)}`
      .values
    // No job has the empty id.
    const holder = holds.length > 0 ? "" : next
    if (holder === undefined) return void (yield* sql`DELETE FROM stagecraft_keys WHERE name = ${key}`)
    if (holder !== last) yield* sql`UPDATE stagecraft_keys SET holder = ${holder} WHERE name = ${key}`
    yield* change([holder], sql`due_at IS NULL AND priority IS NOT NULL`, sql`due_at = since`)
    const others =
      yield* sql`SELECT id FROM ${byKey} WHERE concurrency_key = ${key} AND due_at <= ${now} AND id <> ${holder} ORDER BY due_at LIMIT ${sql.literal(String(blockedAtOnce))}`
        .unprepared
    yield* change(
      others.map(({ id }) => id),
      sql`due_at IS NOT NULL`,
      sql`due_at = NULL`,
    )
    return holder
  })

  /** The keys whose lock another worker has kept too long, each with the time to try again. */
  const busy = new Map<string, number>()
  const listBusy = (): ReadonlyArray<string> => {
    for (const [key, until] of busy) if (until <= performance.now()) busy.delete(key)
    return [...busy.keys()]
  }

  let repairAt = -Infinity

  const withTurn: Keys["withTurn"] = (key, use) =>
    Effect.catchIf(
      retryDeadlock(inBriefTransaction(sql, lease, Effect.flatMap(settle(key), use))),
      isLockTimeout,
      () => {
        const until = performance.now() + Math.min(lease, busyMillis)
        busy.set(key, until)
        // Jobs that wait for their key are not due, so no claim would come back to it.
        repairAt = Math.min(repairAt, until)
        return Effect.as(
          Effect.logWarning(`Another worker keeps the lock of the key ${JSON.stringify(key)}; its jobs wait`),
          undefined,
        )
      },
    )
  const advance = (key: string): Erased => withTurn(key, () => Effect.void)
  const passOn: Keys["passOn"] = (key) =>
    key === undefined ? Effect.void : afterCommit(Effect.ignore(advance(key), { log: "Warn" }))

  const repair = Effect.flatMap(
    sql`SELECT name FROM stagecraft_keys k WHERE NOT EXISTS (
        SELECT 1 FROM ${byId} WHERE id = k.holder AND concurrency_key = k.name AND due_at IS NOT NULL)`.values,
    (rows) => Effect.forEach(rows, ([name]) => advance(name as string), { discard: true }),
  )

  return {
    withTurn,
    listBusy,
    passOn,
    hold: (key, token) => {
      const insert = sql`INSERT INTO stagecraft_marks (name, value, expires_at) VALUES (${holdMark(key)}, ${token}, ${expiry(lease)})`
      return sql`${insert} ${orSet} value = ${token}, expires_at = ${expiry(lease)}`
    },
    letGo: (key, token, longer) => {
      const isOwn = sql`name = ${holdMark(key)} AND value = ${token}`
      return longer === undefined
        ? Effect.andThen(sql`DELETE FROM stagecraft_marks WHERE ${isOwn}`, passOn(key))
        : sql`UPDATE stagecraft_marks SET expires_at = ${expiry(longer)} WHERE ${isOwn}`
    },
    repairIfDue: Effect.suspend(() => {
      if (performance.now() < repairAt) return Effect.void
      repairAt = performance.now() + lease
      return repair
    }),
  }
}

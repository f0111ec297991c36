/** Where `Policy.idempotent` keeps its records. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as RcMap from "effect/RcMap"
import * as Schedule from "effect/Schedule"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { joinsTransaction } from "../core/toolkit/transaction.ts"
import { withTransaction } from "../shared/savepoints.ts"
import { columnTypes, forUpdate, isMysql, retrySetUp } from "../shared/sql.ts"
import type { Step } from "../shared/step.ts"
import { type RecordStore, withPendingRecords } from "./internal/pendingRecords.ts"
import { IdempotencyStore as Store, type MakeRecord } from "./internal/records.ts"

export { Store }

/** A lock for each key. */
const makeKeyLock = Effect.map(
  RcMap.make({ lookup: (_: string) => Semaphore.make(1) }),
  (locks) =>
    <A>(key: string, work: Step<A>): Step<A> =>
      Effect.scopedWith((scope) =>
        Effect.flatMap(Scope.provide(RcMap.get(locks, key), scope), (lock) => lock.withPermit(work)),
      ),
)

const sweepPeriodically = (sweep: (now: number) => Step): Effect.Effect<unknown, never, Scope.Scope> =>
  Effect.flatMap(Clock.currentTimeMillis, sweep).pipe(
    Effect.ignore({ log: "Warn" }),
    Effect.schedule(Schedule.spaced("10 minutes")),
    Effect.forkScoped,
  )

/** For tests and single processes: records end with the process. */
export const layerMemory: Layer.Layer<Store> = Layer.effect(
  Store,
  Effect.gen(function* () {
    const withKeyLock = yield* makeKeyLock
    const records = new Map<string, { readonly record: string; readonly expires: number }>()
    yield* sweepPeriodically((now) =>
      Effect.sync(() => records.forEach(({ expires }, key) => expires <= now && records.delete(key))),
    )
    const get: RecordStore["get"] = (key) =>
      Effect.map(Clock.currentTimeMillis, (now) => {
        const known = records.get(key)
        return known && known.expires > now ? known.record : undefined
      })
    const getOrMake = Effect.fnUntraced(function* (key: string, millis: number, make: MakeRecord<string | undefined>) {
      const [known, now] = [yield* get(key), yield* Clock.currentTimeMillis]
      if (known !== undefined) return known
      const record = yield* make(Effect.exit)
      if (record !== undefined) records.set(key, { record, expires: now + millis })
      return record
    })
    return withPendingRecords({
      get,
      joins: () => false,
      getOrMake: (key, millis, make) => withKeyLock(key, getOrMake(key, millis, make)),
    })
  }),
)

/**
 * Records in the table `stagecraft_idempotency`, which it makes if it is missing. The action runs in the record's
 * transaction, so a crash leaves both its writes and the record, or neither.
 */
export const layerSql = (): Layer.Layer<Store, SqlError, SqlClient> =>
  Layer.effect(
    Store,
    Effect.gen(function* () {
      const sql = (yield* SqlClient).withoutTransforms()
      const types = columnTypes(sql)
      const index = sql.literal(isMysql(sql) ? ", INDEX (expires_at)" : "")
      yield* retrySetUp(
        sql`CREATE TABLE IF NOT EXISTS stagecraft_idempotency (id ${types.key} PRIMARY KEY, record ${types.text}, expires_at BIGINT NOT NULL${index})`,
      )
      if (!isMysql(sql))
        yield* retrySetUp(
          sql`CREATE INDEX IF NOT EXISTS stagecraft_idempotency_expiry ON stagecraft_idempotency (expires_at)`,
        )
      yield* sweepPeriodically((now) => sql`DELETE FROM stagecraft_idempotency WHERE expires_at <= ${now}`)
      const withKeyLock = yield* makeKeyLock
      const orKeep = sql.literal(isMysql(sql) ? "ON DUPLICATE KEY UPDATE id = id" : "ON CONFLICT (id) DO NOTHING")

      const joins: RecordStore["joins"] = (context) => joinsTransaction(sql, context)
      const getOrMake: RecordStore["getOrMake"] = (key, millis, make) => {
        const claimed = Effect.gen(function* () {
          const now = yield* Clock.currentTimeMillis
          const expires = Math.ceil(now + millis)
          // This waits for another process that has the same key in an open transaction.
          yield* sql`INSERT INTO stagecraft_idempotency (id, expires_at) VALUES (${key}, ${expires}) ${orKeep}`
          const [known] = yield* sql<{
            record: string | null
            expires_at: unknown
          }>`SELECT record, expires_at FROM stagecraft_idempotency WHERE id = ${key} ${forUpdate(sql)}`
          if (known?.record && Number(known.expires_at) > now) return known.record
          if (!known) yield* sql`INSERT INTO stagecraft_idempotency (id, expires_at) VALUES (${key}, ${expires})`
          const record = yield* make((work) => Effect.exit(withTransaction(sql, work)))
          if (record === undefined) yield* sql`DELETE FROM stagecraft_idempotency WHERE id = ${key}`
          else
            yield* sql`UPDATE stagecraft_idempotency SET record = ${record}, expires_at = ${expires} WHERE id = ${key}`
          return record
        }).pipe((work) => withTransaction(sql, work))
        // Repeats wait here, and not each on a connection. One that holds a connection already must not.
        return Effect.withFiber(({ context }) => (joins(context) ? claimed : withKeyLock(key, claimed)))
      }
      const get: RecordStore["get"] = Effect.fnUntraced(function* (key) {
        const now = yield* Clock.currentTimeMillis
        const [row] = yield* sql`SELECT record FROM stagecraft_idempotency WHERE id = ${key} AND expires_at > ${now}`
          .values
        return (row?.[0] ?? undefined) as string | undefined
      })
      return withPendingRecords({ get, getOrMake, joins })
    }),
  )

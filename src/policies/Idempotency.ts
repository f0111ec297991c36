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
import { inTransaction } from "../core/toolkit/transaction.ts"
import { columnTypes, forUpdate, isMysql, retrySetUp } from "../shared/sql.ts"
import type { Step } from "../shared/step.ts"
import { IdempotencyStore as Store, type Records } from "./internal/records.ts"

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
    const getOrMake: Records["getOrMake"] = (key, millis, make) =>
      withKeyLock(
        key,
        Effect.flatMap(Clock.currentTimeMillis, (now) => {
          const known = records.get(key)
          if (known && known.expires > now) return Effect.succeed(known.record)
          return Effect.tap(make(Effect.exit), (record) =>
            Effect.sync(() => records.set(key, { record, expires: now + millis })),
          )
        }),
      )
    return { getOrMake }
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

      const getOrMake: Records["getOrMake"] = (key, millis, make) => {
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
          const record = yield* make((work) => Effect.exit(sql.withTransaction(work)))
          yield* sql`UPDATE stagecraft_idempotency SET record = ${record}, expires_at = ${expires} WHERE id = ${key}`
          return record
        }).pipe(sql.withTransaction)
        // Repeats wait here, and not each on a connection. One that holds a connection already must not.
        return Effect.flatMap(inTransaction, (holds) => (holds ? claimed : withKeyLock(key, claimed)))
      }
      return { getOrMake }
    }),
  )

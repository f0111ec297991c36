/** Where `Policy.idempotent` keeps its records. */
declare module "./Idempotency.ts" {}

import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as RcMap from "effect/RcMap"
import * as Schedule from "effect/Schedule"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { assertMigrated, migrate as applyChanges } from "../shared/migrations.ts"
import { positiveDuration } from "../shared/options.ts"
import { deleteInBatches } from "../shared/sql.ts"
import type { Step } from "../shared/step.ts"
import { type RecordStore, withPendingRecords } from "./internal/pendingRecords.ts"
import { IdempotencyStore as Store, type MakeRecord } from "./internal/records.ts"
import { changesFor, makeSqlRecords } from "./internal/sqlRecords.ts"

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

/** Keeps the records in memory, for tests and single processes: they end with the process. */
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
      const known = yield* get(key)
      const now = yield* Clock.currentTimeMillis
      if (known !== undefined) return known
      const record = yield* make(Effect.exit)
      if (record !== undefined) records.set(key, { record, expires: now + millis })
      return record
    })
    const store: RecordStore = {
      get,
      joins: () => false,
      getOrMake: (key, millis, make) => withKeyLock(key, getOrMake(key, millis, make)),
    }
    return withPendingRecords(store, yield* Effect.scope)
  }),
)

/** Makes the table of `layerSql`, for a deploy step. Several may run at once. */
export const migrate: Effect.Effect<void, SqlError, SqlClient> = SqlClient.use((sql) =>
  applyChanges(sql.withoutTransforms(), changesFor(sql)),
)

/**
 * Keeps the records in the table `stagecraft_idempotency`. The action runs in the record's transaction, so a crash
 * leaves both its writes and the record, or neither.
 */
export const layerSql = (
  options: {
    /** False where `Idempotency.migrate` has made the table. */
    readonly migrate?: boolean | undefined
    /** How long a repeat waits for a call in another process, before it is `Unavailable`. The default is 50 seconds. */
    readonly wait?: Duration.Input | undefined
  } = {},
): Layer.Layer<Store, SqlError, SqlClient> => {
  const wait = Duration.toMillis(positiveDuration("Idempotency.layerSql", "wait", options.wait ?? "50 seconds"))
  return Layer.effect(
    Store,
    Effect.gen(function* () {
      const sql = (yield* SqlClient).withoutTransforms()
      yield* options.migrate === false ? assertMigrated(sql, changesFor(sql), "Idempotency.migrate") : migrate
      yield* sweepPeriodically((now) => deleteInBatches(sql, "stagecraft_idempotency", "id", sql`expires_at <= ${now}`))
      const withKeyLock = yield* makeKeyLock
      const store = makeSqlRecords(sql, wait)
      // Repeats wait here, and not each on a connection. One that holds a connection already must not.
      const getOrMake: RecordStore["getOrMake"] = (key, ...rest) =>
        Effect.withFiber(({ context }) =>
          store.joins(context) ? store.getOrMake(key, ...rest) : withKeyLock(key, store.getOrMake(key, ...rest)),
        )
      return withPendingRecords({ ...store, getOrMake }, yield* Effect.scope)
    }),
  )
}

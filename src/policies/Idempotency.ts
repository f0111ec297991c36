/** Where `Policy.idempotent` keeps its records. */
declare module "./Idempotency.ts" {}

import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schedule from "effect/Schedule"
import * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Erased } from "../shared/erased.ts"
import { positiveDuration } from "../shared/options.ts"
import { assertMigrated, migrate as applyChanges } from "../sql/migrations.ts"
import { deleteInBatches } from "../sql/statements.ts"
import { makeKeyLocks } from "./internal/keyLocks.ts"
import { makeMemoryRecords } from "./internal/memoryRecords.ts"
import { type RecordStore, withPendingRecords } from "./internal/pendingRecords.ts"
import { IdempotencyStore as Store } from "./internal/records.ts"
import { changesFor, makeSqlRecords } from "./internal/sqlRecords.ts"

export { Store }

const defaultWait = "50 seconds"

const sweepPeriodically = (sweep: (now: number) => Erased): Effect.Effect<unknown, never, Scope.Scope> =>
  Effect.flatMap(Clock.currentTimeMillis, sweep).pipe(
    Effect.ignore({ log: "Warn" }),
    Effect.schedule(Schedule.spaced("10 minutes")),
    Effect.forkScoped,
  )

/** Keeps the records in memory, for tests and single processes: they end with the process. */
export const layerMemory: Layer.Layer<Store> = Layer.effect(
  Store,
  Effect.gen(function* () {
    const records = makeMemoryRecords(Duration.toMillis(defaultWait), yield* Effect.scope)
    yield* sweepPeriodically((now) => Effect.sync(() => records.sweep(now)))
    return records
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
    /** How long a repeat waits for the first call, before it is `Unavailable`. The default is 50 seconds. */
    readonly wait?: Duration.Input | undefined
  } = {},
): Layer.Layer<Store, SqlError, SqlClient> => {
  const wait = Duration.toMillis(positiveDuration("Idempotency.layerSql", "wait", options.wait ?? defaultWait))
  return Layer.effect(
    Store,
    Effect.gen(function* () {
      const sql = (yield* SqlClient).withoutTransforms()
      yield* options.migrate === false ? assertMigrated(sql, changesFor(sql), "Idempotency.migrate") : migrate
      yield* sweepPeriodically((now) => deleteInBatches(sql, "stagecraft_idempotency", "id", sql`expires_at <= ${now}`))
      const withKeyLock = makeKeyLocks(wait)
      const store = makeSqlRecords(sql, wait)
      // Repeats wait here, and not each on a connection. One that holds a connection already must not.
      const getOrMake: RecordStore["getOrMake"] = (key, ...rest) =>
        Effect.withFiber(({ context }) => withKeyLock(key, store.getOrMake(key, ...rest), !store.joins(context)))
      return withPendingRecords({ ...store, getOrMake }, yield* Effect.scope)
    }),
  )
}

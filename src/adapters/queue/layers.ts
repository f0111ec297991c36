/** The job stores. Each carries durable events too. */
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Redis } from "effect/persistence/Redis"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { Durable } from "../../events/toolkit/transports.ts"
import { migrate as applyChanges } from "../../shared/migrations.ts"
import { positiveDuration } from "../../shared/options.ts"
import { type Backend, Store } from "./internal/backend.ts"
import { makeEventTransport } from "./internal/events.ts"
import { makeLeases } from "./internal/leases.ts"
import type { JobStore, Settings } from "./internal/store.ts"
import { makeMemory } from "./internal/stores/memory.ts"
import { makeRedis } from "./internal/stores/redis.ts"
import { makeSql } from "./internal/stores/sql.ts"
import { changesFor } from "./internal/stores/sqlTables.ts"
import { makeWakeups } from "./internal/wakeups.ts"

export interface StoreOptions {
  /** How long after a worker dies its job is given to another. A live worker renews it. The default is 30 seconds. */
  readonly lease?: Duration.Input | undefined
  /** How often an idle worker looks for jobs that nothing has told it of. The default is 250 milliseconds. */
  readonly pollInterval?: Duration.Input | undefined
  /** How long a job's record, and so its id, is kept. The defaults are 1 day and 30 days. */
  readonly keepCompleted?: Duration.Input | undefined
  readonly keepFailed?: Duration.Input | undefined
}

const layerOf = <E, R>(
  owner: string,
  options: StoreOptions,
  make: (settings: Settings) => Effect.Effect<JobStore, E, R>,
): Layer.Layer<Store | Durable, E, Exclude<R, Scope.Scope>> => {
  const read = (name: keyof StoreOptions, fallback: Duration.Input): number =>
    Duration.toMillis(positiveDuration(owner, name, options[name] ?? fallback))
  const keep = { completed: read("keepCompleted", "1 day"), failed: read("keepFailed", "30 days") }
  const settings = { lease: read("lease", "30 seconds"), pollInterval: read("pollInterval", "250 millis"), keep }
  return Layer.effectContext(
    Effect.gen(function* () {
      const store: JobStore = yield* make({ ...settings, onReady: (queue) => wakeups.wake(queue) })
      const wakeups = yield* makeWakeups(store)
      const backend: Backend = { ...store, leases: yield* makeLeases(store, settings.lease), wakeups }
      const every = Math.min(Math.max(Math.min(keep.completed, keep.failed), 1000), 300_000)
      yield* store.sweep.pipe(
        Effect.ignoreCause({ log: "Warn" }),
        Effect.schedule(Schedule.spaced(every)),
        Effect.forkScoped,
      )
      yield* (store.listVersion1 ?? Effect.void).pipe(
        Effect.ignoreCause({ log: "Warn" }),
        Effect.repeat(Schedule.spaced("5 minutes")),
        Effect.withTracerEnabled(false),
        Effect.forkScoped,
      )
      return Context.add(Context.make(Store, backend), Durable, makeEventTransport(backend))
    }),
  ) as Layer.Layer<Store | Durable, E, Exclude<R, Scope.Scope>>
}

/** For tests and single processes: jobs end with the process. */
export const layerMemory: Layer.Layer<Store | Durable> = layerOf("Jobs.layerMemory", {}, makeMemory)

/** On SQLite, PostgreSQL or MySQL. It makes or updates its tables, named `stagecraft_…`, unless `migrate` is false. */
export const layerSql = (
  options: StoreOptions & { readonly migrate?: boolean | undefined } = {},
): Layer.Layer<Store | Durable, SqlError, SqlClient> =>
  layerOf("Jobs.layerSql", options, (settings) => makeSql(settings, options.migrate ?? true))

/** Makes or updates the tables of `layerSql`, for a deploy step. Several may run at once. */
export const migrate: Effect.Effect<void, SqlError, SqlClient> = SqlClient.use((sql) =>
  applyChanges(sql.withoutTransforms(), changesFor(sql)),
)

/** The default prefix of its keys is `stagecraft:`. */
export const layerRedis = (
  options: StoreOptions & { readonly prefix?: string | undefined } = {},
): Layer.Layer<Store | Durable, never, Redis> =>
  layerOf("Jobs.layerRedis", options, (settings) => makeRedis(settings, options.prefix ?? "stagecraft:"))

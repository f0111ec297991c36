/** The job stores. Each carries durable events too. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Redis } from "effect/persistence/Redis"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { Durable } from "../../events/toolkit/transports.ts"
import { positiveDuration } from "../../shared/options.ts"
import { type Backend, type Settings, Store } from "./internal/backend.ts"
import { makeEventTransport } from "./internal/events.ts"
import { makeMemory } from "./internal/memory.ts"
import { makeRedis } from "./internal/redis.ts"
import { makeSql } from "./internal/sql.ts"

export interface StoreOptions {
  /** How long after a worker dies its job is given to another. A live worker renews it. The default is 30 seconds. */
  readonly lease?: Duration.Input | undefined
  /** How often an idle worker looks for other processes' jobs. The default is 250 milliseconds. */
  readonly pollInterval?: Duration.Input | undefined
  /** How long a job's record, and so its id, is kept. The defaults are 1 day and 30 days. */
  readonly keepCompleted?: Duration.Input | undefined
  readonly keepFailed?: Duration.Input | undefined
}

const layerOf = <E, R>(
  owner: string,
  options: StoreOptions,
  make: (settings: Settings) => Effect.Effect<Backend, E, R>,
): Layer.Layer<Store | Durable, E, Exclude<R, Scope.Scope>> => {
  const read = (name: keyof StoreOptions, fallback: Duration.Input): Duration.Duration =>
    positiveDuration(owner, name, options[name] ?? fallback)
  const keep = {
    completed: Duration.toMillis(read("keepCompleted", "1 day")),
    failed: Duration.toMillis(read("keepFailed", "30 days")),
  }
  const settings = { lease: read("lease", "30 seconds"), pollInterval: read("pollInterval", "250 millis"), keep }
  return Layer.effectContext(
    Effect.gen(function* () {
      const backend = yield* make(settings)
      // A delivery that has ended is of no use, as the record tells the rest.
      const sweep = Effect.andThen(
        Effect.flatMap(Clock.currentTimeMillis, backend.sweep),
        backend.queue.cleanup({ timeToLive: Duration.zero, failedTimeToLive: undefined }),
      )
      const every = Math.min(Math.max(Math.min(keep.completed, keep.failed), 1000), 300_000)
      yield* sweep.pipe(Effect.ignoreCause({ log: "Warn" }), Effect.schedule(Schedule.spaced(every)), Effect.forkScoped)
      return Context.add(Context.make(Store, backend), Durable, makeEventTransport(backend))
    }),
  ) as Layer.Layer<Store | Durable, E, Exclude<R, Scope.Scope>>
}

/** For tests and single processes: jobs end with the process. */
export const layerMemory: Layer.Layer<Store | Durable> = layerOf("Jobs.layerMemory", {}, makeMemory)

/** On SQLite, PostgreSQL or MySQL. It makes its tables, whose names start with `stagecraft_`, if they are missing. */
export const layerSql = (options: StoreOptions = {}): Layer.Layer<Store | Durable, SqlError, SqlClient> =>
  layerOf("Jobs.layerSql", options, makeSql)

/** The default prefix of its keys is `stagecraft:`. */
export const layerRedis = (
  options: StoreOptions & { readonly prefix?: string | undefined } = {},
): Layer.Layer<Store | Durable, never, Redis> =>
  layerOf("Jobs.layerRedis", options, (settings) => makeRedis(settings, options.prefix ?? "stagecraft:"))

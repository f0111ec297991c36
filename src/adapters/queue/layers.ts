/** The job stores. Each carries durable events too. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type { Redis } from "effect/persistence/Redis"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Durable } from "../../events/toolkit/transports.ts"
import { positiveDuration } from "../../shared/options.ts"
import { migrate as applyChanges } from "../../sql/migrations.ts"
import type { Store } from "./internal/backend.ts"
import { makeLayer, type StoreOptions } from "./internal/layer.ts"
import { makeMemory } from "./internal/stores/memory/store.ts"
import { makeRedis } from "./internal/stores/redis/store.ts"
import { boundSqlStore } from "./internal/stores/sql/bounds.ts"
import { listJournalChanges } from "./internal/stores/sql/journalTables.ts"
import { makeSql } from "./internal/stores/sql/store.ts"
import { changesFor } from "./internal/stores/sql/tables.ts"

export type { StoreOptions }

/** A job store in memory, for tests and single processes: jobs end with the process. */
export const layerMemory: Layer.Layer<Store | Durable> = makeLayer("Jobs.layerMemory", {}, makeMemory)

/**
 * A job store on SQLite, PostgreSQL or MySQL, which carries durable events too. Its tables are named `stagecraft_…`.
 */
export const layerSql = (
  options: StoreOptions & {
    /** Makes or updates the tables at the start. On by default; turn it off where `Jobs.migrate` does that. */
    readonly migrate?: boolean | undefined
    /** A database that takes longer, or has no free connection for this long, counts as down. The default is 20 seconds. */
    readonly timeout?: Duration.Input | undefined
  } = {},
): Layer.Layer<Store | Durable, SqlError, SqlClient> => {
  const millis = Duration.toMillis(positiveDuration("Jobs.layerSql", "timeout", options.timeout ?? "20 seconds"))
  return makeLayer("Jobs.layerSql", options, (settings) =>
    Effect.flatMap(makeSql(settings, options.migrate ?? true), (store) => boundSqlStore(store, millis)),
  )
}

/** Makes or updates the tables of `layerSql`, for a deploy step. Several may run at once. */
export const migrate: Effect.Effect<void, SqlError, SqlClient> = SqlClient.use((sql) =>
  applyChanges(sql.withoutTransforms(), [...changesFor(sql), ...listJournalChanges(sql)]),
)

/** A job store on Redis, which carries durable events too. */
export const layerRedis = (
  options: StoreOptions & {
    /** What its keys start with. The default is `stagecraft:`. */
    readonly prefix?: string | undefined
    /** A server that takes longer counts as down. The default is 5 seconds. */
    readonly timeout?: Duration.Input | undefined
  } = {},
): Layer.Layer<Store | Durable, never, Redis> => {
  const millis = Duration.toMillis(positiveDuration("Jobs.layerRedis", "timeout", options.timeout ?? "5 seconds"))
  return makeLayer("Jobs.layerRedis", options, (settings) =>
    makeRedis(settings, options.prefix ?? "stagecraft:", millis),
  )
}

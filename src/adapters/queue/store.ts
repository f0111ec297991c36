/** Where jobs wait. Effect's PersistedQueue is used from here alone. */
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Layer from "effect/Layer"
import * as PersistedQueue from "effect/persistence/PersistedQueue"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { positiveDuration } from "../../core/internal/options.ts"

/** What `enqueue` and `worker` need; one of the layers below gives it. Its members are not public. */
export class Store extends Context.Service<Store, unknown>()("stagecraft/queue/Store") {}

export const queueStore = Store.useSync((store) => store as PersistedQueue.PersistedQueueStore["Service"])

export interface StoreOptions {
  /** How long after a worker dies its job is given to another. A live worker renews it. The default is 30 seconds. */
  readonly lease?: Duration.Input | undefined
}

/** For tests and single processes: jobs end with the process. */
export const layerMemory: Layer.Layer<Store> = Layer.effect(Store, PersistedQueue.PersistedQueueStore).pipe(
  Layer.provide(PersistedQueue.layerStoreMemory),
)

/** Jobs in the table `stagecraft_jobs` of SQLite, PostgreSQL or MySQL, which it makes if it is missing. */
export const layerSql = (options?: StoreOptions): Layer.Layer<Store, SqlError, SqlClient> => {
  const lease = positiveDuration("Jobs.layerSql", "lease", options?.lease ?? "30 seconds")
  return Layer.effect(
    Store,
    PersistedQueue.makeStoreSql({
      tableName: "stagecraft_jobs",
      lockExpiration: lease,
      lockRefreshInterval: Duration.millis(Duration.toMillis(lease) / 4),
    }),
  )
}

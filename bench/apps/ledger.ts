import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { sqlLayer } from "../support/databases.ts"
import { storeAt } from "./store.ts"

export const runs = { count: 0 }

/** The table has no key, so an entry that is applied twice shows. The pause leaves time to be killed after the write. */
export const book = Action.make("book", {
  input: { entry: Schema.Int, pause: Schema.Int },
  rules: [() => Effect.sync(() => runs.count++)],
  execute: ({ entry, pause }) =>
    Effect.andThen(
      SqlClient.SqlClient.use((sql) => sql`INSERT INTO ledger (entry) VALUES (${entry})`),
      Effect.sleep(pause),
    ),
}).pipe(Policy.idempotent())

/** Where `store` is the database, the jobs share its pool. */
export const ledgerAt = (
  database: string,
  store: string,
  prefix: string,
): Layer.Layer<Jobs.Store | SqlClient.SqlClient | Idempotency.Store, unknown> => {
  const options = { lease: "2 seconds" } as const
  const jobs = store === database ? Jobs.layerSql(options) : storeAt(store, prefix, options)
  return Layer.provideMerge(Layer.merge(jobs, Idempotency.layerSql()), sqlLayer(database))
}

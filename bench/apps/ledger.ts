import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Idempotency, Policy } from "stagecraft/policies"
import type { Jobs } from "stagecraft/queue"
import { sqlLayer } from "../support/databases.ts"
import { storeAt } from "./store.ts"

/** The table has no key, so an entry that is applied twice shows. The pause leaves time to be killed after the write. */
export const book = Action.make("book", {
  input: { entry: Schema.Int },
  execute: ({ entry }) =>
    Effect.andThen(
      SqlClient.SqlClient.use((sql) => sql`INSERT INTO ledger (entry) VALUES (${entry})`),
      Effect.sleep(1),
    ),
}).pipe(Policy.idempotent())

export const ledgerAt = (
  database: string,
  store: string,
  prefix: string,
): Layer.Layer<Jobs.Store | SqlClient.SqlClient | Idempotency.Store, unknown> =>
  Layer.merge(
    storeAt(store, prefix, { lease: "2 seconds" }),
    Layer.provideMerge(Idempotency.layerSql(), sqlLayer(database)),
  )

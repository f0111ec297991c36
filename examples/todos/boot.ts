import { Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Events } from "stagecraft/events"
import { Idempotency } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { TokenAuth } from "./auth.ts"
import { Database } from "./database.ts"

/** On PostgreSQL, a socket hears of the changes that other processes make too. */
const Broadcasts = Layer.unwrap(
  SqlClient.SqlClient.useSync((sql) =>
    sql.onDialectOrElse({ pg: () => Events.layerPostgres(), orElse: () => Layer.empty }),
  ),
)

/** All that the actions need, whichever way a call comes in. */
export const App = Layer.mergeAll(TokenAuth, Broadcasts, Jobs.layerSql(), Idempotency.layerSql()).pipe(
  Layer.provideMerge(Database),
)

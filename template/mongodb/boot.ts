import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Effect, Layer } from "effect"
import { Mongo } from "stagecraft/mongo"
import { Jobs } from "stagecraft/queue"
import { createIndexes } from "./indexes.ts"
import { jobsFile, mongodbUrl } from "./settings.ts"

const message =
  "MongoDB does not answer. Start it as README.md says, or set MONGODB_URL (for the tests, TEST_MONGODB_URL)"

export const Database = Layer.unwrap(Effect.map(mongodbUrl, (url) => Mongo.layer({ url }))).pipe(
  Layer.catchTag("Unavailable", ({ cause }) =>
    Layer.effectContext<Mongo.Mongo, Error, never>(Effect.fail(new Error(message, { cause }))),
  ),
)

/** All that the actions need, whichever way a call comes in. Resources are in MongoDB, and jobs in a SQLite file. */
export const App = Layer.mergeAll(Jobs.layerSql(), Mongo.layerIdempotency(), Layer.effectDiscard(createIndexes)).pipe(
  Layer.provideMerge(SqliteClient.layerConfig({ filename: jobsFile })),
  Layer.provideMerge(Database),
)

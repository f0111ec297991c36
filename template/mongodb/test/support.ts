import { ConfigProvider, Effect, type Layer } from "effect"
import { Mongo } from "stagecraft/mongo"
import { App, Database } from "../boot.ts"

const server = process.env.TEST_MONGODB_URL || "mongodb://127.0.0.1:27017/?serverSelectionTimeoutMS=2000"

// Tests do not read .env. A setting that has no default needs a value here.
const makeSettings = () =>
  ConfigProvider.fromUnknown({
    // A new name takes the place of any database that the URL names, so no data of yours is dropped.
    MONGODB_URL: server.replace(/(\/\/[^/?]*)[^?]*/, `$1/test_${crypto.randomUUID()}`),
    JOBS_FILE: ":memory:",
  })

const dropDatabase = Effect.orDie(Mongo.use((db) => db.dropDatabase()))

/** Runs a test on the app's own services, in a new database that is dropped afterwards. */
export const run = <A, E>(test: Effect.Effect<A, E, Layer.Success<typeof App>>): Promise<A> =>
  test.pipe(
    Effect.provide(App),
    Effect.ensuring(dropDatabase),
    Effect.provide(Database),
    Effect.provide(ConfigProvider.layer(makeSettings())),
    Effect.runPromise,
  )

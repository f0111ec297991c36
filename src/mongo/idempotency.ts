import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Unavailable } from "../core/errors.ts"
import {
  IdempotencyStore,
  makeKeyLocks,
  type Records,
  type RecordStore,
  withPendingRecords,
} from "../policies/toolkit/records.ts"
import type { MongoDatabase } from "../resource/drivers/mongo/database.ts"
import type { MongoError } from "../resource/drivers/mongo/errors.ts"
import type { Erased } from "../shared/erased.ts"
import { positiveDuration } from "../shared/options.ts"
import { driver, type Mongo } from "./driver.ts"
import { createExpiryIndex, makeMongoRecords } from "./records.ts"

/**
 * Keeps the records of `Policy.idempotent` in the collection `stagecraft_idempotency`. The action runs in the record's
 * transaction, so a crash leaves both its writes and the record, or neither.
 */
export const layerIdempotency = (
  options: {
    /** How long a repeat waits for the first call, before it is `Unavailable`. The default is 50 seconds. */
    readonly wait?: Duration.Input | undefined
  } = {},
): Layer.Layer<IdempotencyStore, MongoError | Unavailable, Mongo> => {
  const wait = Duration.toMillis(positiveDuration("Mongo.layerIdempotency", "wait", options.wait ?? "50 seconds"))
  const open = Effect.gen(function* () {
    const database = yield* driver["~connect"] as Erased<MongoDatabase>
    yield* createExpiryIndex(database)
    const withKeyLock = makeKeyLocks(wait)
    const store = makeMongoRecords(database, wait)
    // Repeats wait here, and do not each ask the server. One that holds a transaction already must not.
    const getOrMake: RecordStore["getOrMake"] = (key, ...rest) =>
      Effect.withFiber(({ context }) => withKeyLock(key, store.getOrMake(key, ...rest), !store.joins(context)))
    const records = withPendingRecords({ ...store, getOrMake }, yield* Effect.scope)
    // The default is set out here, since storing a pending record must need no transaction on a standalone server.
    return {
      ...records,
      getOrMake: (key, millis, make, transaction = true) => records.getOrMake(key, millis, make, transaction),
    } satisfies Records
  })
  return Layer.effect(IdempotencyStore, open) as Layer.Layer<IdempotencyStore, MongoError | Unavailable, Mongo>
}

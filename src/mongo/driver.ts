import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { BSON, type ClientSession, type Db, MongoClient } from "mongodb"
import type { Unavailable } from "../core/errors.ts"
import type { Driver } from "../core/toolkit/driver.ts"
import { makeDatabase, type MongoDatabase } from "../resource/drivers/mongo/database.ts"
import { isOutage, MongoError, unavailable } from "../resource/drivers/mongo/errors.ts"
import { awaitAnswer, failAsOurs } from "../resource/drivers/mongo/transactions/runner.ts"
import { positiveDuration } from "../shared/options.ts"
import { assertPeer } from "../shared/peers.ts"
import { cleanUpMillis } from "../shared/servers/silence.ts"

// With 6.0, a write fails when the replica set fails over. This is the oldest that has passed the tests.
assertPeer("stagecraft/mongo", "mongodb", "6.12.0")

/** The service that reaches a MongoDB database. */
export interface Mongo {
  readonly "~service": "stagecraft/mongo/Mongo"
}

const Mongo = Context.Service<Mongo, MongoDatabase>("stagecraft/mongo/Mongo")

/**
 * Keeps a resource's rows in a MongoDB collection. It needs `Mongo.layer` or `Mongo.layerDb`.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Mongo } from "stagecraft/mongo"
 * import { Resource } from "stagecraft/resource"
 *
 * const schema = Schema.Struct({ _id: Mongo.ObjectId, title: Schema.String })
 * const posts = Resource.make("posts", { driver: Mongo.driver, table: "posts", id: "_id", schema })
 * ```
 */
export const driver: Driver<MongoError | Unavailable, Mongo> = { name: "MongoDB", "~connect": Mongo }

/** The options of both Layers. */
export interface Options {
  /** How long one operation may take, and how long a transaction is tried again. The default is 10 seconds. */
  readonly timeout?: Duration.Input | undefined
}

const toMillis = (owner: string, { timeout = "10 seconds" }: Options): number =>
  Math.min(Math.ceil(Duration.toMillis(positiveDuration(owner, "timeout", timeout))), 2 ** 30)

/** Each major version of the package refuses the values of the others. An id that the client has made shows which it is. */
const isOfAnotherVersion = (db: Db): boolean => {
  try {
    BSON.serialize({ id: db.client.options.pkFactory.createPk() })
    return false
  } catch (error) {
    return error instanceof BSON.BSONVersionError
  }
}

/** Uses a database that the app has opened and will close, such as Mongoose's `connection.db`. */
export const layerDb = (db: Db, options: Options = {}): Layer.Layer<Mongo> => {
  if (typeof db?.collection !== "function" || !db.client)
    throw new TypeError("Mongo.layerDb: expected a Db. Mongoose has its connection.db once it has connected")
  if (isOfAnotherVersion(db))
    throw new TypeError(
      "Mongo.layerDb: the Db comes from another major version of the package mongodb than the one that your project has. " +
        "Install the version that it comes from, such as Mongoose's, which `npm ls mongodb` shows",
    )
  const millis = toMillis("Mongo.layerDb", options)
  return Layer.sync(Mongo, () => makeDatabase(db, millis))
}

const wrongUrl =
  "Mongo.layer: the URL is not valid. In a user's name or password, each of : / ? # [ ] @ % needs escaping"

const makeClient = (url: string, millis: number): MongoClient => {
  // The client would take the start of such a password for the host, which errors name.
  if (/^[^/]*\/\/[^/?]*[/?][^=]*@/.test(url)) throw new Error(wrongUrl)
  // Version 6 does the same with what follows an @ in a password.
  if (/^[^/]*\/\/[^/?]*@[^/?]*@/.test(url)) throw new Error(wrongUrl)
  // Work that has been given up on must not begin later, and a silent connection has to leave the pool.
  const limits = {
    serverSelectionTimeoutMS: millis,
    waitQueueTimeoutMS: millis,
    socketTimeoutMS: millis + cleanUpMillis,
  }
  const unset = Object.entries(limits).filter(([name]) => !url.toLowerCase().includes(`${name.toLowerCase()}=`))
  return new MongoClient(url, Object.fromEntries(unset))
}

/** The client's own message may quote the URL, so it is asked about one that has no user or password. */
const describeMistake = (url: string, millis: number): string => {
  try {
    makeClient(url.replace(/^([\w+]+:\/\/)?.*@/s, "$1"), millis)
    return wrongUrl
  } catch (error) {
    const message = `Mongo.layer: the URL is not valid. ${String(error)}`
    return url.includes("@") && /credential|username/i.test(message) ? wrongUrl : message
  }
}

/** Connects to the database that the URL names, and fails if it cannot. */
export const layer = (
  options: Options & {
    /** Such as `mongodb://localhost:27017/app`. */
    readonly url: string | Redacted.Redacted
  },
): Layer.Layer<Mongo, MongoError | Unavailable> => {
  const millis = toMillis("Mongo.layer", options)
  const url = Redacted.isRedacted(options.url) ? Redacted.value(options.url) : options.url
  if (typeof url !== "string") throw new TypeError("Mongo.layer: url must be a text or a Redacted")
  const open = Effect.try({
    try: () => makeClient(url, millis),
    catch: () => new MongoError({ message: describeMistake(url, millis) }),
  })
  const connect = Effect.gen(function* () {
    const client = yield* Effect.acquireRelease(open, (opened) =>
      Effect.ignore(awaitAnswer(() => opened.close(), cleanUpMillis)),
    )
    // A little longer than the client waits, whose error says what it has tried.
    yield* Effect.catch(
      awaitAnswer(() => client.connect(), millis + cleanUpMillis),
      (error) =>
        isOutage(error) ? unavailable("Mongo.layer: no server of the URL is available", error) : failAsOurs(error),
    )
    return makeDatabase(client.db(), millis)
  })
  return Layer.effect(Mongo, connect) as Layer.Layer<Mongo, MongoError | Unavailable>
}

/**
 * Runs commands of your own. Pass `options` to each, and they are part of the running transaction, if there is one.
 *
 * @example
 * ```ts
 * import { Mongo } from "stagecraft/mongo"
 *
 * const addIndex = Mongo.use((db) => db.collection("users").createIndex({ email: 1 }, { unique: true }))
 * ```
 */
export const use = <A>(
  commands: (
    db: Db,
    options: {
      /** The running transaction's, if there is one. */
      readonly session?: ClientSession
    },
  ) => Promise<A>,
): Effect.Effect<A, MongoError | Unavailable, Mongo> =>
  Mongo.use(({ run }) => run(({ db, session }) => commands(db, session ? { session } : {}), true)) as never

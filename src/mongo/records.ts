/** Idempotency records in MongoDB. A document with no record is a call that is under way. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Schedule from "effect/Schedule"
import type { Collection, Db } from "mongodb"
import { Unavailable } from "../core/errors.ts"
import { inTransaction } from "../core/toolkit/transaction.ts"
import { type MakeRecord, notEnded, type RecordStore } from "../policies/toolkit/records.ts"
import type { MongoDatabase } from "../resource/drivers/mongo/database.ts"
import { isDuplicate } from "../resource/drivers/mongo/errors.ts"
import type { Erased } from "../shared/erased.ts"
import { awaitWithin, cleanUpMillis } from "../shared/servers/silence.ts"

/** The stored format. */
interface Stored {
  readonly _id: string
  readonly version: 1
  readonly record: string | null
  readonly expiresAt: Date
}

type Make = MakeRecord<string | undefined>
type Undoable = Parameters<Make>[0]

const name = "stagecraft_idempotency"
const purpose = "Policy.idempotent without transaction: false"
const leaseMillis = 30_000
const pollMillis = 50
const lastDate = 8.64e15

/** Another call has the key. */
class Busy extends Error {}

/** Ends the transaction of work that was refused, and carries the refusal's record out of it. */
class Refused extends Error {
  readonly record: string

  constructor(record: string) {
    super()
    this.record = record
  }
}

const failIfBusy = <A>(attempt: Erased<A>): Erased<A> =>
  Effect.mapError(attempt, (error) => (error instanceof Busy ? new Unavailable({ message: notEnded }) : error))

const isWriteConflict = (error: unknown): boolean =>
  error instanceof Unavailable && Predicate.hasProperty(error.cause, "code") && error.cause.code === 112

const openCollection = (db: Db): Collection<Stored> => db.collection(name, { writeConcern: { w: "majority" } })

const makeDocument = (_id: string, record: string | null, millis: number): Effect.Effect<Stored> =>
  Effect.map(Clock.currentTimeMillis, (now) => ({
    _id,
    version: 1,
    record,
    expiresAt: new Date(Math.min(Math.ceil(now + millis), lastDate)),
  }))

/** The TTL index deletes a document some time after it has expired, so its date decides. */
const unlessExpired = Effect.fnUntraced(function* (
  found: Stored | undefined,
): Effect.fn.Return<Stored | undefined, Unavailable> {
  if (!found) return undefined
  if (Number(found.version) !== 1)
    return yield* new Unavailable({ message: "This key's record was written by a newer release" })
  return found.expiresAt.getTime() > (yield* Clock.currentTimeMillis) ? found : undefined
})

export const createExpiryIndex = ({ run }: MongoDatabase): Erased =>
  run(({ db }) => openCollection(db).createIndex({ expiresAt: 1 }, { expireAfterSeconds: 0 }))

/** Its `getOrMake` opens a transaction only if it is asked to. */
export const makeMongoRecords = (database: MongoDatabase, waitMillis: number): RecordStore => {
  const { run, isInTransaction } = database
  const transaction = <A>(work: Erased<A>): Erased<A> => database.transaction(work, purpose)

  const read = (_id: string): Erased<Stored | undefined> =>
    run(async (io) => (await io.readWhole(name, [{ $match: { _id } }]))[0] as Stored | undefined)

  /** Through `io.write`, so that a transaction which is begun anew has this write too. */
  const replace = (document: Stored, before: Stored | undefined): Erased => {
    const operation = { replaceOne: { filter: { _id: document._id as never }, replacement: document, upsert: true } }
    return run((io) => io.write(name, [{ operation, id: document._id, ...(before && { before }) }]))
  }

  /** The first write locks the key: another transaction that writes it gets a conflict. */
  const makeOnce = Effect.fnUntraced(function* (key: string, millis: number, make: Make) {
    const found = yield* read(key)
    const known = yield* unlessExpired(found)
    if (known) return known.record ?? (yield* Effect.fail(new Busy()))
    const claim = yield* makeDocument(key, null, 0)
    yield* replace(claim, found)
    let hasFailed = false
    const record = yield* make((work) =>
      Effect.map(Effect.exit(work), (exit) => {
        hasFailed = Exit.isFailure(exit)
        return exit
      }),
    )
    if (record === undefined) return undefined
    // Undoing only the work would fail if it has called Mongo.use.
    if (hasFailed) return yield* Effect.fail(new Refused(record))
    yield* replace(yield* makeDocument(key, record, millis), claim)
    return record
  })

  const tryTransaction = (key: string, millis: number, make: Make): Erased<string | undefined> =>
    Effect.suspend(() => {
      let hasBegun = false
      const noted: Make = (undoable) => {
        hasBegun = true
        return make(undoable)
      }
      return Effect.catch(transaction(makeOnce(key, millis, noted)), (error) => {
        if (error instanceof Refused) return tryTransaction(key, millis, () => Effect.succeed(error.record))
        return Effect.fail(!hasBegun && isWriteConflict(error) ? new Busy() : error)
      })
    })

  /** False if the key has a document that the filter does not match. */
  const upsert = (filter: object, document: Stored): Erased<boolean> =>
    run(({ db }) =>
      openCollection(db)
        .replaceOne(filter, document, { upsert: true })
        .then(
          () => true,
          (error: unknown) => (isDuplicate(error) ? false : Promise.reject(error)),
        ),
    )

  /** Gives the record, or undefined once the key is this call's. */
  const tryLease = Effect.fnUntraced(function* (_id: string) {
    const known = yield* Effect.flatMap(read(_id), unlessExpired)
    if (known) return known.record ?? (yield* Effect.fail(new Busy()))
    const expired = { _id, expiresAt: { $lte: new Date(yield* Clock.currentTimeMillis) } }
    const isOurs = yield* upsert(expired, yield* makeDocument(_id, null, leaseMillis))
    return isOurs ? undefined : yield* Effect.fail(new Busy())
  })

  const whenFree = <A>(attempt: Erased<A>): Erased<A> =>
    attempt.pipe(
      Effect.retry({
        while: (error) => error instanceof Busy,
        schedule: Schedule.upTo(Schedule.spaced(pollMillis), { duration: waitMillis }),
      }),
      failIfBusy,
    )

  const underLease = Effect.fnUntraced(function* (_id: string, millis: number, make: Make, undoable: Undoable) {
    const known = yield* whenFree(tryLease(_id))
    if (known !== undefined) return known
    const underWay = { _id, record: null }
    const extend = Effect.flatMap(makeDocument(_id, null, leaseMillis), (lease) =>
      run(({ db }) => openCollection(db).replaceOne(underWay, lease)),
    )
    const renew = Effect.forever(Effect.delay(Effect.ignore(extend), leaseMillis / 4))
    const free = Effect.ignore(run(({ db }) => openCollection(db).deleteOne(underWay)))
    return yield* Effect.onExit(Effect.raceFirst(make(undoable), renew), (exit) =>
      Exit.isSuccess(exit) && exit.value !== undefined
        ? Effect.flatMap(makeDocument(_id, exit.value, millis), (done) => Effect.asVoid(upsert(underWay, done)))
        : Effect.flatMap(Effect.forkDetach(free), (fiber) => awaitWithin(fiber, cleanUpMillis)),
    )
  })

  return {
    joins: isInTransaction,
    get: (key) => Effect.map(Effect.flatMap(read(key), unlessExpired), (known) => known?.record ?? undefined),
    getOrMake: Effect.fnUntraced(function* (key, millis, make, wantsTransaction) {
      // A running transaction reads a snapshot, in which no wait would show the other call's record.
      if (isInTransaction(yield* Effect.context())) return yield* failIfBusy(tryTransaction(key, millis, make))
      if (!wantsTransaction) return yield* underLease(key, millis, make, Effect.exit)
      if (!(yield* inTransaction)) return yield* whenFree(tryTransaction(key, millis, make))
      // In another database's transaction, the record waits for that commit, and only the work may be tried again.
      return yield* underLease(key, millis, make, (work) => Effect.exit(transaction(work)))
    }),
  }
}

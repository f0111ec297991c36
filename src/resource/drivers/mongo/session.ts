/**
 * One transaction on the server. MongoDB has no savepoints, and ends a transaction when it refuses a write. So the writes
 * are noted, and to go back to an earlier point, the transaction is begun anew and the writes up to there are sent again.
 */
import { BSON, type ClientSession, type Db, type Document } from "mongodb"
import { hasLabel, isOutage, MongoError, unavailable } from "./errors.ts"
import { type Io, makeIo, type Write } from "./io.ts"

interface Entry extends Write {
  readonly collection: string
}

/** The transaction cannot commit. With `mayRetry`, running its work again may succeed. */
export interface Loss {
  readonly error: unknown
  readonly mayRetry: boolean
}

const toText = (value: unknown): string => BSON.EJSON.stringify(value, { relaxed: false })

const options = { readConcern: { level: "snapshot" }, readPreference: "primary" } as const

export class Session {
  readonly #session: ClientSession
  readonly #io: Io
  readonly #writes: Array<Entry> = []
  /** A session takes one command at a time. */
  #queue: Promise<unknown> = Promise.resolve()
  /** What the server has is not what `#writes` lists. */
  #isStale = false
  /** The app's own operations, whose writes are not noted. */
  #foreignCalls = 0
  loss: Loss | undefined

  constructor(db: Db, millis: number) {
    this.#session = db.client.startSession()
    this.#io = makeIo(db, millis, this.#session)
    this.#begin()
  }

  #begin(): void {
    this.#session.startTransaction({ ...options, writeConcern: this.#io.db.writeConcern ?? { w: "majority" } })
  }

  #enqueue<A>(step: () => A | Promise<A>): Promise<A> {
    const result = this.#queue.then(step)
    this.#queue = result.catch(() => undefined)
    return result
  }

  /** Notes what an error has done to the transaction. */
  fail(error: unknown): void {
    if (isOutage(error)) this.loss ??= { error, mayRetry: hasLabel(error, "TransientTransactionError") }
    else if (error instanceof Error && "hasErrorLabel" in error) this.#isStale = true
  }

  /** The documents were free for a moment, so each has to be as this transaction first found it. */
  async #replay(collection: string, writes: ReadonlyArray<Entry>): Promise<void> {
    const firsts = Array.from(Map.groupBy(writes, ({ id }) => toText(id)).values(), ([first]) => first as Entry)
    const found = await this.#io.readWhole(collection, [{ $match: { _id: { $in: firsts.map(({ id }) => id) } } }])
    const now = new Set(found.map(toText))
    const expected = firsts.flatMap(({ before }): Array<Document> => (before ? [before] : []))
    if (now.size !== expected.length || !expected.every((before) => now.has(toText(before))))
      throw new Error(`A document of ${collection} has changed meanwhile`)
    await this.#io.write(collection, writes)
  }

  async #catchUp(): Promise<void> {
    if (this.loss) throw this.loss.error
    if (!this.#isStale) return
    if (this.#foreignCalls > 0) {
      const message = "MongoDB cannot undo a part of a transaction that has called Mongo.use, so all of it has failed"
      this.loss = { error: new MongoError({ message }), mayRetry: false }
      throw this.loss.error
    }
    try {
      await this.#session.abortTransaction()
      this.#begin()
      for (const [collection, writes] of Map.groupBy(this.#writes, (write) => write.collection))
        await this.#replay(collection, writes)
      this.#isStale = false
    } catch (cause) {
      this.loss ??= { error: unavailable("The database is busy", cause), mayRetry: true }
      throw this.loss.error
    }
  }

  /** With `isForeign`, the operation is the app's own, and may write what is not noted. */
  run<A>(operation: (io: Io) => Promise<A>, isForeign = false): Promise<A> {
    const write: Io["write"] = async (collection, writes) => {
      const result = await this.#io.write(collection, writes)
      for (const each of writes) this.#writes.push({ ...each, collection })
      return result
    }
    return this.#enqueue(async () => {
      await this.#catchUp()
      this.#foreignCalls += Number(isForeign)
      try {
        return await operation({ ...this.#io, write })
      } catch (error) {
        this.fail(error)
        throw error
      }
    })
  }

  /** Gives the way back to this point. Both take their turn among the operations, so neither has to be waited for. */
  mark(): () => void {
    const marked = this.#enqueue(() => ({ writes: this.#writes.length, foreignCalls: this.#foreignCalls }))
    return () =>
      void this.#enqueue(async () => {
        const { writes, foreignCalls } = await marked
        if (this.#writes.splice(writes).length > 0 || this.#foreignCalls > foreignCalls) this.#isStale = true
      })
  }

  /** Waits for what is under way, and makes the server's transaction whole. */
  prepare(): Promise<void> {
    return this.#enqueue(() => this.#catchUp())
  }

  /** It may be repeated, and then tells how the first has ended. */
  commit(): Promise<void> {
    return this.#enqueue(() => this.#session.commitTransaction())
  }

  /** Aborts the transaction, unless a commit has been sent. */
  end(): Promise<void> {
    this.loss ??= { error: new MongoError({ message: "The transaction has ended" }), mayRetry: false }
    return this.#enqueue(() => this.#session.endSession())
  }
}

/**
 * One transaction on the server. MongoDB has no savepoints, and ends a transaction when it refuses a write. So the writes
 * are noted, and to go back to an earlier point, the transaction is begun anew and the writes up to there are sent again.
 */
import { BSON, type BulkWriteResult, type ClientSession, type Db, type Document } from "mongodb"
import { hasLabel, isNative, isOutage, MongoError, unavailable } from "../errors.ts"
import { type Io, makeIo, type Write } from "../io.ts"
import { Seen } from "./seen.ts"

interface Entry extends Write {
  readonly collection: string
}

/** The transaction cannot commit. With `mayRetry`, running its work again may succeed. */
interface Loss {
  readonly error: unknown
  readonly mayRetry: boolean
}

const toText = (value: unknown): string => BSON.EJSON.stringify(value, { relaxed: false })

const hasChanged = (collection: string): Error => new Error(`A document of ${collection} has changed meanwhile`)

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
  readonly #seen = new Seen()
  loss: Loss | undefined
  /** The document that it was writing when it failed. */
  contested: string | undefined

  constructor(db: Db, millis: number) {
    this.#session = db.client.startSession()
    this.#io = makeIo(db, millis, this.#session)
    this.#begin()
  }

  #begin(): void {
    const own = this.#io.db.writeConcern
    // A transaction has to be acknowledged.
    this.#session.startTransaction({ ...options, writeConcern: own && own.w !== 0 ? own : { w: "majority" } })
  }

  #enqueue<A>(step: () => A | Promise<A>): Promise<A> {
    const result = this.#queue.then(step)
    this.#queue = result.catch(() => undefined)
    return result
  }

  /** Notes what an error has done to the transaction. */
  fail(error: unknown): void {
    if (isOutage(error)) this.loss ??= { error, mayRetry: hasLabel(error, "TransientTransactionError") }
    else if (isNative(error)) this.#isStale = true
  }

  /** The documents were free for a moment, so each has to be as this transaction first found it. */
  async #replay(collection: string, writes: ReadonlyArray<Entry>): Promise<void> {
    const byDocument = Map.groupBy(writes, ({ id }) => toText(id))
    const firsts = [...byDocument.values()].flatMap((entries) => entries.slice(0, 1))
    const found = await this.#io.readWhole(collection, [{ $match: { _id: { $in: firsts.map(({ id }) => id) } } }])
    const now = new Set(found.map(toText))
    const expected = firsts.flatMap(({ before }): Array<Document> => (before ? [before] : []))
    if (now.size !== expected.length || !expected.every((before) => now.has(toText(before))))
      throw hasChanged(collection)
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
      this.#seen.restarts++
      for (const [collection, writes] of Map.groupBy(this.#writes, (write) => write.collection))
        await this.#replay(collection, writes)
      this.#isStale = false
    } catch (cause) {
      throw this.#giveUp(cause)
    }
  }

  #giveUp(cause: unknown): unknown {
    this.loss ??= { error: unavailable("The database is busy", cause), mayRetry: true }
    return this.loss.error
  }

  async #read(collection: string, pipeline: ReadonlyArray<Document>): Promise<Array<Document>> {
    const documents = await this.#io.read(collection, pipeline)
    this.#seen.noteRead(collection, pipeline, documents)
    return documents
  }

  async #write(collection: string, writes: ReadonlyArray<Write>): Promise<BulkWriteResult> {
    if (!writes.every((write) => this.#seen.noteWrite(collection, write))) throw this.#giveUp(hasChanged(collection))
    const result = await this.#io.write(collection, writes).catch((error: unknown) => {
      this.contested = collection + toText(writes[0]?.id)
      throw error
    })
    for (const write of writes) this.#writes.push({ ...write, collection })
    return result
  }

  /** With `isForeign`, the operation is the app's own, and may write what is not noted. */
  run<A>(operation: (io: Io) => Promise<A>, isForeign = false): Promise<A> {
    const io = { ...this.#io, read: this.#read.bind(this), write: this.#write.bind(this) }
    return this.#enqueue(async () => {
      await this.#catchUp()
      if (isForeign) this.#foreignCalls++
      try {
        return await operation(io)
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
        const undone = this.#writes.splice(writes)
        if (undone.length > 0 || this.#foreignCalls > foreignCalls) this.#isStale = true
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

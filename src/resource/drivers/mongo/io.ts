/** All that the driver sends, with the same options whatever the app has set on its own client. */
import type { AnyBulkWriteOperation, BulkWriteResult, ClientSession, Db, Document } from "mongodb"

/** One write to one document. */
export interface Write {
  readonly operation: AnyBulkWriteOperation
  readonly id: unknown
  /** The document as `readWhole` gave it. An insert has none. */
  readonly before?: Document
}

export interface Io {
  readonly db: Db
  /** Undefined outside a transaction. */
  readonly session: ClientSession | undefined
  readonly read: (collection: string, pipeline: ReadonlyArray<Document>) => Promise<Array<Document>>
  /** Each number keeps its type, so that it can be written back as it was. */
  readonly readWhole: Io["read"]
  readonly write: (collection: string, writes: ReadonlyArray<Write>) => Promise<BulkWriteResult>
}

// Text is compared by code point, as on every other driver, also in a collection that has a collation.
export const collation = { locale: "simple" }

const readOptions = {
  collation,
  batchSize: 100_000,
  raw: false,
  promoteLongs: true,
  promoteBuffers: false,
  useBigInt64: false,
  bsonRegExp: true,
}

const findStages = ["$match", "$sort", "$skip", "$limit", "$project"]

/** The same query for `find`, which the server plans sooner. Undefined if only an aggregation can run it. */
const toFind = (pipeline: ReadonlyArray<Document>): { filter: Document; options: Document } | undefined => {
  const places = pipeline.map((stage) => findStages.findIndex((name) => name in stage))
  const isInOrder = places.every((place, index) =>
    place === 0 ? !places[index - 1] : place > (places[index - 1] ?? 0),
  )
  if (!isInOrder) return undefined
  const { $sort, $skip, $limit, $project } = Object.assign({}, ...pipeline) as Document
  const filters = pipeline.flatMap(({ $match = {} }) => (Object.keys($match).length > 0 ? [$match] : []))
  const filter = filters.length > 1 ? { $and: filters } : (filters[0] ?? {})
  return { filter, options: { sort: $sort, skip: $skip, limit: $limit, projection: $project } }
}

export const makeIo = (db: Db, maxTimeMS: number, session?: ClientSession): Io => {
  const readAs = (promoteValues: boolean): Io["read"] => {
    const options = { ...readOptions, promoteValues, maxTimeMS, ...(session && { session }) }
    return (name, pipeline) => {
      const collection = db.collection(name)
      const plain = toFind(pipeline)
      if (plain) return collection.find(plain.filter, { ...options, ...plain.options }).toArray()
      return collection.aggregate([...pipeline], options).toArray()
    }
  }
  return {
    db,
    session,
    read: readAs(true),
    readWhole: readAs(false),
    write: (collection, writes) =>
      db.collection(collection).bulkWrite(
        writes.map(({ operation }) => operation),
        { ordered: true, checkKeys: false, maxTimeMS, ...(session && { session }) },
      ),
  }
}

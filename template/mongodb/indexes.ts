import type { IndexDescription } from "mongodb"
import { Mongo } from "stagecraft/mongo"

/** By collection. List the fields that you filter or sort by, and those that must be unique. */
const indexes: Record<string, Array<IndexDescription>> = {
  // books: [{ key: { title: 1 }, unique: true }],
}

/** It runs at every start. MongoDB passes over an index that it has already. */
export const createIndexes = Mongo.use(async (db) => {
  for (const [collection, list] of Object.entries(indexes)) await db.collection(collection).createIndexes(list)
})

/** On MongoDB: a page with two includes beside the plain driver and Mongoose, and the last page of a million by cursor. */
import assert from "node:assert/strict"
import { type Effect, ManagedRuntime, Schema } from "effect"
import { type Document, MongoClient, ObjectId } from "mongodb"
import mongoose from "mongoose"
import { Mongo } from "stagecraft/mongo"
import { Resource } from "stagecraft/resource"
import { interleave, rate, ratio } from "./support/report.ts"

const common = { driver: Mongo.driver, id: "_id" } as const
const Named = Schema.Struct({ _id: Mongo.ObjectId, name: Schema.String })
const albums = Resource.make("albums", { ...common, table: "albums", schema: Named })
const genres = Resource.make("genres", { ...common, table: "genres", schema: Named })
const tracks = Resource.make("tracks", {
  ...common,
  table: "tracks",
  schema: Schema.Struct({ ...Named.fields, length: Schema.Int, albumId: Mongo.ObjectId, genreId: Mongo.ObjectId }),
  relations: { album: Resource.belongsTo(() => albums, "albumId"), genre: Resource.belongsTo(() => genres, "genreId") },
})
const scores = Resource.make("scores", {
  ...common,
  table: "scores",
  schema: Schema.Struct({ _id: Mongo.ObjectId, score: Schema.Int }),
})

const server = process.env.TEST_MONGODB_URL ?? "mongodb://127.0.0.1:27017"
const url = Object.assign(new URL(server), { pathname: `/stagecraft_bench_${process.pid}` }).href
const client = await new MongoClient(url, { serverSelectionTimeoutMS: 2000 }).connect().catch(() => {
  console.log("There is no MongoDB. Run: npm run test:server -- mongodb-8 --exec npm run bench -- mongo")
  return process.exit(1)
})
const db = client.db()
const connection = await mongoose.createConnection(url).asPromise()
const runtime = ManagedRuntime.make(Mongo.layer({ url }))

const toId = (n: number): ObjectId => new ObjectId(n.toString(16).padStart(24, "0"))

const fill = async (collection: string, thousands: number, make: (n: number) => Document): Promise<void> => {
  for (let first = 0; first < thousands * 1000; first += 1000) {
    const documents = Array.from({ length: 1000 }, (_, n) => ({ _id: toId(first + n), ...make(first + n) }))
    await db.collection(collection).insertMany(documents)
  }
}

const byId = async (collection: string, ids: ReadonlyArray<ObjectId>): Promise<Map<string, Document>> => {
  const distinct = new Map(ids.map((id) => [id.toHexString(), id]))
  const found = await db
    .collection(collection)
    .find({ _id: { $in: [...distinct.values()] } })
    .toArray()
  return new Map(found.map((document) => [document._id.toHexString(), document]))
}

const filter = { length: { $gt: 300_000 } }
const sort = { length: -1, _id: -1 } as const

const findByHand = async (): Promise<Array<Document>> => {
  const rows = await db.collection("tracks").find(filter, { sort, limit: 50 }).toArray()
  const [album, genre] = await Promise.all([
    byId(
      "albums",
      rows.map((row) => row.albumId),
    ),
    byId(
      "genres",
      rows.map((row) => row.genreId),
    ),
  ])
  return rows.map((row) => ({
    ...row,
    album: album.get(row.albumId.toHexString()),
    genre: genre.get(row.genreId.toHexString()),
  }))
}

connection.model("Album", new mongoose.Schema({ name: String }))
connection.model("Genre", new mongoose.Schema({ name: String }))
const trackSchema = new mongoose.Schema({ name: String, length: Number, albumId: "ObjectId", genreId: "ObjectId" })
trackSchema.virtual("album", { ref: "Album", localField: "albumId", foreignField: "_id", justOne: true })
trackSchema.virtual("genre", { ref: "Genre", localField: "genreId", foreignField: "_id", justOne: true })
const Track = connection.model("Track", trackSchema)
const findByMongoose = (): Promise<unknown> =>
  Track.find(filter).sort(sort).limit(50).populate(["album", "genre"]).lean().exec()

const run = <A>(work: Effect.Effect<A, unknown, Mongo.Mongo>): Promise<A> => runtime.runPromise(work)
const time = (work: () => Promise<unknown>) => async (): Promise<number> => 1000 / (await rate(80, work))
const asJson = (value: unknown): unknown => JSON.parse(JSON.stringify(value))

try {
  for (const name of ["albums", "genres"]) await fill(name, 1, (n) => ({ name: `${name} ${n}` }))
  await fill("tracks", 100, (n) => ({
    name: `n${n}`,
    length: (n * 104_729) % 600_000,
    albumId: toId(n % 1000),
    genreId: toId(Math.floor(n / 1000) % 25),
  }))
  await db.collection("tracks").createIndex({ length: 1, _id: 1 })
  const find = (): Promise<unknown> =>
    run(tracks.find({ criteria: { where: filter, sort: { length: -1 }, includes: ["album", "genre"] } }))
  for (const peer of [findByHand, findByMongoose]) assert.deepEqual(await find(), asJson(await peer()))
  const times = await interleave(41, { find: time(find), byHand: time(findByHand), mongoose: time(findByMongoose) })
  ratio("time of find with two includes / by hand", times.find, times.byHand, "ms", { most: 1.3 })
  ratio("time of find with two includes / Mongoose's lean populate", times.find, times.mongoose, "ms", { most: 1 })

  // Ten scores, so each is a tie of 100,000 rows. A filter finds the cursor before the last page.
  await fill("scores", 1000, (n) => ({ score: n % 10 }))
  await db.collection("scores").createIndex({ score: 1, _id: 1 })
  const where = { score: 0, _id: { $lte: toId(500).toHexString() } }
  const { next } = await run(scores.list({ criteria: { where, sort: ["-score"], limit: 1, after: null } }))
  const page = (after: string | null) => () => run(scores.find({ criteria: { sort: ["-score"], after } }))
  assert.deepEqual(
    (await page(next)()).map(({ _id }) => Number.parseInt(_id, 16)),
    Array.from({ length: 50 }, (_, n) => 490 - 10 * n),
  )
  const pages = await interleave(31, { first: time(page(null)), last: time(page(next)) })
  ratio("the last page of a million by cursor / the first", pages.last, pages.first, "ms", { most: 2 })
} finally {
  await db.dropDatabase()
  await Promise.all([runtime.dispose(), connection.close(), client.close()])
}

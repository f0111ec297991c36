// Criteria.toMongo on a real server, with the plain driver and with Mongoose.
import { Effect, Schema } from "effect"
import { Binary, Decimal128, Long, ObjectId, UUID } from "mongodb"
import mongoose from "mongoose"
import { Action } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Mongo } from "stagecraft/mongo"
import { afterAll, beforeAll, describe, expect, test } from "vitest"
import { onMongo } from "../support/mongo.ts"

const hex = (n: number) => n.toString(16).padStart(24, "0")
const uuid = (n: number) => `0f8fad5b-d9cb-469f-a165-${n.toString(16).padStart(12, "0")}`
const numbers = Array.from({ length: 40 }, (_, n) => n)

const describeRows = (Id: Schema.String, Token: Schema.String) => {
  const Author = Schema.Struct({ _id: Id, name: Schema.String })
  const Post = Schema.Struct({
    _id: Id,
    title: Schema.String,
    authorId: Id,
    signature: Schema.String,
    token: Token,
    price: Schema.BigDecimal,
    ratio: Schema.Finite,
    views: Schema.BigInt,
    at: Schema.Date,
    data: Schema.Uint8Array,
    refs: Schema.Array(Id),
    lines: Schema.Array(Schema.Struct({ product: Id, cost: Schema.BigDecimal })),
    author: Schema.optionalKey(Author),
    signer: Schema.optionalKey(Author),
  })
  const query = Action.make("query", {
    input: { criteria: Criteria.of(Post) },
    execute: ({ criteria }) => Criteria.toMongo(criteria, { keys: ["signature"] }),
  })
  return (criteria) => query({ criteria })
}

onMongo((url, db) => {
  const connection = mongoose.createConnection()
  connection.model("Author", new mongoose.Schema({ name: String }))
  const lines = [{ product: "ObjectId", cost: "Decimal128" }]
  const schema = new mongoose.Schema({
    title: String,
    authorId: "ObjectId",
    signature: String,
    token: "UUID",
    price: "Decimal128",
    ratio: "Decimal128",
    views: BigInt,
    at: Date,
    data: Buffer,
    refs: ["ObjectId"],
    lines,
  })
  schema.virtual("author", { ref: "Author", localField: "authorId", foreignField: "_id", justOne: true })
  schema.virtual("signer", { ref: "Author", localField: "signature", foreignField: "name", justOne: true })
  const Post = connection.model("Post", schema)
  afterAll(() => connection.close())
  beforeAll(async () => {
    await connection.openUri(url)
    await db.collection("authors").insertOne({ _id: new ObjectId(hex(0)), name: "Ada" })
    const toDocument = (n: number) => ({
      _id: new ObjectId(hex(n)),
      title: `t${n}`,
      authorId: new ObjectId(hex(n % 4)),
      signature: "Ada",
      token: new UUID(uuid(n % 9)),
      price: new Decimal128(`${n % 13}.10`),
      ratio: new Decimal128(`0.${n % 7}`),
      views: Long.fromBigInt(BigInt(n % 5) ** 30n),
      at: new Date(n % 6),
      data: new Binary(Uint8Array.of(n)),
      refs: [new ObjectId(hex(n + 100))],
      lines: [{ product: new ObjectId(hex(n + 200)), cost: new Decimal128(`${n}.5`) }],
    })
    await db.collection("posts").insertMany(numbers.map(toDocument))
  })

  const withMongoose = ({ filter, sort, skip, limit, projection, populate }: Criteria.Mongo) =>
    Post.find(filter, projection).sort(sort).skip(skip).limit(limit).populate(populate)
  const clients = {
    "the plain driver": ({ filter, sort, skip, limit, projection }: Criteria.Mongo) =>
      db.collection("posts").find(filter, { sort, skip, limit, projection }).toArray(),
    Mongoose: (query) => withMongoose(query).exec(),
    "Mongoose's lean": (query) => withMongoose(query).lean().exec(),
  }

  describe.for([
    ["declared", describeRows(Mongo.ObjectId, Mongo.UUID)],
    ["plain text", describeRows(Schema.String, Schema.String)],
  ] as const)("with ids that are %s", ([, toMongo]) => {
    describe.for(Object.entries(clients))("%s", ([, find]) => {
      const load = async (criteria) => {
        const query = await Effect.runPromise(toMongo(criteria))
        const documents = await find(query)
        return { ids: documents.map(({ _id }) => Number.parseInt(String(_id), 16)), next: query.next?.(documents) }
      }

      test("filters by each type", async () => {
        for (const [where, fits] of [
          [{ _id: hex(3) }, (n) => n === 3],
          [{ _id: { $gt: hex(37) } }, (n) => n > 37],
          [{ _id: { $endsWith: "1A" } }, (n) => n === 26],
          [{ authorId: { $nin: [hex(0), hex(1)] } }, (n) => n % 4 > 1],
          [{ token: uuid(2) }, (n) => n % 9 === 2],
          [{ price: "2.1" }, (n) => n % 13 === 2],
          [{ price: { $gte: "9.1" } }, (n) => n % 13 >= 9],
          [{ ratio: 0.3 }, (n) => n % 7 === 3],
          [{ ratio: { $gt: 0.3 } }, (n) => n % 7 > 3],
          [{ ratio: { $lte: 0.3 } }, (n) => n % 7 <= 3],
          [{ views: 4n ** 30n }, (n) => n % 5 === 4],
          [{ data: Uint8Array.of(9) }, (n) => n === 9],
          [{ refs: { $has: hex(105) } }, (n) => n === 5],
          [{ lines: { $some: { product: hex(206), cost: { $lt: "10" } } } }, (n) => n === 6],
        ] as const)
          expect((await load({ where })).ids, Object.keys(where)[0]).toEqual(numbers.filter(fits))
      })

      test("pages by cursor, sorted by each type", async () => {
        for (const key of ["_id", "-authorId", "token", "-price", "ratio", "views", "-at"]) {
          const seen: Array<number> = []
          for (let after: unknown = null, pages = 0; pages === 0 || (after && pages < 9); pages++) {
            const { ids, next } = await load({ sort: [key], limit: 7, after, fields: [] })
            seen.push(...ids)
            after = next
          }
          expect(seen, key).toEqual((await load({ sort: [key] })).ids)
        }
      })
    })

    test("a virtual is filled though `fields` leaves its key out", async () => {
      const criteria = { fields: ["title"], includes: ["author", "signer"], limit: 1 }
      const [found] = await clients["Mongoose's lean"](await Effect.runPromise(toMongo(criteria)))
      expect(found).toMatchObject({ title: "t0", author: { name: "Ada" }, signer: { name: "Ada" } })
      expect(found).not.toHaveProperty("price")
    })
  })

  test("what is no ObjectId is the caller's mistake", async () => {
    const toMongo = describeRows(Mongo.ObjectId, Mongo.UUID)
    for (const where of [
      { _id: "nope" },
      { authorId: { $gt: "5" } },
      { lines: { $some: { product: { $contains: "a" } } } },
    ])
      expect(await Effect.runPromise(Effect.flip(toMongo({ where })))).toMatchObject({ _tag: "InvalidInput" })
  })
})

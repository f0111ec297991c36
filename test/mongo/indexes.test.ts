// The server's `explain` is asked about each command that a call has sent.
import { Effect, Schema } from "effect"
import { MongoClient, ObjectId } from "mongodb"
import { Mongo } from "stagecraft/mongo"
import { Resource } from "stagecraft/resource"
import { afterAll, beforeAll, expect, test } from "vitest"
import { forSuite } from "../support/effects.ts"
import { onMongo } from "../support/mongo.ts"

const { Int, NullOr, String: Text } = Schema
const size = 12_000
const hex = (n: number) => n.toString(16).padStart(24, "0")
const common = { driver: Mongo.driver, id: "_id" } as const
const users = Resource.make("users", {
  ...common,
  table: "users",
  schema: Schema.Struct({ _id: Mongo.ObjectId, name: Text }),
  relations: {
    posts: Resource.hasMany(() => posts, "userId"),
    liked: Resource.manyToMany(() => posts, { through: "likes", from: "user", to: "post" }),
  },
})
const posts = Resource.make("posts", {
  ...common,
  table: "posts",
  schema: Schema.Struct({
    _id: Mongo.ObjectId,
    userId: Mongo.ObjectId,
    title: Text,
    rank: NullOr(Int),
    price: Schema.BigDecimal,
    at: Schema.Date,
  }),
  relations: { user: Resource.belongsTo(() => users, "userId") },
})

onMongo((url, db) => {
  const client = new MongoClient(url, { monitorCommands: true })
  const sent: Array<Record<string, unknown>> = []
  client.on(
    "commandStarted",
    ({ commandName, command }) => /^(find|aggregate)$/.test(commandName) && sent.push(command),
  )
  const { runPromise } = forSuite(Mongo.layerDb(client.db(), { timeout: "1 minute" }))
  afterAll(() => client.close())
  beforeAll(async () => {
    const each = (make) =>
      Array.from({ length: size }, (_, n) => ({ _id: new ObjectId(hex(n)), ...make(n, new ObjectId(hex(n))) }))
    await db.collection("users").insertMany(each((n) => ({ name: `u${n}` })))
    await db
      .collection("posts")
      .insertMany(
        each((n, userId) => ({ userId, title: `t${n}`, rank: n % 5 ? n % 3 : null, price: n / 4, at: new Date(n) })),
      )
    await db.collection("likes").insertMany(each((_, id) => ({ user: id, post: id })))
    for (const field of ["userId", "title", "rank", "price", "at"])
      await db.collection("posts").createIndex({ [field]: 1, _id: 1 })
    await db.collection("users").createIndex({ name: 1 })
    await db.collection("likes").createIndexes([{ key: { user: 1 } }, { key: { post: 1 } }])
  })

  /** The most keys or documents that any of the commands looks at. */
  const examine = async (call) => {
    sent.length = 0
    await runPromise(call as Effect.Effect<unknown>)
    const counts = [0]
    for (const command of sent) {
      const explain = Object.fromEntries(Object.entries(command).filter(([key]) => !/^(\$|lsid|maxTime)/.test(key)))
      const plan = await db.command({ explain, verbosity: "executionStats" })
      counts.push(
        ...Array.from(JSON.stringify(plan).matchAll(/"total(?:Docs|Keys)Examined":(\d+)/g), ([, n]) => Number(n)),
      )
    }
    return Math.max(...counts)
  }

  test("a query that no index serves looks at every document", async () =>
    expect(await examine(posts.find({ criteria: { where: { title: { $contains: "x" } } } }))).toBeGreaterThanOrEqual(
      size,
    ))

  test.for([
    { where: { _id: hex(7) } },
    { where: { title: { $in: ["t1", hex(2)] } } },
    { where: { title: { $gte: "t99" } }, sort: ["title"] },
    { where: { price: { $gte: "2000.25" } }, sort: ["price"] },
    { where: { at: { $lt: new Date(9000) } }, sort: ["-at"] },
    { where: { "user.name": "u9000" } },
    { sort: ["-rank"], includes: ["user"] },
  ])("an index serves %j", async (criteria) => {
    expect(await examine(posts.find({ criteria: { ...criteria, limit: 10 } as never }))).toBeLessThan(50)
  })

  test("indexes serve includes, counts and quantifiers", async () => {
    const includes = { posts: { $limit: 1 }, liked: true }
    for (const criteria of [
      { includes, counts: ["posts", "liked"] },
      { where: { liked: { $some: { title: "t9000" } } } },
    ])
      expect(await examine(users.find({ criteria: { ...criteria, limit: 10 } as never }))).toBeLessThan(50)
  })

  test.for(["_id", "-_id", "title", "-title", "rank", "-rank", "price", "-at"])(
    "a late page by %s costs what the first does",
    async (key) => {
      const criteria = { sort: [key], limit: 1000, fields: [], after: null } as never as { after: string | null }
      for (let page = 0; page < 9; page++) criteria.after = (await runPromise(posts.list({ criteria }))).next!
      expect(await examine(posts.find({ criteria: { ...criteria, limit: 10 } }))).toBeLessThan(50)
    },
  )

  test("a filter through a relation holds where too many keys fit it to list them", async () => {
    const most = { title: { $ne: "t7" } }
    const names = (where) =>
      runPromise(Effect.map(users.find({ criteria: { where } }), (rows) => rows.map(({ name }) => name)))
    expect([await names({ posts: { $none: most } }), await names({ liked: { $none: most } })]).toEqual([["u7"], ["u7"]])
    expect(await runPromise(Resource.store(users).updateWhere({ posts: { $none: most } }, { name: "u7" }))).toBe(1)
  })
})

// Relations with `load`, and to another driver.
import { Effect, Layer, Schema } from "effect"
import { Action, ActionContext, CurrentUser, Forbidden, Limits, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { Memory, Resource } from "stagecraft/resource"
import { describe, expect, test } from "vitest"
import { sqlBackend } from "../../support/drivers.ts"
import { forTest, serving, silent } from "../../support/effects.ts"

const { Int, NullOr, String: Text } = Schema
const { driver } = Memory
const User = Schema.Struct({ id: Int, name: Text, team: Text, secret: NullOr(Text) })
const Post = Schema.Struct({ id: Int, authorId: NullOr(Int) })
const people = [
  { id: 1, name: "Ada", team: "red", secret: "a" },
  { id: 2, name: "Bob", team: "blue", secret: "b" },
]
const users = Resource.make("users", {
  driver,
  table: "users",
  id: "id",
  schema: User,
  writeOnly: ["secret"],
  relations: { posts: Resource.hasMany(() => posts, "authorId") },
  rules: [Rule.authenticated],
  scope: CurrentUser.useSync(({ team }) => ({ team: team as string })),
})
const posts = Resource.make("posts", {
  table: "posts",
  id: "id",
  schema: Post,
  relations: {
    author: Resource.belongsTo(() => users, "authorId"),
    fans: Resource.manyToMany(() => users, { through: "likes", from: "post", to: "user" }),
  },
})
const Users = Resource.contract("users", {
  id: "id",
  schema: User,
  writeOnly: ["secret"],
  relations: { boss: Resource.belongsTo(() => Users, "id") },
})
const postsWith = (author) =>
  Resource.make("posts", { table: "posts", id: "id", schema: Post, relations: { author } }) as unknown as typeof posts
const withAuthor = { criteria: { includes: ["author"] } } as const
const inRed = ActionContext.provide({ user: { id: "1", team: "red" } })

const open = async () => {
  const database = sqlBackend(":memory:", "sqlite").layer({ posts: { columns: { id: "serial", authorId: "INT" } } })
  const runtime = await forTest(Layer.mergeAll(database, Memory.layer, silent))
  const run = <A>(effect: Effect.Effect<A, unknown, unknown>) => runtime.runPromise(effect as Effect.Effect<A>)
  await run(Effect.forEach(people, (user) => Resource.store(users).create(user)))
  await run(posts.insert({ items: [1, 2, 1, null, 9].map((authorId) => ({ authorId })) }))
  return run
}
const names = (rows) => rows.map(({ author }) => author?.name ?? null)

describe("a relation to another driver", () => {
  test("is included and counted both ways, under the target's rules and scope", async () => {
    const run = await open()
    expect(names(await run(inRed(posts.find(withAuthor))))).toEqual(["Ada", null, "Ada", null, null])
    expect(await run(Effect.flip(posts.find(withAuthor)))).toMatchObject({ _tag: "Unauthorized" })
    await run(Effect.forEach([1, 2], (user) => Resource.store(posts).link("fans", 3, user)))
    const includes = { posts: { $sort: ["-id"], $limit: 1, fans: { $fields: ["name"] } } } as const
    expect(await run(inRed(users.find({ criteria: { includes, counts: ["posts"], fields: [] } })))).toEqual([
      { id: 1, posts: [{ id: 3, authorId: 1, fans: [{ id: 1, name: "Ada" }] }], _count: { posts: 2 } },
    ])
  })

  test("is refused by name in a filter, a sort and a scope", async () => {
    const run = await open()
    const message = (name) => expect.stringContaining(`through ${name}, whose rows are not in the database of`)
    for (const [name, call] of [
      ["author", posts.find({ criteria: { where: { "author.name": "Ada" } } })],
      ["author", posts.list({ criteria: { sort: ["author.name"] } })],
      ["fans", posts.count({ criteria: { where: { fans: { $none: {} } } } })],
      ["author", users.find({ criteria: { includes: { posts: { $where: { "author.id": 1 } } } } })],
      ["author", Resource.store(posts).removeWhere({ "author.name": "Ada" })],
    ] as const)
      expect(await run(inRed(Effect.flip(call)))).toMatchObject({ _tag: "InvalidInput", message: message(name) })
    const scoped = Resource.make("scoped", {
      table: "posts",
      id: "id",
      schema: Post,
      relations: { author: Resource.belongsTo(() => users, "authorId") },
      scope: Effect.succeed({ "author.name": "Ada" }),
    })
    await expect(run(scoped.count())).rejects.toThrow(
      "The scope of scoped is wrong: Cannot filter or sort through author",
    )
  })
})

describe("a relation with load", () => {
  test("is loaded once for an include and a count, and is named if it gives no Effect", async () => {
    const run = await open()
    let calls = 0
    const withLoad = (load) => postsWith(Resource.hasMany(() => Users, "id", { load }) as never).find
    const criteria = { includes: ["author"], counts: ["author"] } as never
    await run(withLoad(() => Effect.sync(() => (calls++, people)))({ criteria }))
    expect(calls).toBe(1)
    await expect(run(withLoad(async () => people)({ criteria }))).rejects.toThrow("load of author must give an Effect")
  })

  test("makes one call for a page, with each id once, and shows only the target's visible fields", async () => {
    const run = await open()
    const calls: Array<ReadonlyArray<number>> = []
    const load = (ids: ReadonlyArray<number>) =>
      Effect.sync(() => {
        calls.push(ids)
        return [null, ...people.toReversed().map((user) => ({ ...user, extra: 1 }))]
      })
    const own = postsWith(Resource.belongsTo(() => Users, "authorId", { load }))
    const rows = await run(own.find(withAuthor))
    expect([names(rows), rows[1]!.author]).toEqual([
      ["Ada", "Bob", "Ada", null, null],
      { id: 2, name: "Bob", team: "blue" },
    ])
    await run(own.find({ criteria: { where: { authorId: null }, includes: ["author"] } }))
    expect(calls).toEqual([[1, 2, 9]])
    const includes = { author: { $where: { team: "blue" }, $fields: ["name"] } } as const
    expect((await run(own.find({ criteria: { includes, limit: 2 } }))).map(({ author }) => author)).toEqual([
      null,
      { id: 2, name: "Bob" },
    ])
    for (const criteria of [
      { where: { "author.name": "Ada" } },
      { sort: ["author.id"] },
      { includes: ["author.boss"] },
    ])
      expect(await run(Effect.flip(own.find({ criteria } as never)))).toMatchObject({
        _tag: "InvalidInput",
        message: expect.stringContaining("through author"),
      })
    expect(
      await run(Effect.flip(Effect.provide(own.find(withAuthor), Limits.layer({ includeRows: 2 })))),
    ).toMatchObject({ message: expect.stringContaining("includeRows") })
  })

  test("to a resource obeys that one's rules and scope, whatever load gives", async () => {
    const run = await open()
    const own = postsWith(Resource.belongsTo(() => users, "authorId", { load: () => Effect.succeed(people) }))
    expect(names(await run(inRed(own.find(withAuthor))))).toEqual(["Ada", null, "Ada", null, null])
    expect(await run(Effect.flip(own.find(withAuthor)))).toMatchObject({ _tag: "Unauthorized" })
    expect(names(await run(Resource.store(own).findMany({ includes: ["author"], limit: 2 })))).toEqual(["Ada", "Bob"])
    const hidden = Resource.make("hidden", {
      driver,
      table: "users",
      id: "id",
      schema: User,
      writeOnly: ["secret"],
      scope: Effect.succeed({ secret: { $ne: "a" } }),
    })
    const unsure = postsWith(Resource.belongsTo(() => hidden, "authorId", { load: () => Effect.succeed(people) }))
    await expect(run(unsure.find(withAuthor))).rejects.toThrow("cannot be held to the scope of hidden")
  })

  test("passes its failure on, and a row that does not fit names its field", async () => {
    const run = await open()
    const giving = (result) =>
      postsWith(Resource.belongsTo(() => Users, "authorId", { load: () => result })).find(withAuthor)
    expect(await run(Effect.flip(giving(Effect.fail(new Forbidden()))))).toEqual(new Forbidden())
    await expect(run(giving(Effect.succeed([{ id: 1, team: "red" }])))).rejects.toThrow("users.name")
    await expect(run(giving(Effect.succeed([{ name: "Ada" }])))).rejects.toThrow("gave a row with no id")
    await expect(run(giving(Effect.succeed({ items: [] })))).rejects.toThrow("must give a list of rows")
  })

  test("to many, in an implemented contract, takes its rows from another service", async () => {
    const run = await open()
    const Posts = Resource.contract("posts", { id: "id", schema: Post })
    const served = Resource.implement(Posts, { driver, table: "posts" })
    const api = Http.api(Http.resource("/posts", served))
    const fill = Layer.effectDiscard(served.insert({ items: [1, 2, 1].map((authorId) => ({ authorId })) }))
    const { url } = await serving(api, Layer.provideMerge(fill, Memory.layer) as never)
    const client = Http.client(api, { url })
    const load = (ids: ReadonlyArray<number>) =>
      Effect.map(client.posts.list({ criteria: { where: { authorId: { $in: ids } } } }), ({ items }) => items)
    const Authors = Resource.contract("authors", {
      id: "id",
      schema: Schema.Struct({ id: Int }),
      relations: { posts: Resource.hasMany(() => Posts, "authorId") },
    })
    const authors = Resource.implement(Authors, {
      driver,
      table: "users",
      relations: { posts: Resource.hasMany(() => Posts, "authorId", { load }) },
    })
    expect(
      await run(authors.find({ criteria: { includes: { posts: { $sort: ["-id"], $limit: 1 } }, counts: ["posts"] } })),
    ).toEqual([
      { id: 1, posts: [{ id: 3, authorId: 1 }], _count: { posts: 2 } },
      { id: 2, posts: [{ id: 2, authorId: 2 }], _count: { posts: 1 } },
    ])
  })
})

describe("a mistake is refused by name", () => {
  const base = { table: "posts", id: "id", schema: Post } as const

  test("at start-up: a misspelt key of hasMany", async () => {
    const own = Resource.make("own", { ...base, relations: { replies: Resource.hasMany(() => posts, "autorId") } })
    await expect(serving(Http.api(Http.resource("/own", own)))).rejects.toThrow(
      'replies names "autorId", which is not in the schema',
    )
  })

  test("where it is defined", () => {
    const load = () => Effect.succeed([])
    for (const [define, message] of [
      [
        () => Resource.make("a", { ...base, schema: Post.pipe(Schema.encodeKeys({ authorId: "author_id" })) as never }),
        "in place of Schema.encodeKeys",
      ],
      [() => Resource.make("a", { ...base, driver: undefined as never }), "driver must be a driver"],
      [
        () => postsWith(Resource.belongsTo(() => Users, "authorId", { laod: load } as never)),
        "needs a function as its load",
      ],
      [
        () =>
          Resource.contract("a", {
            id: "id",
            schema: Post,
            relations: { author: Resource.belongsTo(() => Users, "authorId", { load }) },
          }),
        "belongs in Resource.implement",
      ],
      [() => Memory.layerWith({ users: { unique: ["name"] as never } }), "unique must be a list of lists"],
      [
        () =>
          Action.make("a", { execute: () => Effect.void }).pipe(Policy.transactional({ driver: undefined as never })),
        "driver must be a driver",
      ],
    ] as const)
      expect(define).toThrow(message)
  })
})

import { Effect, Layer, Redacted, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, ActionContext, Adapter, Authenticator, CurrentUser, NotFound, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { Remote } from "stagecraft/nats"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
import { beforeEach, describe, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, forTest, serving, silent } from "../support/effects.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { api, Notes, Posts, Users } from "./contracts.ts"

const usersOptions = {
  table: "people",
  columns: "snake_case",
  relations: { posts: () => posts },
  rules: [Rule.authenticated],
  scope: CurrentUser.useSync(({ id }) => ({ teamName: id })),
}
const users = Resource.implement(Users, usersOptions)

const likes = { through: "likes", from: "post", to: "fan" }
const relations = { author: () => users, fans: Resource.manyToMany(() => users, likes), notes: () => notes }
const postsWith = (options) =>
  Resource.implement(Posts, {
    table: "articles",
    columns: "snake_case",
    relations,
    rulesFor: { write: [Rule.authenticated] },
    ...options,
  })
const posts = postsWith({})
const notes = Resource.implement(Notes, { table: "notes", columns: "snake_case", relations: { post: () => posts } })

const actions = [...users.actions, ...posts.actions, ...notes.actions]
const implemented = Http.implement(api, actions)
const byToken = Authenticator.layer(({ token }) => Effect.succeed(token && { id: Redacted.value(token) }))
const run = Effect.runPromise

onEachDatabase(
  (url, kind) => {
    const runtime = forSuite(sqlLayer(url))
    const [serial, time] = kind === "postgres" ? ["serial", "timestamptz"] : ["integer", "text"]
    const statements = [
      ...["people", "articles", "likes", "notes"].map((table) => `DROP TABLE IF EXISTS ${table}`),
      "CREATE TABLE people (id int PRIMARY KEY, name text, team_name text, pin text)",
      `CREATE TABLE articles (id ${serial} PRIMARY KEY, title text UNIQUE, author_id int, created_at ${time})`,
      "CREATE TABLE likes (post int, fan int)",
      "CREATE TABLE notes (post_id int, place int, body text, PRIMARY KEY (post_id, place))",
      "INSERT INTO people VALUES (1, 'Ada', 'red', '11'), (2, 'Bob', 'blue', '22')",
    ]
    beforeEach(() =>
      runtime.runPromise(
        SqlClient.SqlClient.use((sql) => Effect.forEach(statements, (it) => sql.unsafe(it).unprepared)),
      ),
    )
    const connect = async () => {
      const server = await serving(implemented, Layer.mergeAll(silent, byToken, sqlLayer(url)))
      return [Http.client(api, { url: server.url, token: "red" }), Http.client(api, { url: server.url })]
    }

    test("a client of the contract alone writes and reads, with includes, counts and composite ids", async () => {
      const [client] = await connect()
      const post = await run(client.posts.create({ title: "One", authorId: 1 }))
      expect(post).toEqual({ id: 1, title: "One", authorId: 1, createdAt: expect.any(Date) })
      await run(client.posts.insert({ items: [{ title: "Two", authorId: 2 }] }))
      await run(client.notes.create({ postId: 1, place: 7, body: "a" }))
      await run(client.notes.update({ postId: 1, place: 7, body: "b" }))
      const criteria = { where: { "author.name": "Ada" }, includes: [{ notes: "post" }], counts: ["notes"] }
      expect((await run(client.posts.list({ criteria }))).items).toEqual([
        { ...post, notes: [{ postId: 1, place: 7, body: "b", post }], _count: { notes: 1 } },
      ])
      expect(await run(client.posts.count())).toBe(2)
      await run(client.notes.remove({ postId: 1, place: 7 }))

      const tagOf = async (call) => (await run(Effect.flip(call)))._tag
      expect(await tagOf(client.notes.get({ postId: 1, place: 7 }))).toBe("NotFound")
      expect(await tagOf(client.posts.create({ title: "One", authorId: 1 }))).toBe("Conflict")
      expect(await tagOf(client.posts.list({ criteria: { sort: ["authorId"] } }))).toBe("InvalidInput")
      expect(await tagOf(client.posts.list({ criteria: { where: { "author.pin": "11" } } }))).toBe("InvalidInput")
    })

    test("an include obeys the rules and the scope of the implemented target", async () => {
      const [client, anonymous] = await connect()
      const store = Resource.store(posts)
      await runtime.runPromise(
        Effect.all([store.create({ title: "One", authorId: 2 }), store.link("fans", 1, 1), store.link("fans", 1, 2)]),
      )
      const { author, fans, _count } = await run(
        client.posts.get({ id: 1, criteria: { includes: ["author", "fans"], counts: ["fans"] } }),
      )
      expect([author, fans, _count]).toEqual([null, [{ id: 1, name: "Ada", teamName: "red" }], { fans: 1 }])

      expect(await run(anonymous.posts.get({ id: 1 }))).toMatchObject({ title: "One" })
      for (const criteria of [{ includes: ["author"] }, { includes: ["fans"] }, { counts: ["fans"] }])
        expect(await run(Effect.flip(anonymous.posts.list({ criteria })))).toMatchObject({ _tag: "Unauthorized" })
    })

    test("a job is enqueued by the contract, and run by the implementation", async () => {
      const jobs = await forTest(
        Jobs.worker(posts.actions).pipe(Layer.provideMerge(Layer.mergeAll(silent, Jobs.layerMemory, sqlLayer(url)))),
      )
      const post = await jobs.runPromise(
        Jobs.enqueue(Posts.create, { title: "Late", authorId: 1 }).pipe(
          Effect.flatMap(({ id }) => Jobs.result(Posts.create, id)),
          ActionContext.provide({ user: { id: "red" } }),
        ),
      )
      expect(post).toEqual({ id: 1, title: "Late", authorId: 1, createdAt: expect.any(Date) })
    })

    test.runIf(services.nats)("a remote call by the contract has its criteria, its user and its errors", async () => {
      const namespace = crypto.randomUUID()
      const node = () => Layer.merge(Remote.layer({ servers: services.nats, namespace }), silent)
      await forTest(Layer.provide(Remote.serve(posts.actions), [node(), sqlLayer(url)]))
      const caller = await forTest(node())
      const call = (...args) => Remote.call(...args).pipe(ActionContext.provide({ user: { id: "red" } }))
      const post = await caller.runPromise(call(Posts.create, { title: "Far", authorId: 1 }))
      expect(post).toEqual({ id: 1, title: "Far", authorId: 1, createdAt: expect.any(Date) })
      const criteria = { where: { "author.name": "Ada" }, includes: ["author"] }
      expect(await caller.runPromise(call(Posts.find, { criteria }))).toEqual([
        { ...post, author: { id: 1, name: "Ada", teamName: "red" } },
      ])
      expect(await caller.runPromise(Effect.flip(call(Posts.get, { id: 2 })))).toBeInstanceOf(NotFound)
    })

    test("an error that the contract declares for a member reaches its callers, from a wrapper or a rule", async () => {
      class Full extends Schema.TaggedError<Full>()("Full", { most: Schema.Int }, { httpApiStatus: 402 }) {}
      const schema = Schema.Struct({ id: Schema.Int, title: Schema.String })
      const Drafts = Resource.contract("drafts", { id: "id", schema, errors: { create: [Full], read: [Full] } })
      const refuse = () => Effect.fail(new Full({ most: 3 }))
      const drafts = Resource.implement(Drafts, { table: "articles", rulesFor: { list: [refuse] } })
      const shared = Http.api([Http.resource("/drafts", Drafts)])
      const wrapping = (member) =>
        Http.implement(shared, [
          ...drafts.actions.filter((action) => action !== member),
          member.pipe(Action.around(refuse, { errors: [Full] })),
        ])
      expect(() => wrapping(drafts.update)).toThrow("drafts.update declares the error Full")

      const server = await serving(wrapping(drafts.create), Layer.merge(silent, sqlLayer(url)))
      const client = Http.client(shared, { url: server.url }).drafts
      for (const call of [client.create({ title: "One" }), client.list()])
        expect(await run(Effect.flip(call))).toEqual(new Full({ most: 3 }))
      expect((await run(Http.openApi(shared))).paths["/drafts"].post.responses).toHaveProperty("402")
    })

    test("an action of one's own can stand in for a member, and pass its criteria on", async () => {
      await runtime.runPromise(Resource.store(posts).create({ title: "One", authorId: 1 }))
      const count = Action.implement(Posts.count, { execute: (input) => Effect.map(posts.count(input), (n) => n + 10) })
      expect(await runtime.runPromise(count({ criteria: { where: { authorId: 1 } } }))).toBe(11)
      expect(await runtime.runPromise(count({ criteria: { where: { authorId: 2 } } }))).toBe(10)
    })
  },
  ["sqlite", "postgres"],
)

test("the contract and the implementation have one OpenAPI document, but for security", async () => {
  const [promised, served] = await run(Effect.all([Http.openApi(api), Http.openApi(implemented)]))
  const withoutSecurity = (document) =>
    JSON.stringify(document, (key, value) => (["security", "401", "403"].includes(key) ? undefined : value), 1)
  expect(withoutSecurity(promised)).toBe(withoutSecurity(served))
  expect(Object.keys(promised.paths["/notes/{postId}/{place}"].patch.responses)).toEqual(
    expect.arrayContaining(["404", "409", "412"]),
  )
  expect(promised.paths["/posts"].post.security).toEqual(served.paths["/posts"].post.security)
  expect(promised.paths["/posts"].get.security).toContainEqual({})
})

test("a contract has the members of its resource", () => {
  expect(Object.keys(Posts)).toEqual(Object.keys(posts))
  expect(Users.actions.map(({ name }) => name)).toEqual(["users.list", "users.find", "users.count", "users.get"])
  expect(Posts.events.created.name).toBe("posts.created")
  expect(Object.keys(Users.events.created.payload.fields)).toEqual(["id", "name", "teamName"])
})

describe("a mistake fails by name", () => {
  const plain = { id: "id", schema: Schema.Struct({ id: Schema.Int }) }
  const linked = (fans) => ({ ...plain, relations: { fans } })

  test.for([
    [
      () => Resource.contract("a", { ...plain, table: "a" }),
      'Resource.contract("a"): table belongs in Resource.implement',
    ],
    [() => Resource.contract("a", { ...plain, rules: [] }), "rules belongs in Resource.implement"],
    [() => Resource.contract("a", { ...plain, id: "key" }), 'id names "key"'],
    [() => Resource.contract("a", { ...plain, authenticated: ["writes"] }), 'authenticated names "writes"'],
    [() => Resource.contract("a", { ...plain, errors: { creat: [] } }), 'errors names "creat"'],
    [() => Resource.contract("a", { ...plain, errors: [NotFound] }), "errors takes a list for each action"],
    [() => postsWith({ errors: {} }), "errors belongs in the contract"],
    [() => Resource.contract("a", linked(relations.fans)), 'the table of the relation "fans" belongs in'],
    [
      () => Resource.make("a", { ...linked(Resource.manyToMany(() => users)), table: "a" }),
      '"fans" needs its { through',
    ],
    [() => Resource.implement(posts, { table: "a" }), "expected a contract"],
    [() => Resource.store(Posts), "expected a resource"],
    [() => postsWith({ table: undefined }), "Resource.implement(posts): table must be"],
    [() => postsWith({ writeOnly: ["title"] }), "writeOnly belongs in the contract"],
    [() => postsWith({ rulesFor: {} }), "the contract of posts.create says authenticated"],
    [() => postsWith({ relations: undefined }), 'the relation "author" needs a function'],
    [() => postsWith({ relations: { ...relations, fans: () => users } }), '"fans" needs Resource.manyToMany'],
    [() => postsWith({ relations: { ...relations, editor: () => users } }), '"editor" is not in the contract'],
    [() => Http.implement(api, [...users.actions, ...posts.actions]), "notes.list is not implemented"],
  ])("at definition: $1", ([define, message]) => expect(define).toThrow(message))

  const Namesake = Resource.contract("users", plain)
  test.for([
    ["the contract itself", Users],
    ["a resource with no contract", Resource.make("users", { ...plain, table: "people" })],
    ["another contract of that name", Resource.implement(Namesake, { table: "people" })],
  ])("at start-up, where a target is %s", async ([, target]) => {
    const message = 'Resource.implement(posts): the relation "author" must lead to'
    const wrong = postsWith({ relations: { ...relations, author: () => target } })
    const served = Http.implement(api, [...users.actions, ...wrong.actions, ...notes.actions])
    await expect(serving(served, Layer.merge(silent, sqlLayer(":memory:")))).rejects.toThrow(message)
    expect(() => Adapter.index([wrong.create.pipe(Policy.transactional())])).toThrow(message)
    const further = Resource.implement(Users, { ...usersOptions, relations: { posts: () => wrong } })
    expect(() => Adapter.index(further.actions)).toThrow(message)
    // With no adapter, the include is what fails.
    const read = Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      yield* sql`CREATE TABLE articles AS SELECT 1 id, 'a' title, 1 author_id, '2024-01-01T00:00:00.000Z' created_at`
      return yield* wrong.list({ criteria: { includes: ["author"] } })
    })
    await expect(run(Effect.provide(read, Layer.merge(silent, sqlLayer(":memory:"))))).rejects.toThrow(message)
  })
})

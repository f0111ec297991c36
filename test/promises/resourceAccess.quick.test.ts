// Who reaches which rows and columns of a resource.
import { Context, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, ActionContext, CurrentUser, Forbidden, Rule } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { forTest } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"

const tables = [
  "CREATE TABLE shelves (id INTEGER PRIMARY KEY, name TEXT)",
  "CREATE TABLE books (id INTEGER PRIMARY KEY, shelfId INT, owner TEXT, pin TEXT)",
  "CREATE TABLE picks (shelfId INT, bookId INT)",
  "INSERT INTO shelves VALUES (1, 'top')",
  "INSERT INTO books VALUES (1, 1, 'ada', '1234'), (2, 1, 'bob', '5678'), (3, 1, 'ada', '9012')",
  "INSERT INTO picks VALUES (1, 1), (1, 2)",
]

/** Gives functions that run an Effect as Ada, on a database of the test's own. */
const library = async () => {
  const fill = SqlClient.SqlClient.use((sql) => Effect.forEach(tables, (text) => sql.unsafe(text)))
  const runtime = await forTest(Layer.provideMerge(Layer.effectDiscard(fill), sqlLayer(":memory:")))
  const run = <A>(effect: Effect.Effect<A, unknown, SqlClient.SqlClient>) =>
    runtime.runPromise(effect.pipe(ActionContext.provide({ user: { id: "ada" } })))
  const verdict = (effect) => run(Effect.match(effect, { onSuccess: () => "ok", onFailure: tagOf }))
  return { run, verdict }
}
const tagOf = (error) => error._tag

const shelf = { table: "shelves", id: "id", schema: Schema.Struct({ id: Schema.Int, name: Schema.String }) } as const
const book = {
  table: "books",
  id: "id",
  schema: Schema.Struct({ id: Schema.Int, shelfId: Schema.Int, owner: Schema.String, pin: Schema.String }),
} as const
const ownBooks = Resource.make("books", {
  ...book,
  rules: [Rule.authenticated],
  scope: CurrentUser.useSync(({ id }) => ({ owner: id })),
})
const refuse = () => Effect.fail(new Forbidden())
const idsOf = (rows) => rows.map(({ id }) => id)

test.for([
  ["read", ["list", "find", "count", "get"]],
  ["write", ["create", "insert", "update", "replace", "remove"]],
] as const)("the rules under %s guard those actions, and no others", async ([kind, guarded]) => {
  const { verdict } = await library()
  const shelves = Resource.make("shelves", { ...shelf, rulesFor: { [kind]: [refuse] } })
  const refused: Array<string> = []
  for (const [name, call] of Object.entries({
    list: shelves.list(),
    find: shelves.find(),
    count: shelves.count(),
    get: shelves.get({ id: 1 }),
    create: shelves.create({ name: "a" }),
    insert: shelves.insert({ items: [{ name: "b" }] }),
    update: shelves.update({ id: 1, name: "c" }),
    replace: shelves.replace({ id: 1, name: "d" }),
    remove: shelves.remove({ id: 1 }),
  })) {
    const found = await verdict(call)
    if (found !== "ok") refused.push(`${name} ${found}`)
  }
  expect(refused).toEqual(guarded.map((name) => `${name} Forbidden`))
})

test("the common rules run first, then those of read or write, the action's own, and the scope", async () => {
  const { run } = await library()
  const order: Array<string> = []
  const noting = (name: string) => () => Effect.sync(() => void order.push(name))
  const shelves = Resource.make("shelves", {
    ...shelf,
    rules: [noting("all")],
    rulesFor: { get: [noting("get")], update: [noting("update")], read: [noting("read")], write: [noting("write")] },
    scope: Effect.as(noting("scope")(), {}),
  })
  await run(shelves.get({ id: 1 }))
  expect(order.splice(0)).toEqual(["all", "read", "get", "scope"])
  await run(shelves.update({ id: 1, name: "a" }))
  expect(order).toEqual(["all", "write", "update", "scope"])
})

test.for([
  ["read", ["Forbidden", "Forbidden", "Forbidden"]],
  ["get", ["Forbidden", "ok", "ok"]],
  ["list", ["ok", "Forbidden", "Forbidden"]],
] as const)("a relation runs the rules under %s of the resource that it reaches", async ([key, expected]) => {
  const { verdict } = await library()
  const rulesFor = { [key]: [refuse] }
  const [closedShelves, closedBooks] = [
    Resource.make("shelves", { ...shelf, rulesFor }),
    Resource.make("books", { ...book, rulesFor }),
  ]
  const books = Resource.make("books", {
    ...book,
    relations: { shelf: Resource.belongsTo(() => closedShelves, "shelfId") },
  })
  const shelves = Resource.make("shelves", {
    ...shelf,
    relations: { books: Resource.hasMany(() => closedBooks, "shelfId") },
  })
  expect([
    await verdict(books.find({ criteria: { includes: "shelf" } })),
    await verdict(shelves.find({ criteria: { includes: "books" } })),
    await verdict(books.find({ criteria: { where: { "shelf.name": "top" } } })),
  ]).toEqual(expected)
})

test("what the rules of one relation provide does not reach the scope of the next", async () => {
  const { run } = await library()
  const Owner = Context.Reference("Owner", { defaultValue: () => "ada" })
  const scope = Owner.useSync((owner) => ({ owner }))
  const plain = Resource.make("plain", { ...book, scope })
  const bobs = Resource.make("bobs", { ...book, scope, rules: [() => Rule.provide(Owner, Effect.succeed("bob"))] })
  const shelves = Resource.make("shelves", {
    ...shelf,
    relations: { bobs: Resource.hasMany(() => bobs, "shelfId"), plain: Resource.hasMany(() => plain, "shelfId") },
  })
  const found = await run(shelves.get({ id: 1, criteria: { includes: ["bobs", "plain"] } }))
  expect([idsOf(found.bobs), idsOf(found.plain)]).toEqual([[2], [1, 3]])
})

test("a row outside the scope is not found by its id, nor counted in a page's total", async () => {
  const { run, verdict } = await library()
  expect([await verdict(ownBooks.get({ id: 1 })), await verdict(ownBooks.get({ id: 2 }))]).toEqual(["ok", "NotFound"])
  expect(await run(ownBooks.list({ criteria: { limit: 1 } }))).toMatchObject({ items: [{ id: 1 }], total: 2 })
})

test("a to-many include keeps to the scope of what it reaches", async () => {
  const { run } = await library()
  const shelves = Resource.make("shelves", {
    ...shelf,
    relations: {
      books: Resource.hasMany(() => ownBooks, "shelfId"),
      picks: Resource.manyToMany(() => ownBooks, { through: "picks", from: "shelfId", to: "bookId" }),
    },
  })
  const { books, picks } = await run(shelves.get({ id: 1, criteria: { includes: ["books", "picks"] } }))
  expect([idsOf(books), idsOf(picks)]).toEqual([[1, 3], [1]])
})

test("the scope of Criteria.toSql and toPage holds against $or", async () => {
  const { run } = await library()
  const scope = { owner: "ada" }
  const search = Action.make("search", {
    input: { criteria: Criteria.of(book.schema) },
    execute: Effect.fnUntraced(function* ({ criteria }) {
      const sql = yield* SqlClient.SqlClient
      const { where } = yield* Criteria.toSql(criteria, { table: "books", scope })
      const all = yield* sql<typeof book.schema.Type>`SELECT * FROM books`
      return [yield* sql`SELECT id FROM books WHERE ${where}`, Criteria.toPage(criteria, all, { scope }).items]
    }),
  })
  const found = await run(search({ criteria: { where: { $or: [{ id: 1 }, { owner: "bob" }] } } }))
  expect(found.map(idsOf)).toEqual([[1], [1]])
})

test("an insert with one row outside the scope adds none", async () => {
  const { run, verdict } = await library()
  const items = ["ada", "bob"].map((owner) => ({ shelfId: 1, owner, pin: "0" }))
  expect(await verdict(ownBooks.insert({ items }))).toBe("Forbidden")
  expect(await run(Resource.make("books", book).count())).toBe(3)
})

test("a scope that gives no filter opens no row", async () => {
  const { run } = await library()
  const books = Resource.make("books", { ...book, scope: Effect.undefined as Effect.Effect<never> })
  await expect(run(books.find())).rejects.toThrow("must give a filter")
})

test("no write sets a read-only column", async () => {
  const { run } = await library()
  const books = Resource.make("books", { ...book, readOnly: ["owner"] })
  const values = { id: 2, shelfId: 1, pin: "0", owner: "ada" }
  expect([await run(books.update(values)), await run(books.replace(values))]).toMatchObject([
    { owner: "bob" },
    { owner: "bob" },
  ])
})

test("a write-only column that a check of the row reads reaches neither the result nor a callback", async () => {
  const { run } = await library()
  const seen: Array<unknown> = []
  const note = (row) => Effect.sync(() => seen.push(row))
  const books = Resource.make("books", {
    ...book,
    schema: book.schema.check(Schema.makeFilter(({ owner, pin }) => owner !== pin)),
    writeOnly: ["pin"],
    on: { updated: note, removed: note },
  })
  const result = await run(books.update({ id: 1, shelfId: 2 }))
  await run(books.remove({ id: 1 }))
  expect([result, ...seen]).toEqual(Array(3).fill({ id: 1, shelfId: 2, owner: "ada" }))
})

test("criteria narrow what callers may name, through a relation too", async () => {
  const { verdict } = await library()
  const shelves = Resource.make("shelves", {
    ...shelf,
    relations: { books: Resource.hasMany(() => ownBooks, "shelfId") },
    criteria: { where: ["id"], sort: ["id"], includes: [] },
  })
  const books = Resource.make("books", { ...book, relations: { shelf: Resource.belongsTo(() => shelves, "shelfId") } })
  expect(await verdict(shelves.find({ criteria: { where: { id: 1 }, sort: { id: 1 } } }))).toBe("ok")
  for (const call of [
    shelves.find({ criteria: { where: { name: "top" } } }),
    shelves.find({ criteria: { sort: { name: 1 } } }),
    shelves.find({ criteria: { includes: "books" } }),
    books.find({ criteria: { where: { "shelf.name": "top" } } }),
    books.find({ criteria: { includes: "shelf.books" } }),
  ]) {
    expect(await verdict(call)).toBe("InvalidInput")
  }
})

test("a cached resource keeps no query that reads a table which is not cached", async () => {
  const { run } = await library()
  const shelves = Resource.make("shelves", shelf)
  const cached = {
    ...book,
    cache: { ttl: "1 hour" },
    relations: { shelf: Resource.belongsTo(() => shelves, "shelfId") },
  } as const
  const books = Resource.make("books", cached)
  const onTop = Resource.make("onTop", { ...cached, scope: Effect.succeed({ "shelf.name": "top" }) })
  const counts = Effect.all([books.count({ criteria: { where: { "shelf.name": "top" } } }), onTop.count()])
  expect(await run(counts)).toEqual([3, 3])
  await run(shelves.update({ id: 1, name: "low" }))
  expect(await run(counts)).toEqual([0, 0])
})

test("a cached resource keeps no include through a table in between", async () => {
  const { run } = await library()
  const cache = { ttl: "1 hour" } as const
  const books = Resource.make("books", { ...book, cache })
  const shelves = Resource.make("shelves", {
    ...shelf,
    cache,
    relations: { picks: Resource.manyToMany(() => books, { through: "picks", from: "shelfId", to: "bookId" }) },
  })
  const picked = Effect.map(shelves.get({ id: 1, criteria: { includes: "picks" } }), ({ picks }) => idsOf(picks))
  expect(await run(picked)).toEqual([1, 2])
  await run(SqlClient.SqlClient.use((sql) => sql`DELETE FROM picks WHERE bookId = 2`))
  expect(await run(picked)).toEqual([1])
})

test("a cached resource keeps two databases apart", async () => {
  const [one, two] = [await library(), await library()]
  const shelves = Resource.make("shelves", { ...shelf, cache: { ttl: "1 hour" } })
  await two.run(shelves.update({ id: 1, name: "other" }))
  const get = shelves.get({ id: 1 })
  expect([await one.run(get), await two.run(get)]).toMatchObject([{ name: "top" }, { name: "other" }])
})

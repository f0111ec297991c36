// Tables whose ids repeat across tenants, and constraints that span them.
import { Context, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { ActionContext, CurrentUser, Forbidden, Rule } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { beforeEach, expect, test, vi } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { forSuite, silent } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"

const { Int, String: Text } = Schema
const List = Schema.Struct({ tenant: Int, id: Int, owner: Text })
const Item = Schema.Struct({ tenant: Int, id: Int, list: Int, title: Text })

const lists = Resource.make("lists", {
  table: "lists",
  id: "id",
  generatedId: false,
  schema: List,
  scope: Effect.succeed({ tenant: 1 }),
})

const items = Resource.make("items", {
  table: "items",
  id: "id",
  generatedId: false,
  schema: Item,
  relations: { parent: Resource.belongsTo(() => lists, "list"), twin: Resource.belongsTo(() => items, "id") },
  scope: Effect.succeed({ tenant: 1, "parent.tenant": 1, "parent.owner": "ada" }),
})

onEachDatabase((url) => {
  const { runPromise: run } = forSuite(Layer.merge(sqlLayer(url), silent))
  const query = (text) => run(SqlClient.SqlClient.use((sql) => sql.unsafe(text).values))
  const rows = async (table) => (await query(`SELECT * FROM ${table} ORDER BY tenant, id`)).map((row) => row.join(" "))
  const tagOf = (effect) =>
    run(Effect.match(effect, { onSuccess: () => "done", onFailure: (error: never) => error["_tag"] }) as never)

  beforeEach(async () => {
    for (const text of [
      "DROP TABLE IF EXISTS items",
      "DROP TABLE IF EXISTS lists",
      "CREATE TABLE lists (tenant INT DEFAULT 2, id INT, owner VARCHAR(9), PRIMARY KEY (tenant, id))",
      `CREATE TABLE items (tenant INT, id INT, list INT, title VARCHAR(9), PRIMARY KEY (tenant, id),
        UNIQUE (tenant, list, title), FOREIGN KEY (tenant, list) REFERENCES lists (tenant, id))`,
      "INSERT INTO lists VALUES (1, 1, 'ada'), (1, 2, 'bob'), (1, 3, 'ada'), (2, 1, 'ada'), (2, 2, 'ada'), (2, 3, 'eve')",
      "INSERT INTO items VALUES (1, 1, 1, 'own'), (1, 2, 2, 'secret'), (2, 1, 1, 'theirs'), (2, 2, 1, 'other')",
    ])
      await query(text)
  })

  test("a write changes the row in the scope, and no other with its id", async () => {
    await run(Effect.all([lists.update({ id: 2, owner: "bea" }), lists.remove({ id: 3 })]))
    await run(Effect.all([items.replace({ id: 1, tenant: 1, list: 1, title: "new" })]))
    expect(await rows("lists")).toEqual(["1 1 ada", "1 2 bea", "2 1 ada", "2 2 ada", "2 3 eve"])
    expect(await rows("items")).toEqual(["1 1 1 new", "1 2 2 secret", "2 1 1 theirs", "2 2 1 other"])
    expect([await tagOf(items.remove({ id: 1 })), await tagOf(items.remove({ id: 2 }))]).toEqual(["done", "NotFound"])
    expect(await rows("items")).toEqual(["1 2 2 secret", "2 1 1 theirs", "2 2 1 other"])
  })

  test("a row cannot be put in another's scope under an id that the caller has too", async () => {
    await query("DELETE FROM lists WHERE tenant = 2 AND id = 3")
    const before = await rows("lists")
    const loose = Resource.make("lists", {
      table: "lists",
      id: "id",
      generatedId: false,
      schema: List,
      readOnly: ["tenant"],
      scope: Effect.succeed({ tenant: { $in: [1, 7] } }),
    })
    expect(await tagOf(lists.create({ tenant: 2, id: 3, owner: "ada" }))).toBe("Forbidden")
    expect(await tagOf(lists.insert({ items: [{ tenant: 9, id: 1, owner: "ada" }] }))).toBe("Forbidden")
    expect(await tagOf(loose.create({ id: 3, owner: "ada" }))).toBe("Conflict")
    expect(await rows("lists")).toEqual(before)
  })

  test("a dotted path does not reach another's row through a scope with joins", async () => {
    const twins = (title) => run(items.count({ criteria: { where: { "twin.title": title } } }))
    expect([await twins("own"), await twins("theirs")]).toEqual([1, 0])
  })

  test("outside the scope, a write is Forbidden whatever the constraints say of it", async () => {
    const item = (list, title, tenant = 1) => ({ tenant, id: 9, list, title })
    for (const outside of [
      item(2, "secret"),
      item(2, "free"),
      item(77, "free"),
      item(1, "theirs", 2),
      item(1, "free", 2),
    ]) {
      const moved = { ...outside, id: 1 }
      const writes = [
        items.create(outside),
        items.insert({ items: [{ ...item(1, "own"), id: 8 }, outside] }),
        items.update(moved),
        items.replace(moved),
      ]
      for (const write of writes) expect(await tagOf(write), JSON.stringify(outside)).toBe("Forbidden")
    }
    await run(items.create(item(3, "own")))
    for (const write of [items.create({ ...item(1, "own"), id: 8 }), items.update({ id: 9, list: 1 })])
      expect(await tagOf(write)).toBe("Conflict")
  })

  test("an id that is not unique changes nothing, and is named", async () => {
    const options = { table: "lists", id: "id", generatedId: false, schema: List } as const
    const all = Resource.make("all", options)
    const before = await rows("lists")
    for (const write of [
      all.remove({ id: 3 }),
      all.update({ id: 3, owner: "x" }),
      all.create({ tenant: 5, id: 3, owner: "x" }),
    ])
      expect(await run(Effect.flip(write as never))).toMatchObject({
        _tag: "Conflict",
        message: expect.stringContaining("must be unique"),
      })
    await expect(run(all.get({ id: 3 }))).rejects.toThrow("must be unique")
    expect(await rows("lists")).toEqual(before)
  })

  test.for(["rules", "read", "get"])("the rules under %s run for each id that an include reaches", async (key) => {
    const onlyOwn = (input) =>
      CurrentUser.use(({ list }) => (input.id === list ? Effect.void : Effect.fail(new Forbidden())))
    const rules = [Rule.authenticated, onlyOwn] as const
    const guard =
      key === "rules" ? { rules } : { rulesFor: { read: [], list: [], find: [], count: [], write: [], [key]: rules } }
    const scope = Effect.succeed({ tenant: 1 })
    const own = Resource.make("own", { table: "lists", id: "id", schema: List, scope, ...(guard as {}) })
    const relations = { parent: Resource.belongsTo(() => own, "list") }
    const open = Resource.make("open", { table: "items", id: "id", schema: Item, scope, relations })
    const asAda = ActionContext.provide({ user: { id: "ada", list: 1 } })
    expect(await tagOf(asAda(open.find({ criteria: { includes: ["parent"] } })))).toBe("Forbidden")
    expect(await tagOf(asAda(open.get({ id: 1, criteria: { includes: ["parent"] } })))).toBe("done")
  })

  test("a scope that depends on what the rules found for an id holds for that id", async () => {
    class Owner extends Context.Service<Owner, string>()("Owner") {}
    const own = Resource.make("own", {
      table: "lists",
      id: "id",
      schema: List,
      rules: [(input) => Rule.provide(Owner, Effect.succeed(input!["id"] === 1 ? "bob" : "ada"))],
      scope: Owner.useSync((owner) => ({ tenant: 1, owner })),
    })
    const relations = { parent: Resource.belongsTo(() => own, "list") }
    const open = Resource.make("open", {
      table: "items",
      id: "id",
      schema: Item,
      scope: Effect.succeed({ tenant: 1 }),
      relations,
    })
    await query("INSERT INTO items VALUES (1, 3, 3, 'third')")
    expect((await run(open.find({ criteria: { includes: ["parent"] } }))).map(({ parent }) => parent?.id)).toEqual([
      undefined,
      undefined,
      3,
    ])
  })
})

test.for([
  [{ update: true }, ["update does not guard replace"]],
  [{ create: true, write: true }, ["create does not guard insert"]],
  [{ list: true, count: false }, ["list does not guard find,"]],
  [{ read: true }, ["read does not guard update, replace"]],
  [{ get: true, write: true }, ["get does not guard list, find,"]],
  [{ update: true, replace: false, remove: true }, []],
  [{ read: true, write: true }, []],
] as const)("rules for %j warn of %j", ([given, warnings]) => {
  using warn = vi.spyOn(console, "warn").mockImplementation(() => {})
  const rulesFor = Object.fromEntries(
    Object.entries(given).map(([name, has]) => [name, has ? [Rule.authenticated] : []]),
  )
  Resource.make("lists", { table: "lists", id: "id", schema: List, rulesFor })
  expect(warn.mock.calls.flat()).toEqual(warnings.map((text) => expect.stringContaining(text)))
})

test("a read-only resource warns of no write", () => {
  using warn = vi.spyOn(console, "warn").mockImplementation(() => {})
  const options = { table: "lists", id: "id", schema: List, readOnly: true } as const
  Resource.make("lists", { ...options, rulesFor: { read: [Rule.authenticated] } })
  Resource.make("lists", { ...options, rulesFor: { get: [Rule.authenticated] } })
  expect(warn.mock.calls.flat()).toEqual([expect.stringContaining("get does not guard list, find, which")])
})

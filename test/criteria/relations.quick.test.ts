// Random criteria that reach related rows and lists: every back end gives the same, or refuses by name.
import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { find } from "mingo"
import { Action } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite } from "../support/effects.ts"
import { seeded } from "../support/random.ts"
import { sqlLayer } from "../support/sql.ts"

const { Int, NullOr, optionalKey } = Schema
const Child = Schema.Struct({ id: Int, parent: NullOr(Int), size: NullOr(Int), name: Schema.String })
const own = { id: Int, tags: NullOr(Schema.Array(Schema.String)), sizes: Schema.Array(Int) }
const Related = Schema.Struct({
  ...own,
  children: optionalKey(Schema.Array(Child)),
  friends: optionalKey(Schema.Array(Child)),
})
const Embedded = Schema.Struct({ ...own, children: Schema.Array(Child), friends: Schema.Array(Child) })

const { below, chance, pick, some } = seeded(20261221)
const words = ["a", "A", "a ", "é", '"', "1", "%"]
const size = () => (chance(0.25) ? null : below(3))
const children = Array.from({ length: 50 }, (_, i) => ({
  id: i + 1,
  parent: chance(0.1) ? null : 1 + below(20),
  size: size(),
  name: pick(words),
}))
const parents = Array.from({ length: 20 }, (_, i) => ({
  id: i + 1,
  tags: chance(0.2) ? null : some(0, 3, () => pick(words)),
  sizes: some(0, 2, () => pick([1, 2, 11])),
  children: children.filter(({ parent }) => parent === i + 1),
  friends: children.filter(() => chance(0.04)),
}))

const ofChild = (depth = 1) => {
  if (depth > 0 && chance(0.3)) return pick([{ $not: ofChild(0) }, { $or: [ofChild(0), ofChild(0)] }])
  return pick([{}, { size: size() }, { size: { [pick(["$gt", "$lte", "$ne"])]: size() } }, { name: pick(words) }])
}
const relation = () => pick(["children", "friends"])
const ofParent = (depth = 2) => {
  if (depth > 0 && chance(0.4))
    return pick([
      { $not: ofParent(depth - 1) },
      { [pick(["$and", "$or"])]: [ofParent(depth - 1), ofParent(depth - 1)] },
    ])
  if (chance(0.3))
    return pick([
      { tags: { $has: pick(words) } },
      { sizes: { $has: pick([1, 2]) } },
      { tags: { $not: { $has: pick(words) } } },
    ])
  return { [relation()]: { [pick(["$some", "$none", "$every"])]: ofChild() } }
}
const options = () =>
  Object.fromEntries(
    Object.entries({
      $where: ofChild(),
      $sort: [pick(["size", "-size", "name", "-id"])],
      $limit: 1 + below(2),
      $fields: ["name"],
    }).filter(() => chance(0.6)),
  )
const samples = Array.from({ length: 150 }, () => ({
  where: ofParent(),
  includes: { [relation()]: options() },
  counts: [relation()],
}))

const checker = (schema) => {
  const check = Action.make("check", {
    input: { criteria: Criteria.of(schema) },
    execute: ({ criteria }) => Effect.succeed(criteria),
  })
  return (criteria) => Effect.runSync(check({ criteria }))
}
const [related, embedded] = [checker(Related), checker(Embedded)]
const cases = samples.map((given) => ({
  given,
  label: JSON.stringify(given),
  expected: Criteria.toPage(related(given), parents),
}))

test("the samples tell rows apart", () => {
  expect(cases.filter(({ expected }) => expected.total > 0 && expected.total < parents.length).length).toBeGreaterThan(
    100,
  )
})

test("MongoDB's arguments agree, for lists that are embedded and for what is populated", () => {
  for (const { given, label, expected } of cases) {
    const { filter } = Effect.runSync(Criteria.toMongo(embedded({ where: given.where })))
    const [{ path, match = {}, options, perDocumentLimit = 99, select }] = Effect.runSync(
      Criteria.toMongo(related({ includes: given.includes })),
    ).populate as [Criteria.Mongo.Populate]
    const found = find(parents, filter)
      .all()
      .map((row) => [
        row.id,
        find(row[path], match, select)
          .sort(options?.sort ?? { id: 1 })
          .limit(perDocumentLimit)
          .all(),
      ])
    expect(found, label).toEqual(expected.items.map((row) => [row.id, row[path]]))
  }
})

test("what a back end cannot express, it refuses by name", async () => {
  const own = (criteria) => Effect.provide(Criteria.toSql(criteria, { table: "parents" }), sqlLayer(":memory:"))
  const refusals = [
    [Criteria.toMongo(related({ where: { friends: { $some: {} } } })), "friends, which is in another collection"],
    [Criteria.toMongo(related({ counts: ["friends"] })), "Cannot count friends"],
    [own(related({ where: { friends: { $none: {} } } })), "Cannot filter by the rows of friends"],
    [own(embedded({ where: { friends: { $none: {} } } })), "inside a JSON column"],
    [own(related({ counts: ["friends"] })), "Cannot give counts"],
    [own(related({ includes: { friends: { $limit: 1 } } })), "cannot have $limit"],
  ] as Array<[Effect.Effect<unknown, unknown>, string]>
  for (const [effect, message] of refusals)
    expect(await Effect.runPromise(Effect.flip(effect))).toMatchObject({
      _tag: "InvalidInput",
      message: expect.stringContaining(message),
    })
})

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const kids = Resource.make("children", { table: "children", id: "id", generatedId: false, schema: Child })
  const all = Resource.make("parents", {
    table: "parents",
    id: "id",
    generatedId: false,
    schema: Schema.Struct(own),
    relations: {
      children: Resource.hasMany(() => kids, "parent"),
      friends: Resource.manyToMany(() => kids, { through: "friends", from: "a", to: "b" }),
    },
  })

  test("a resource agrees", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      const json = { sqlite: "TEXT", postgres: "JSONB", mysql: "JSON" }[kind]
      yield* sql.unsafe(`CREATE TABLE parents (id INT PRIMARY KEY, tags ${json}, sizes ${json})`)
      yield* sql`CREATE TABLE children (id INT PRIMARY KEY, parent INT, size INT, name VARCHAR(9))`
      yield* sql`CREATE TABLE friends (a INT, b INT)`
      yield* Effect.all([all.insert({ items: parents }), kids.insert({ items: children.toReversed() })])
      for (const { id, friends } of parents)
        for (const friend of friends) yield* Resource.store(all).link("friends", id, friend.id)
      // As JSON, which is how a client, a job or a cache key carries criteria.
      const asJson = (given) => Schema.encodeSync(Schema.toCodecJson(Criteria.of(Related)))(related(given))
      for (const { given, label, expected } of cases)
        expect(yield* all.list({ criteria: asJson(given) as never }), label).toEqual(expected)
    }).pipe(runtime.runPromise))
})

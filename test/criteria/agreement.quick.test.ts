// Random criteria over random rows: every back end must give the same rows in the same order.
import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { find } from "mingo"
import mongoose from "mongoose"
import { Action } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { onOtherDrivers } from "../support/drivers.ts"
import { forSuite, forTest } from "../support/effects.ts"
import { seeded } from "../support/random.ts"
import { sqlLayer } from "../support/sql.ts"

// Drivers must not read times by the machine's zone.
process.env.TZ = "America/St_Johns"

const { NullOr } = Schema
const Row = Schema.Struct({
  id: Schema.Int,
  name: NullOr(Schema.String),
  size: NullOr(Schema.Int),
  price: NullOr(Schema.Finite),
  big: NullOr(Schema.BigInt),
  flag: NullOr(Schema.Boolean),
  at: NullOr(Schema.Date),
})

const values = {
  name: [
    "",
    " ",
    "a",
    "A",
    "a ",
    "a\n",
    "ab",
    "aB",
    "b",
    "Z",
    "e",
    "é",
    "É",
    "ß",
    "ss",
    "\u212a",
    "k",
    "資料",
    "😀",
    "50%",
    "a_b",
    "a!b",
    "a.b",
    "a*b",
    "a?b",
    "[ab]",
    "a\\b",
    "'; --",
    "null",
    "10",
    "9",
  ],
  size: [-3, 0, 1, 2, 10, 2 ** 31, 2 ** 53 - 1],
  price: [-1.5, 0, 0.1, 0.99, 1, 1e21],
  big: [-(2n ** 63n), -1n, 0n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 63n - 1n],
  flag: [true, false],
  at: [
    "1969-12-31T23:59:59.999Z",
    "2024-02-29T00:00:00Z",
    "2024-02-29T00:00:00.001Z",
    "2024-02-29T23:30:00Z",
    "2100-01-01",
  ].map((text) => new Date(text)),
}
const fields = Object.keys(values)
const { below, chance, pick, some } = seeded(20261220)
const valueOf = (field) => (chance(0.2) ? null : pick(values[field]))
const rows = Array.from({ length: 120 }, (_, i) => ({
  id: i + 1,
  ...Object.fromEntries(fields.map((field) => [field, valueOf(field)])),
})) as Array<typeof Row.Type>

const testOf = (field) => {
  const operator = pick([
    "$eq",
    "$ne",
    "$gt",
    "$gte",
    "$lt",
    "$lte",
    "$in",
    "$nin",
    "$not",
    ...(field === "name" ? ["$contains", "$startsWith", "$endsWith", "$contains"] : []),
  ])
  if (operator === "$not") return { $not: testOf(field) }
  if (operator.endsWith("in")) return { [operator]: some(0, 3, () => valueOf(field)) }
  return { [operator]: operator.length > 4 ? pick([...values.name, "%", "_", "!", ".", "\\", "S"]) : valueOf(field) }
}
const whereOf = (depth) => {
  const field = pick(fields)
  if (depth > 0 && chance(0.15)) return { $not: whereOf(depth - 1) }
  if (depth > 0 && chance(0.4)) return { [pick(["$and", "$or", "$or"])]: some(1, 3, () => whereOf(depth - 1)) }
  return chance(0.03) ? {} : { [field]: chance(0.2) ? valueOf(field) : testOf(field) }
}
const searches = ["$contains", "$startsWith", "$endsWith"].flatMap((operator) =>
  [...values.name, "*", "?", "[", "]", "^"].map((text) => ({ name: { [operator]: text } })),
)
const samples = [...Array.from({ length: 400 }, () => whereOf(3)), ...searches].map((where) => ({
  where,
  sort: Object.fromEntries(some(0, 3, () => [pick(fields), pick([1, -1])])),
  limit: pick([7, 200]),
  offset: below(3),
}))

const check = Action.make("check", {
  input: { criteria: Criteria.of(Row) },
  execute: ({ criteria }) => Effect.succeed(criteria),
})
const cases = samples.map((given) => {
  const criteria = Effect.runSync(check({ criteria: given as never }))
  return {
    given,
    criteria,
    expected: Criteria.toPage(criteria, rows),
    label: JSON.stringify(given, (_, value) => (typeof value === "bigint" ? `${value}n` : value)),
  }
})

/** Every page of a sample, by cursor. `load` gives one page's ids and its `next`. */
const walk = Effect.fnUntraced(function* ({ where, sort }, load) {
  const ids: Array<number> = []
  for (let after = null, isFirst = true; isFirst || after !== null; isFirst = false) {
    const given = { where, sort, limit: 13, after }
    const [page, next] = yield* load(given) as Effect.Effect<[Array<{ id: number }>, null]>
    ids.push(...page.map(({ id }) => id))
    after = next
  }
  return ids
})
const walks = cases.slice(0, 40).map(({ given, criteria, label }) => ({
  given,
  label,
  ids: Criteria.toPage({ ...criteria, limit: 200, offset: 0 }, rows).items.map(({ id }) => id),
}))

test("in memory, a cursor gives each row once, through ties and nulls", () => {
  const load = (criteria) =>
    check({ criteria }).pipe(
      Effect.map((checked) => Criteria.toPage(checked, rows)),
      Effect.map(({ items, next }) => [items, next]),
    )
  for (const { given, label, ids } of walks) expect(Effect.runSync(walk(given, load)), label).toEqual(ids)
})

test("the samples tell rows apart", () => {
  expect(cases.filter(({ expected }) => expected.total > 0 && expected.total < rows.length).length).toBeGreaterThan(280)
})

test("MongoDB's arguments agree, after Mongoose has cast them", () => {
  const Model = mongoose.model(
    "Row",
    new mongoose.Schema({
      id: Number,
      name: String,
      size: Number,
      price: Number,
      big: BigInt,
      flag: Boolean,
      at: Date,
    }),
  )
  // mingo does not order bigints, so each stands as its rank.
  const ranked = (value) => {
    if (typeof value === "bigint") return values.big.indexOf(value)
    if (value === null || typeof value !== "object" || value instanceof Date || value instanceof RegExp) return value
    return Array.isArray(value)
      ? value.map(ranked)
      : Object.fromEntries(Object.entries(value).map(([key, item]) => [key, ranked(item)]))
  }
  const load = (criteria) =>
    Effect.map(Effect.flatMap(check({ criteria }), Criteria.toMongo), ({ filter, sort, skip, limit, next }) => {
      const query = find<{ id: number }>(ranked(rows), ranked(Model.find(filter).cast(Model)))
      const found = query
        .sort(sort)
        .skip(skip)
        .limit(limit)
        .all()
        .map(({ id }) => rows[id - 1]!)
      return [found, next?.(found)] as const
    })
  for (const { criteria, expected, label } of cases)
    expect(Effect.runSync(load(criteria))[0], label).toEqual(expected.items)
  for (const { given, label, ids } of walks) expect(Effect.runSync(walk(given, load)), label).toEqual(ids)
})

// Each name column has a collation that does not compare exactly.
const types = {
  sqlite: ["TEXT COLLATE NOCASE", "REAL", "DATETIME"],
  postgres: ['TEXT COLLATE "en-x-icu"', "DOUBLE PRECISION", "TIMESTAMPTZ"],
  mysql: ["VARCHAR(20) COLLATE utf8mb4_unicode_ci", "DOUBLE", "DATETIME(3)"],
}

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const things = Resource.make("things", { table: "things", id: "id", generatedId: false, schema: Row })

  test("a resource and a query of one's own agree", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      const [text, float, time] = types[kind]
      yield* sql.unsafe(
        `CREATE TABLE things (id INT PRIMARY KEY, name ${text}, size BIGINT, price ${float}, big BIGINT, flag BOOLEAN, at ${time})`,
      )
      expect(yield* things.insert({ items: rows.toReversed() })).toEqual(rows.toReversed())
      for (const { given, criteria, expected, label } of cases) {
        expect(yield* things.list({ criteria: given as never }), label).toEqual(expected)
        const { columns, where, orderBy, page, decode } = yield* Criteria.toSql(criteria, { table: "things", as: "x" })
        const found = yield* sql`SELECT ${columns} FROM things x WHERE ${where} ORDER BY ${orderBy} ${page}`
        expect(found.map(decode), label).toEqual(expected.items)
      }
      const fromResource = (criteria) => Effect.map(things.list({ criteria }), ({ items, next }) => [items, next])
      const fromOwnQuery = Effect.fnUntraced(function* (criteria) {
        const { columns, where, orderBy, page, decode, next } = yield* Criteria.toSql(yield* check({ criteria }), {
          table: "things",
        })
        const found = yield* sql`SELECT ${columns} FROM things WHERE ${where} ORDER BY ${orderBy} ${page}`
        return [found.map(decode), next(found)]
      })
      for (const { given, label, ids } of walks)
        expect([yield* walk(given, fromResource), yield* walk(given, fromOwnQuery)], label).toEqual([ids, ids])
    }).pipe(runtime.runPromise))
})

onOtherDrivers(({ options, layer }) => {
  const things = Resource.make("things", { ...options, table: "things", id: "id", generatedId: false, schema: Row })

  test("a resource agrees", async () => {
    const { runPromise } = await forTest(layer({ things: { columns: {} } }))
    expect(await runPromise(things.insert({ items: rows.toReversed() }))).toEqual(rows.toReversed())
    for (const { given, expected, label } of cases)
      expect(await runPromise(things.list({ criteria: given as never })), label).toEqual(expected)
    const load = (criteria) => Effect.map(things.list({ criteria }), ({ items, next }) => [items, next])
    for (const { given, label, ids } of walks) expect(await runPromise(walk(given, load)), label).toEqual(ids)
  })
})

import { Effect, Layer, Schema } from "effect"
import { Action, Baked, Limits } from "stagecraft"
import { Criteria, CriteriaBuilder } from "stagecraft/criteria"
import { describe, expect, test } from "vitest"
import { outside, query, silent } from "../support/effects.ts"
import { seeded } from "../support/random.ts"

const Artist = Schema.Struct({ id: Schema.Int, name: Schema.String })
const List = Schema.Struct({ id: Schema.Int, name: Schema.String, artist: Schema.optionalKey(Artist) })
const Todo = Schema.Struct({
  id: Schema.Int,
  title: Schema.NonEmptyString,
  done: Schema.Boolean,
  due: Schema.NullOr(Schema.Date),
  list: Schema.optionalKey(List),
  parent: Schema.optionalKey(Schema.suspend((): Schema.Codec<unknown> => Todo)),
})
const home = { id: 1, name: "Home", artist: { id: 1, name: "Ada" } }
const rows = [
  { id: 1, title: "Milk", done: true, due: null, list: home },
  { id: 2, title: "bread", done: false, due: new Date("2024-01-02"), list: home },
  { id: 3, title: "Oat milk", done: false, due: new Date("2024-01-01") },
]
const searching = (criteria = Criteria.of(Todo)) =>
  Action.make("search", {
    input: { criteria, note: Schema.optionalKey(Schema.String) },
    output: Schema.Any,
    execute: ({ criteria }) => Effect.succeed(JSON.parse(JSON.stringify(Criteria.toPage(criteria, rows)))),
  })
const search = searching()
const flat = Layer.merge(CriteriaBuilder.layerFlat, silent)
const asJson = (criteria) =>
  query(
    new URLSearchParams({ criteria: typeof criteria === "string" ? criteria : JSON.stringify(criteria) }).toString(),
  )
const idsOf = ({ body }) => body.items?.map(({ id }) => id) ?? body

describe("?criteria=<json>", () => {
  test.for([
    [{}, [1, 2, 3]],
    [{ where: { due: null } }, [1]],
    [{ where: { due: { $ne: null } } }, [2, 3]],
    [{ where: { due: { $lt: "2030-01-01" } } }, [2, 3]],
    [{ where: { $and: [{ due: { $gt: "2024-01-01T23:00:00-00:30" } }] } }, [2]],
    [{ where: { id: { $in: ["1", 3] } }, limit: "1", offset: "1" }, [3]],
    [{ where: { title: { $contains: "MILK" } }, sort: { id: -1 } }, [3, 1]],
    [{ where: { title: { $gt: "" } }, sort: { title: 1 } }, [1, 3, 2]],
    [{ where: { title: "' OR 1=1 --" } }, []],
    [{ where: { "list.artist.name": "Ada" }, sort: ["due"] }, [1, 2]],
    [{ where: { "list.name": null } }, [3]],
  ])("%j gives %j", async ([criteria, ids]) => expect(idsOf(await outside(search, asJson(criteria)))).toEqual(ids))

  test("includes take any mix of forms, and fields keep the id", async () => {
    for (const includes of [
      ["list", { list: "artist" }],
      { list: ["artist"] },
      "list.artist",
      { list: { artist: true } },
    ]) {
      const { body } = await outside(search, asJson({ includes, fields: ["title"], limit: 1 }))
      expect(body).toEqual({ items: [{ id: 1, title: "Milk", list: home }], total: 3, limit: 1, offset: 0 })
    }
    expect((await outside(search, asJson({ includes: "list" }))).body).toHaveProperty("items.0.list", {
      id: 1,
      name: "Home",
    })
  })

  test.for([
    [0, 50],
    [undefined, 50],
    [5000, 1000],
  ])("limit %s becomes %s", async ([limit, used]) =>
    expect((await outside(search, asJson({ limit }))).body).toHaveProperty("limit", used),
  )

  const nest = (levels, wrap, inner) => (levels === 0 ? inner : wrap(nest(levels - 1, wrap, inner)))
  test.for([
    ['{"where":', "Malformed JSON"],
    ["[]", "Expected a JSON object"],
    [{ filter: {} }, 'Unknown key "filter"'],
    [{ where: { secret: 1 } }, 'Cannot filter by "secret"'],
    ['{"where":{"__proto__":{"id":1}}}', 'Cannot filter by "__proto__"'],
    [{ where: { "list.artist.nmae": 1 } }, "the fields are list.artist.id, list.artist.name"],
    [{ where: { $where: "1" } }, 'Unknown operator "$where"'],
    [{ where: { title: { $regex: "." } } }, 'Unknown operator "$regex"'],
    [{ where: { title: { $eq: { $ne: null } } } }, "criteria.where.title.$eq: Expected string"],
    [{ where: { title: {} } }, "Expected a value or an operator"],
    [{ where: { title: "a\0" } }, "without NUL"],
    [{ where: { id: { $contains: "1" } } }, "is for text"],
    [{ where: { due: "01/02/2024" } }, "ISO 8601"],
    [{ where: { $or: [] } }, "one or more"],
    [{ where: null }, "Expected an object"],
    [{ sort: { title: 2 } }, "Expected 1 or -1"],
    [{ sort: ["title; DROP TABLE x"] }, "Cannot sort by"],
    [{ includes: [{ list: "owner" }] }, 'Unknown relation "owner"'],
    [{ fields: ["secret"] }, 'Unknown field "secret"'],
    [{ limit: -1 }, "criteria.limit"],
    [{ where: nest(8, (inner) => ({ $not: inner }), { id: 1 }) }, '"criteriaDepth"'],
    [{ where: { $or: Array.from({ length: 201 }, (_, id) => ({ id })) } }, '"criteriaConditions"'],
    [{ where: { id: { $in: Array.from({ length: 1001 }, (_, id) => id) } } }, '"criteriaValues"'],
    [{ where: { title: { $contains: "a".repeat(1001) } } }, '"criteriaText"'],
    [{ includes: nest(5, (inner) => ({ parent: inner }), "parent") }, '"includeDepth"'],
    [{ sort: [`${"parent.".repeat(6)}id`] }, '"includeDepth"'],
  ])("bad criteria %# are a 400 that names the cause", async ([criteria, message]) => {
    const { status, failure } = await outside(search, asJson(criteria))
    expect([status, failure?.message]).toEqual([400, expect.stringContaining(message as string)])
  })

  test("limits can be changed", async () => {
    const { failure } = await outside(
      search,
      asJson({ sort: ["list.id", "parent.id"] }),
      Limits.layer({ criteriaRelations: 1 }),
    )
    expect(failure?.message).toContain('"criteriaRelations"')
  })

  test("options narrow what may be named", async () => {
    const narrow = searching(Criteria.of(Todo, { where: ["title"], sort: [], includes: [] }) as never)
    const { failure } = await outside(
      narrow,
      asJson({ where: { title: "a", done: true, "list.id": 1 }, sort: ["title"], includes: "list" }),
    )
    expect(failure?.error?.issues).toHaveLength(4)
    expect(() => Criteria.of(Todo, { where: ["nope" as never] })).toThrow('where cannot name "nope"')
  })
})

describe("the flat style", () => {
  test.for([
    ["page=2&pageSize=2", [3]],
    ["done=false&sort=-title", [2, 3]],
    ["id=1&id=3&note=x&context=y", [1, 3]],
    ["due[gte]=2024-01-02", [2]],
    ["due=null", [1]],
    ["search=milk&done=no", [3]],
    ["list.name=Home&populate=list&fields=title,done", [1, 2]],
    [`criteria=${encodeURIComponent("done=false&sort=due")}`, [3, 2]],
    ['criteria={"limit":1}&done=false', [2]],
  ])("%s gives %j", async ([text, ids]) =>
    expect(idsOf(await outside(search, query(text as string), flat))).toEqual(ids),
  )

  test.for(["colour=red", "page=0", "done=maybe", "id[near]=1", "populate=x", 'criteria={"limit":1}&pageSize=2'])(
    "%s is a 400",
    async (text) => expect((await outside(search, query(text), flat)).status).toBe(400),
  )

  test("a page is as long as the default limit, whichever Layer comes first", async () => {
    const two = CriteriaBuilder.layer({ default: () => ({ limit: 2 }) })
    for (const layer of [Layer.provide(flat, two), Layer.provide(two, flat)]) {
      const texts = ["", "page=1", "page=2", "page=2&pageSize=0", "page=2&pageSize=1", "page=3&limit=1"]
      const found = await Promise.all(texts.map(async (text) => idsOf(await outside(search, query(text), layer))))
      expect(found).toEqual([[1, 2], [1, 2], [3], [3], [2], [3]])
    }
  })
})

test("a builder of one's own works for the app and for one action, and its defaults reach a direct call", async () => {
  const own = CriteriaBuilder.layer({
    default: () => ({ sort: ["-id"] }),
    build: ({ top }) => Effect.succeed({ limit: top }),
  })
  expect(idsOf(await outside(search, query("top=2"), own))).toEqual([3, 2])
  expect(idsOf(await outside(search.pipe(Action.override(own)), query("top=1")))).toEqual([3])
  expect(idsOf(await outside(search, query("top=1")))).toEqual([1, 2, 3])
  const caller = Action.make("caller", { execute: () => search({ criteria: { where: { done: false } } }) })
  expect(idsOf({ body: await Effect.runPromise(Effect.provide(caller(), own)) })).toEqual([3, 2])
})

test("an undefined filter value is refused, never all rows", async () => {
  for (const where of [{ id: undefined }, { id: { $in: [undefined] } }, { id: { $eq: undefined } }]) {
    expect((await Effect.runPromise(Effect.flip(search({ criteria: { where } as never })))).message).toContain(
      "not undefined",
    )
  }
})

test("baked criteria keep their types and the order of the sort", async () => {
  const bake = (sort) => Baked.make(search, { criteria: { where: { due: { $gte: new Date("2024-01-01") } }, sort } })
  const [a, b] = await Effect.runPromise(Effect.all([bake({ done: 1, due: 1 }), bake({ due: 1, done: 1 })]))
  expect(idsOf({ body: await Effect.runPromise(Baked.run(search, JSON.parse(JSON.stringify(a)))) })).toEqual([3, 2])
  expect(await Effect.runPromise(Baked.signature(a))).not.toBe(await Effect.runPromise(Baked.signature(b)))
})

test("Mongoose gets a populate tree and a projection; a scope holds against $or", async () => {
  const mongo = Action.make("mongo", {
    input: { criteria: Criteria.of(Todo) },
    execute: ({ criteria }) => Criteria.toMongo(criteria, { scope: { done: true } }),
  })
  expect(
    await Effect.runPromise(
      mongo({ criteria: { where: { $or: [{ id: 1 }, { id: 2 }] }, includes: { list: "artist" }, fields: ["title"] } }),
    ),
  ).toEqual({
    filter: { $and: [{ done: { $in: [true] } }, { $or: [{ id: { $in: [1] } }, { id: { $in: [2] } }] }] },
    sort: { id: 1 },
    skip: 0,
    limit: 50,
    projection: { id: 1, title: 1, list: 1 },
    populate: [
      {
        path: "list",
        select: { id: 1, name: 1, artist: 1 },
        populate: [{ path: "artist", select: { id: 1, name: 1 }, populate: [] }],
      },
    ],
  })
  expect((await Effect.runPromise(Effect.flip(mongo({ criteria: { sort: ["list.name"] } })))).message).toContain(
    "another collection",
  )
})

test("whatever is sent, the only failure is InvalidInput", async () => {
  const { chance, pick, some } = seeded(7)
  const names = [
    "where",
    "sort",
    "limit",
    "offset",
    "includes",
    "fields",
    "id",
    "title",
    "due",
    "done",
    "list",
    "parent",
    "list.name",
    "$and",
    "$or",
    "$not",
    "$in",
    "$gt",
    "$contains",
    "__proto__",
    "constructor",
    "toString",
    "",
    ".",
    "page",
    "pageSize",
    "search",
    "populate",
    "criteria",
    "note",
  ]
  const leaf = () =>
    pick<unknown>([
      null,
      true,
      0,
      1,
      -1,
      1.5,
      1e300,
      "1",
      "",
      "\ud800",
      "2024-01-01",
      "{",
      "[",
      pick(names),
      pick(names),
    ])
  const junk = (depth) =>
    depth === 0 || chance(0.25)
      ? leaf()
      : chance(0.25)
        ? some(0, 3, () => junk(depth - 1))
        : Object.fromEntries(some(1, 2, () => [pick(names), junk(depth - 1)]))
  const key = () => pick(names) + some(0, 2, () => pick(["[", "]", "[]", ".", `[${pick(names)}]`])).join("")
  const statuses = { 200: 0, 400: 0 }
  for (let round = 0; round < 3000; round++) {
    const text = some(1, 3, () => [key(), chance(0.5) ? String(leaf() as string) : JSON.stringify(junk(3))] as const)
    const request = round % 3 === 0 ? asJson({ [pick(names.slice(0, 6))]: junk(4) }) : { input: [{ text }] }
    const { status } = await outside(search, request, round % 3 === 1 ? flat : silent)
    expect([200, 400], JSON.stringify(request)).toContain(status)
    statuses[status]++
  }
  expect(Math.min(...Object.values(statuses))).toBeGreaterThan(300)
  expect(Object.keys(Object.prototype)).toEqual([])
})

test("sorts by a field that is named as a member of every object is", async () => {
  const Car = Schema.Struct({ id: Schema.Int, constructor: Schema.String })
  const cars = [
    { id: 1, constructor: "Williams" },
    { id: 2, constructor: "Ferrari" },
  ]
  const list = Action.make("cars.list", {
    input: { criteria: Criteria.of(Car) },
    execute: ({ criteria }) => Effect.sync(() => Criteria.toPage(criteria, cars)),
  })
  const { items } = await Effect.runPromise(list({ criteria: { sort: ["constructor"] } as never }))
  expect(items.map(({ id }) => id)).toEqual([2, 1])
})

test("a field whose name is all digits keeps its place in a sort", async () => {
  const Item = Schema.Struct({ id: Schema.Int, name: Schema.String, "2024": Schema.Int })
  const Shelf = Schema.Struct({ ...Item.fields, items: Schema.optionalKey(Schema.Array(Item)) })
  const items = [
    { id: 1, name: "b", 2024: 9 },
    { id: 2, name: "a", 2024: 1 },
    { id: 3, name: "a", 2024: 2 },
  ]
  const shelves = items.map((item) => ({ ...item, items }))
  const check = Action.make("check", {
    input: { criteria: Criteria.of(Shelf) },
    execute: ({ criteria }) => Effect.succeed(criteria),
  })
  const sort = ["name", "-2024"] as const
  const input = { criteria: { sort, includes: { items: { $sort: sort } } } }
  const checked = await Effect.runPromise(check(input))
  const passedOn = await Effect.runPromise(check({ criteria: { ...checked, limit: 5 } }))
  const baked = await Effect.runPromise(Effect.flatMap(Baked.make(check, input), (call) => Baked.run(check, call)))
  for (const criteria of [checked, passedOn, baked]) {
    const page = Criteria.toPage(criteria, shelves).items
    expect([page, page[0]!.items!].map((rows) => rows.map(({ id }) => id).join())).toEqual(["3,2,1", "3,2,1"])
  }
  expect(JSON.stringify((await Effect.runPromise(Criteria.toMongo(checked))).sort)).toBe('{"name":1,"2024":-1,"id":-1}')
})

test.for([{ includes: ["parent"] }, { where: ["id"] }] as const)(
  "a typo shows no field of a relation that %j closes",
  async (options) => {
    const { body } = await outside(
      searching(Criteria.of(Todo, options) as never),
      asJson({ where: { "list.nmae": 1 } }),
    )
    expect(JSON.stringify(body)).toContain("the fields are id")
  },
)

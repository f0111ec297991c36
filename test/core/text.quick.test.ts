import { Effect, Schema } from "effect"
import { Action, Input, Limits } from "stagecraft"
import { expect, test } from "vitest"
import { outside, query } from "../support/effects.ts"

const Tree = Schema.Struct({
  at: Schema.optionalKey(Schema.Date),
  kid: Schema.optionalKey(Schema.suspend((): Schema.Codec<object> => Tree)),
})

const fields = {
  archived: Schema.Boolean,
  count: Schema.Int,
  ratio: Schema.Number,
  big: Schema.BigInt,
  name: Schema.String,
  nickname: Schema.NullOr(Schema.String),
  size: Schema.Union([Schema.Literal("all"), Schema.Int]),
  at: Schema.Date,
  utc: Schema.DateTimeUtcFromString,
  tags: Schema.Array(Schema.String),
  ids: Schema.Array(Schema.Int),
  point: Schema.Tuple([Schema.Int, Schema.Boolean]),
  lines: Schema.Array(Schema.Struct({ sku: Schema.String, n: Schema.Int })),
  scores: Schema.Record(Schema.String, Schema.Int),
  pet: Schema.Union([
    Schema.Struct({ kind: Schema.Literal("cat"), age: Schema.Int }),
    Schema.Struct({ kind: Schema.Literal("dog"), age: Schema.String }),
  ]),
  tree: Tree,
  free: Schema.Json,
}
const input = Object.fromEntries(Object.entries(fields).map(([name, schema]) => [name, Schema.optional(schema)]))
const echo = Action.make("echo", { input, output: Schema.Struct(input), execute: Effect.succeed })

test.for([
  ["", {}],
  ["archived=false", { archived: false }],
  ...["TRUE", "1", "Yes", "on"].map((word) => [`archived=${word}`, { archived: true }]),
  ...["False", "0", "NO", "off"].map((word) => [`archived=${word}`, { archived: false }]),
  ["count=&archived=&at=&tags=&name=", { name: "" }],
  ["count=-12&ratio=1.5e3", { count: -12, ratio: 1500 }],
  ["big=9007199254740993", { big: "9007199254740993" }],
  ["name=123&nickname=null", { name: "123", nickname: "null" }],
  ["size=all", { size: "all" }],
  ["size=5", { size: 5 }],
  ["at=2024-01-31", { at: "2024-01-31T00:00:00.000Z" }],
  ["at=2024-01-31T09:30", { at: "2024-01-31T09:30:00.000Z" }],
  ["utc=2024-01-31 09:30:00.5+02:00", { utc: "2024-01-31T07:30:00.500Z" }],
  ["tags=red", { tags: ["red"] }],
  [Array(30).fill("tags=a").join("&"), { tags: Array(30).fill("a") }],
  ["ids[]=1&ids[]=2", { ids: [1, 2] }],
  ["ids=[1,2]", { ids: [1, 2] }],
  ["tags=[draft] plan", { tags: ["[draft] plan"] }],
  ['tags[]=["a"]', { tags: ['["a"]'] }],
  ["point=1&point=yes", { point: [1, true] }],
  [
    "lines[1][sku]=b&lines[1][n]=2&lines[0].sku=a&lines[0].n=1",
    {
      lines: [
        { sku: "a", n: 1 },
        { sku: "b", n: 2 },
      ],
    },
  ],
  ["scores[a.b]=1", { scores: { "a.b": 1 } }],
  ["pet[kind]=dog&pet[age]=3", { pet: { kind: "dog", age: "3" } }],
  ["pet.kind=cat&pet.age=3", { pet: { kind: "cat", age: 3 } }],
  ['tree={"kid":{"at":"2024-01-31T09:30"}}', { tree: { kid: { at: "2024-01-31T09:30:00.000Z" } } }],
  ["unknown=1&__proto__[count]=1&constructor[prototype][count]=1", {}],
] as Array<[string, object]>)("%s", async ([text, expected]) => {
  expect((await outside(echo, query(text))).body).toEqual(expected)
})

test.for([
  ["archived=maybe", "archived: Expected true or false"],
  ["count=9007199254740993", "count: Expected an integer"],
  ["count=0x10", "count: Expected integer"],
  ["ratio=1,5", "ratio: Expected number"],
  ["count=1&count=2", "count: Expected one value"],
  ["at=01/02/2024", "at: Expected an ISO 8601 time"],
  ["at=2023-02-30", "at: Expected an ISO 8601 time"],
  ["utc=March 7", "utc: Expected an ISO 8601 time"],
  ["ids=1&ids=x", "ids[1]: Expected integer"],
  ['tags=["a",', "tags: Malformed JSON"],
  ["pet=1&pet[kind]=cat", "pet: Given both"],
  ["pet[kind=cat", "pet: Malformed key"],
  [`free${"[a]".repeat(64)}=1`, 'the limit "depth"'],
  [Array(1001).fill("tags=a").join("&"), 'the limit "fields"'],
] as Array<[string, string]>)("refuses %# with %s", async ([text, message]) => {
  const { status, failure } = await outside(echo, query(text))
  expect(status).toBe(400)
  expect(failure?.message).toContain(message)
  expect(failure?.error?.issues).toHaveLength(1)
})

test("JSON is not read as text, but its times are as strict", async () => {
  const send = (json) => outside(echo, { input: [{ json }] })
  expect((await send({ at: "2024-01-31T09:30", big: 5 })).body).toEqual({ at: "2024-01-31T09:30:00.000Z", big: "5" })
  expect((await send({ count: "5", at: "1/2/2024", big: 2 ** 60 })).failure?.message).toMatch(
    /big: .* as a string.*; count: .*; at: .*ISO/,
  )
})

test("a record key named __proto__ is only a key", async () => {
  const { body } = await outside(echo, query("scores[__proto__]=1&free[__proto__][polluted]=1"))
  expect(JSON.stringify(body)).toBe('{"scores":{"__proto__":1},"free":{"__proto__":{"polluted":"1"}}}')
  expect({}).not.toHaveProperty("polluted")
})

test("deep JSON is refused by a limit that can be changed", async () => {
  const nested = (depth) => ({ input: [{ jsonText: `{"free":${"[".repeat(depth)}${"]".repeat(depth)}}` }] })
  expect((await outside(echo, nested(63))).status).toBe(200)
  expect((await outside(echo, nested(100_000))).failure?.message).toContain('the limit "depth"')
  expect((await outside(echo, nested(63), Limits.layer({ depth: 5 }))).failure?.message).toContain("more than 5 deep")
  expect(() => Limits.layer({ depth: 0 })).toThrow("depth must be a whole number")
})

test("malformed JSON is named without quoting it, and a flood of problems is cut short", async () => {
  const { failure } = await outside(echo, { input: [{ jsonText: '{"password": hunter2}' }] })
  expect(failure?.message).toMatch(/^Malformed JSON/)
  expect(failure?.message).not.toContain("hunter2")
  const flood = await outside(echo, { input: [{ json: { ids: Array(200_000).fill("x") } }] })
  expect(flood.failure?.error?.issues).toHaveLength(1000)
  expect(flood.failure?.message).toContain("and at least 990 more")
})

test("a list of booleans and a version have short forms in text, and in text alone", async () => {
  const input = { flags: Schema.Array(Schema.Boolean), version: Input.Version.check(Input.isVersionAtLeast("10.1.5")) }
  const echo = Action.make("echo", { input, output: Schema.Struct(input), execute: Effect.succeed })
  const { value } = await outside(echo, query('flags=[1,0,"yes",false]&version=10.2'))
  expect(value).toEqual({ flags: [true, false, true, false], version: "10.2.0" })
  for (const request of [query("flags=[2]&version=10.1"), { input: [{ json: { flags: [1], version: "10.2" } }] }])
    expect((await outside(echo, request)).failure.error.issues.map(({ path }) => path[0])).toEqual(["flags", "version"])
})

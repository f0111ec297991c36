import { Effect, Schema } from "effect"
import { Action, Adapter, Input } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { expect, test } from "vitest"
import { outside } from "../support/effects.ts"

const Member = Schema.Struct({
  id: Schema.Int,
  name: Schema.String,
  boss: Schema.optional(Schema.suspend(() => Member)),
})
class Org extends Schema.Class<Org>("Org")({
  id: Schema.Int,
  since: Schema.Date,
  plan: Input.withDefault(Schema.String, "free"),
  note: Schema.optional(Schema.String),
  members: Schema.optionalKey(Schema.Array(Member)),
}) {}
const since = new Date(0)
const members = [{ id: 7, name: "Ada", boss: { id: 8, name: "Bo" } }]
const orgs = [new Org({ id: 1, since, plan: "pro", members }), new Org({ id: 2, since, plan: "pro" })]

const list = Action.make("list", {
  input: { criteria: Criteria.of(Org) },
  output: Criteria.page(Org),
  execute: ({ criteria }) => Effect.sync(() => Criteria.toPage(criteria, orgs)),
})
const send = async (criteria) =>
  (await outside(list, { input: [{ json: { criteria: { limit: 1, ...criteria } } }] })).body
const read = Schema.decodeUnknownSync(Schema.toCodecJson(list.output))

test("a page goes out with the fields, relations, counts and cursor that were asked for", async () => {
  const whole = await send({})
  expect(whole).toEqual({ items: [{ id: 1, since: since.toISOString(), plan: "pro" }], total: 2, limit: 1, offset: 0 })
  expect(read(whole).items).toEqual([{ id: 1, since, plan: "pro" }])

  const includes = { members: { $fields: ["id"], boss: true } }
  const narrow = read(await send({ fields: ["id"], includes, counts: ["members"], after: null }))
  expect(narrow.items).toEqual([{ id: 1, members: [{ id: 7, boss: members[0].boss }], _count: { members: 1 } }])
  expect(narrow.next).toEqual(expect.any(String))
})

test("API docs know the page, and a schema of no row is refused", () => {
  expect(Adapter.describe(list).output.jsonSchema.required).toEqual(["items", "total", "limit", "offset"])
  expect(() => Criteria.page(Schema.String)).toThrow("must be a Struct")
})

import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { expect, test } from "vitest"

const itemsOf = (schema, rows, criteria = {}) => {
  const list = Action.make("list", {
    input: { criteria: Criteria.of(schema) },
    execute: ({ criteria }) => Effect.sync(() => Criteria.toPage(criteria, rows).items),
  })
  return Effect.runPromise(list({ criteria }))
}
const secret = { passwordHash: "x" }
const Team = Schema.Struct({ id: Schema.Int })

test("a page has no field that the schema lacks, at any depth", async () => {
  const Place = Schema.Struct({ city: Schema.NonEmptyString })
  const Row = Schema.Struct({
    id: Schema.Int,
    home: Place,
    visits: Schema.Record(Schema.String, Place),
    free: Schema.Json,
  })
  const row = {
    id: 1,
    ...secret,
    home: { city: "", ...secret },
    visits: { may: { city: "Bern", ...secret } },
    free: secret,
  }
  expect(await itemsOf(Team, [row])).toStrictEqual([{ id: 1 }])
  expect(await itemsOf(Row, [row])).toStrictEqual([
    { id: 1, home: { city: "" }, visits: { may: { city: "Bern" } }, free: secret },
  ])
})

test("nor has a row that is included", async () => {
  const Row = Schema.Struct({ id: Schema.Int, team: Schema.optional(Team) })
  const items = await itemsOf(Row, [{ id: 1, team: { id: 2, ...secret } }], { includes: ["team"] })
  expect(items).toStrictEqual([{ id: 1, team: { id: 2 } }])
})

test("an instance of a Schema class stays one", async () => {
  class Member extends Schema.Class<Member>("Member")({ id: Schema.Int }) {}
  expect(await itemsOf(Member, [Object.assign(new Member({ id: 1 }), secret)])).toStrictEqual([new Member({ id: 1 })])
})

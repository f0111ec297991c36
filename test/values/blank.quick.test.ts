// Blank text and null mean for every field that is not text what they mean for an Int.
import { Effect, Schema } from "effect"
import { Action, Input } from "stagecraft"
import { Criteria, CriteriaBuilder } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { describe, expect, test } from "vitest"
import { outside, query } from "../support/effects.ts"

const names = [
  "Int",
  "Finite",
  "Boolean",
  "BigInt",
  "Date",
  "BigDecimal",
  "BigDecimalFromString",
  "NumberFromString",
  "FiniteFromString",
  "BigIntFromString",
  "URL",
  "DurationFromString",
  "DateTimeZoned",
  "TimeZone",
  "SemVer",
]

const echo = (value) =>
  Action.make("echo", {
    input: { value },
    output: Schema.String,
    execute: ({ value }) => Effect.succeed(String(value)),
  })

const read = async (schema, request) => {
  const { status, body } = await outside(echo(schema), request)
  return status === 200 ? body : status
}
const json = (value) => ({ input: [{ json: { value } }] })

describe.for(names)("%s", (name) => {
  const schema = Schema[name]

  test.for(["value=", "value=+"])("%s", async (text) => {
    const schemas = [
      schema,
      Schema.optional(schema),
      Schema.NullOr(schema),
      Schema.Redacted(schema),
      Schema.Array(schema),
    ]
    const results = await Promise.all(schemas.map((each) => read(each, query(text))))
    expect(results).toEqual([400, "undefined", "null", 400, 400])
  })

  test("value=null", async () => {
    const results = [await read(schema, query("value=null")), await read(Schema.NullOr(schema), query("value=null"))]
    expect(results).toEqual([400, "null"])
  })

  test("in JSON", async () => {
    const inList = await read(Schema.Array(Schema.Struct({ a: schema })), json([{ a: "" }]))
    const results = [await read(schema, json("")), await read(Schema.NullOr(schema), json(" ")), inList]
    expect([...results, await read(schema, json(null))]).toEqual([400, 400, 400, 400])
  })

  test("from code, and in the typed client", async () => {
    const client = Http.client(Http.api([Http.post("/", echo(schema))]), { url: "nowhere" })
    const errors = Effect.all(
      [echo(schema)({ value: "" }), client.echo({ value: "" })].map((call) => Effect.flip(call)),
    )
    expect(await Effect.runPromise(errors)).toMatchObject([{ _tag: "InvalidInput" }, { _tag: "InvalidInput" }])
  })
})

test("a field with a default gets it, and text stays text", async () => {
  const withDefault = Input.withDefault(Schema.FiniteFromString, 5)
  const schemas = [
    withDefault,
    Schema.optional(Schema.String),
    Schema.NullOr(Schema.String),
    Schema.optional(Schema.Trim),
  ]
  expect(await Promise.all(schemas.map((each) => read(each, query("value="))))).toEqual(["5", "", "", ""])
  expect(await read(Schema.NumberFromString, query("value=NaN"))).toBe("NaN")
})

test("a filter by blank text is no filter by zero", async () => {
  const criteria = Criteria.of(Schema.Struct({ id: Schema.Int, price: Schema.BigDecimal }))
  const list = Action.make("list", { input: { criteria }, execute: () => Effect.void })
  for (const text of ["price=", "price[gt]=", 'criteria={"where":{"price":""}}'])
    expect((await outside(list, query(text), CriteriaBuilder.layerFlat)).status, text).toBe(400)
})

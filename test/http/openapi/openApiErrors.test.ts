import { Ajv2020 } from "ajv/dist/2020.js"
import { Effect, Layer, Schema } from "effect"
import { Action, ErrorHandler } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { serving, silent } from "../../support/effects.ts"

test("the document describes the form of an ErrorHandler that gives its schema", async () => {
  const schema = Schema.Struct({ errors: Schema.Struct({ body: Schema.Array(Schema.String) }) })
  const errors = ErrorHandler.layer(
    ({ status, headers, message }) => Effect.succeed({ status, headers, body: { errors: { body: [message] } } }),
    { schema: schema.annotate({ identifier: "GenericError" }) },
  )
  const action = Action.make("get", { input: { id: Schema.Int }, execute: () => Effect.void })
  const call = await serving(Http.api([Http.get("/:id", action)]), Layer.merge(silent, errors))
  const { components } = await (await call("/openapi.json")).json()
  const response = await call("/x")
  const described = components.responses.BadRequest.content[response.headers.get("content-type")!].schema
  expect(described).toEqual({ $ref: "#/components/schemas/GenericError" })
  const fits = new Ajv2020({ strict: false }).compile({ ...described, components })
  expect([fits(await response.json()), fits({})]).toEqual([true, false])
  expect(JSON.stringify(components)).not.toMatch(/problem/i)
})

test("an ErrorHandler's statuses are sent, and are those that the document lists", async () => {
  const handle = ({ status, headers, message }) => Effect.succeed({ status, headers, body: { message } })
  const errors = ErrorHandler.layer(handle, { statuses: { 400: 422 } })
  const action = Action.make("get", { input: { id: Schema.Int }, execute: () => Effect.void })
  const call = await serving(Http.api([Http.get("/rows/:id", action)]), Layer.merge(silent, errors))
  const { paths } = await (await call("/openapi.json")).json()
  expect(Object.keys(paths["/rows/{id}"].get.responses)).toEqual(["204", "404", "422", "2XX", "default"])
  expect([(await call("/rows/x")).status, (await call("/other")).status]).toEqual([422, 404])
  expect(() => ErrorHandler.layer(handle, { statuses: { 400: 200 } })).toThrow("from 400 to 599, not 200")
})

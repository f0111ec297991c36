import { Ajv2020 } from "ajv/dist/2020.js"
import { Effect, Layer, Schema } from "effect"
import { Action, ErrorHandler } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { serving, silent } from "../support/effects.ts"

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

import { Effect, Schema } from "effect"
import { Action, Reply } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { serving } from "../support/effects.ts"

test("a route's status holds only where the Reply sets none", async () => {
  const save = Action.make("save", {
    input: { status: Schema.optional(Schema.Int) },
    output: Schema.String,
    execute: ({ status }) => Effect.as(status ? Reply.status(status) : Effect.void, "saved"),
  })
  const send = await serving(Http.api([Http.put("/", save, { status: 201 })]))
  const statusOf = async (path) => (await send(path, { method: "PUT" })).status
  expect(await Promise.all(["/", "/?status=200", "/?status=202", "/?status=204"].map(statusOf))).toEqual([
    201, 200, 202, 204,
  ])
})

import { Effect, Schema } from "effect"
import { Action, ErrorHandler } from "stagecraft"
import { expect, test } from "vitest"
import { outside, query } from "../support/effects.ts"

test("an ErrorHandler gets the issues of invalid input, and none for another error", async () => {
  class Odd extends Schema.TaggedError<Odd>()("Odd", { issues: Schema.Int }) {}
  const action = Action.make("a", {
    input: { title: Schema.String },
    errors: [Odd],
    execute: () => Effect.fail(new Odd({ issues: 1 })),
  })
  const layer = ErrorHandler.layer(({ status, headers, issues }) =>
    Effect.succeed({ status, headers, body: issues.map(({ path, message }) => `${path.join(".")} ${message}`) }),
  )
  expect((await outside(action, {}, layer)).body).toEqual(["title Required"])
  expect((await outside(action, query("title=a"), layer)).body).toEqual([])
})

import { Effect, Layer, Schema, SchemaGetter } from "effect"
import { Action, Hooks } from "stagecraft"
import { expect, test } from "vitest"
import { outside, silent } from "../support/effects.ts"

test("an after hook can repair a result, which is encoded once", async () => {
  let encodings = 0
  const encode = SchemaGetter.transform((n: number) => (encodings++, n))
  const output = Schema.Int.pipe(Schema.decode({ decode: SchemaGetter.passthrough(), encode }))
  const hooks = Layer.mergeAll(
    Hooks.layer("**", { after: (result) => Effect.succeed({ result: Math.round(result as number) }) }),
    Hooks.layer("**", { after: () => Effect.void }),
  )
  const outcome = await outside(Action.make("a", { output, execute: () => Effect.succeed(1.5) }), {}, hooks)
  expect([outcome, encodings]).toMatchObject([{ status: 200, body: 2 }, 1])
})

test("an error hook ends at the deadline, and still hears of a deadline that has passed", async () => {
  const call = (execute, error) =>
    outside(
      Action.make("a", { output: Schema.Int, execute: () => execute }),
      { deadline: Date.now() + 50 },
      Layer.merge(silent, Hooks.layer("**", { error })),
    )
  expect(await call(Effect.fail("no"), () => Effect.never)).toMatchObject({ status: 504 })
  expect(await call(Effect.never, () => Effect.succeed({ result: 7 }))).toMatchObject({ status: 200, body: 7 })
})

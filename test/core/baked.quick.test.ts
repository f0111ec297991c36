import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Action, ActionContext, Baked, Input } from "stagecraft"
import { sum } from "../conformance/actions.ts"

const plan = Action.make("plan", {
  input: {
    at: Schema.Date,
    scores: Input.withDefault(Schema.Record(Schema.String, Schema.Int), {}),
    shop: Input.autofill(Schema.Int, "shop"),
  },
  execute: (input) => ActionContext.useSync(({ user, meta, requestId }) => ({ input, user, meta, requestId })),
})
const context = { user: { id: "ada" }, meta: { shop: 1 }, requestId: "r1" }

it.effect("a call turns into JSON and back", () =>
  Effect.gen(function* () {
    const baked = yield* Baked.make(plan, { at: new Date(5) }).pipe(ActionContext.provide(context))
    expect(baked).toEqual({
      version: 1,
      action: "plan",
      input: { at: "1970-01-01T00:00:00.005Z", scores: {}, shop: 1 },
      ...context,
    })
    const result = yield* Baked.run(plan, baked).pipe(ActionContext.provide({ user: { id: "root" } }))
    expect(result).toEqual({ input: { at: new Date(5), scores: {}, shop: 1 }, ...context })
  }),
)

it.effect("the signature depends on the name and input alone, in any key order", () =>
  Effect.gen(function* () {
    const sign = (scores, id = "ada") =>
      Baked.make(plan, { at: new Date(0), shop: 1, scores }).pipe(
        Effect.flatMap(Baked.signature),
        ActionContext.provide({ user: { id } }),
      )
    expect(yield* sign({ a: 1, b: 2 })).toBe(yield* sign({ b: 2, a: 1 }, "bob"))
    expect(yield* sign({ a: 1, b: 2 })).not.toBe(yield* sign({ a: 2, b: 1 }))
    // printf '["sum",{"valueX":5,"valueY":2}]' | sha256sum
    expect(yield* Effect.flatMap(Baked.make(sum, { valueY: 2, valueX: 5 }), Baked.signature)).toBe(
      "8543d7a85dbc4c815a202b1643b98b73e408beb19a65775b6c0162d14194e034",
    )
  }),
)

it.effect("what cannot be run is refused with its reason", () =>
  Effect.gen(function* () {
    const reason = (json) => Effect.map(Effect.flip(Baked.run(sum, json)), ({ message }) => message)
    expect(yield* reason({ version: 2 })).toContain("version 2 is newer")
    expect(yield* reason({ version: 1, action: "plan", input: {} })).toContain("Expected a call of sum")
    expect(yield* reason({ version: 1, action: "sum", input: {}, user: {} })).toBe("user.id: Required")
    expect(yield* reason(null)).toBe("Expected object")
  }),
)

import Ajv from "ajv/dist/2020.js"
import { Effect, Redacted, Schema } from "effect"
import { Action, Adapter, Input, Output, Rule } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { expect, test } from "vitest"
import { ListFull } from "../conformance/actions.ts"

const Tree = Schema.Struct({ name: Schema.String, below: Schema.Array(Schema.suspend(() => Tree)) }).annotate({
  identifier: "Tree",
})

const plant = Action.make("trees.plant", {
  description: "Plant a tree",
  hints: { destructive: false },
  input: {
    tree: Tree,
    count: Input.withDefault(Schema.Int.annotate({ description: "How many" }), 3),
    photos: Schema.optional(Schema.Array(Input.File.check(Input.isMaxBytes(10)))),
    keys: Input.withDefault(Schema.Array(Schema.Redacted(Schema.String)), [Redacted.make("hunter2")]),
    owner: Input.autofill(Schema.String, "owner"),
  },
  output: Tree,
  errors: [ListFull],
  rules: [Rule.authenticated],
  execute: ({ tree }) => Effect.succeed(tree),
}).pipe(Policy.timeout(1000))

test("it tells the name, hints, visible fields, output and errors", () => {
  expect(Adapter.describe(plant.pipe(Action.prefix("v2")))).toMatchObject({
    name: "v2.trees.plant",
    description: "Plant a tree",
    hints: { destructive: false },
    authentication: "required",
    input: {
      fields: [
        { name: "tree", optional: false, default: undefined, file: undefined, secret: false },
        { name: "count", optional: true, default: 3, description: "How many" },
        { name: "photos", optional: true, file: { kind: "file", many: true, maxBytes: 10 } },
        { name: "keys", optional: true, default: undefined, secret: true },
      ],
    },
    output: { kind: "value" },
    errors: [
      { tag: "ListFull", status: 409 },
      { tag: "Timeout", status: 504 },
    ],
  })
})

test("no part of it has a hidden field or a secret default", () => {
  const text = JSON.stringify(Adapter.describe(plant))
  expect([/How many.*"\$defs"/.test(text), /owner|hunter2/.test(text)]).toEqual([true, false])
})

test("each JSON Schema stands by itself", () => {
  const { input, output, errors } = Adapter.describe(plant)
  const fits = ({ jsonSchema }, value) => new Ajv({ strict: false, logger: false }).validate(jsonSchema, value)
  const [good, bad] = ["oak", 1].map((name) => ({ name: "oak", below: [{ name, below: [] }] }))
  expect([fits(input, { tree: good }), fits(input, { tree: bad }), fits(input, {})]).toEqual([true, false, false])
  expect([fits(output as never, good), fits(output as never, bad)]).toEqual([true, false])
  expect(errors.map((error) => fits(error, { _tag: "Timeout", message: "" }))).toEqual([false, true])
})

test.for([
  [undefined, { kind: "none" }],
  [Schema.Null, { kind: "value", jsonSchema: { type: "null" } }],
  [Output.stream(Schema.Boolean), { kind: "stream", jsonSchema: { type: "boolean" } }],
  [Output.bytes({ contentType: "text/csv" }), { kind: "bytes", contentType: "text/csv", filename: undefined }],
] as const)("an output of the kind $1.kind", ([output, expected]) => {
  const action = Action.make("a", { output: output as never, execute: () => Effect.never })
  expect(Adapter.describe(action)).toMatchObject({ authentication: "none", output: expected })
})

test("what is no action is refused", () => expect(() => Adapter.describe({} as never)).toThrow("Expected an action"))

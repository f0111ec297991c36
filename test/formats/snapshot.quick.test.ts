// test/stored/snapshot-1.json is what version 1 makes of this app. Users keep such files, so it is never written anew.
import { readFileSync } from "node:fs"
import { Effect, Schema } from "effect"
import { Action, Input, Output, Rule } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Snapshot } from "stagecraft/snapshot"
import { Workflow } from "stagecraft/workflow"
import { expect, test } from "vitest"

class Declined extends Schema.TaggedError<Declined>()("Declined", { code: Schema.Int }, { httpApiStatus: 402 }) {}

const Part = Schema.Struct({ id: Schema.Int, parts: Schema.Array(Schema.suspend(() => Part)) })
const execute = () => Effect.die("Not called")

const charge = Action.make("orders.charge", {
  input: {
    sum: Schema.FiniteFromString.check(Schema.isGreaterThan(0)),
    currency: Input.withDefault(Schema.Literals(["usd", "eur"]), "eur"),
    receipt: Schema.optional(Input.Email),
    card: Schema.Redacted(Schema.String.check(Schema.isPattern(/^\d+$/))),
    tenant: Input.autofill(Schema.String, "tenant"),
  },
  output: Schema.Tuple([Schema.Date, Schema.Record(Schema.String, Schema.Number)]),
  errors: [Declined],
  rules: [Rule.authenticated],
  execute,
})
const parts = Action.make("parts.list", {
  input: { criteria: Criteria.of(Part), photo: Schema.optionalKey(Input.File.check(Input.isMaxBytes(1000))) },
  output: Output.stream(Part),
  execute,
})
const load = Action.make("parts.load", { input: { rows: Input.csv(Schema.Struct({ id: Schema.Int })) }, execute })

const now = Effect.runSync(
  Snapshot.make({
    api: Http.api([Http.post("/parts", parts)]),
    actions: [load],
    jobs: [charge],
    events: [Events.make("orders.paid", { id: Schema.BigInt })],
    signals: [Workflow.signal("decision", { ok: Schema.Boolean })],
  }),
)

const text = readFileSync(new URL("../stored/snapshot-1.json", import.meta.url), "utf8")
const stored = JSON.parse(text)

test("the same app still gives the stored snapshot", () => {
  expect(JSON.stringify(now)).toBe(JSON.stringify(stored))
  expect(Snapshot.compare(stored, now)).toEqual([])
})

test("a stored snapshot still shows a break", () => {
  expect(Snapshot.compare(JSON.parse(text.replace('"usd"', '"gbp"')), now)[0]).toEqual({
    breaking: true,
    name: "orders.charge",
    path: "input.currency",
    message: 'It can no longer be "gbp". This can break stored jobs.',
  })
})

test.for([
  [{ ...stored, version: 2, more: 1 }, "is a snapshot of version 2, and this reads 1"],
  [text, "is text; pass it through JSON.parse"],
  [null, "is no snapshot"],
  [{ ...stored, jobs: undefined }, "is a damaged snapshot: jobs"],
  [{ ...stored, types: {} }, 'is a damaged snapshot: types lacks "parts"'],
  [JSON.parse(text.replace('"above"', '"abvoe"')), "abvoe"],
  [JSON.parse(text.replace('"boolean"', '"bool"')), "signals.decision.fields.ok.kind"],
])("what is newer or damaged is refused by name: %#", ([json, reason]) => {
  expect(() => Snapshot.compare(json, now)).toThrow(reason)
  expect(() => Snapshot.compare(now, json)).toThrow('Snapshot.compare: "now" ')
})

// Values that one form or another is apt to change.
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, Baked } from "stagecraft"
import { Http } from "stagecraft/http"
import { Idempotency, Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { describe, expect, test } from "vitest"
import { forTest, json, outside, query, serving } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { runNode } from "../support/processes.ts"
import { sqlLayer } from "../support/sql.ts"
import { fingerprint } from "./schemas.ts"

const { Finite, Int, Literal, Literals, NullOr, String: Text, Struct, Union, optional } = Schema

const showing = (input) =>
  Action.make("show", { input, output: Text, execute: (given) => Effect.succeed(fingerprint(given)) })

const reads = async (input, request, expected) =>
  expect((await outside(showing(input), request)).body).toBe(fingerprint(expected))

const text = (jsonText: string) => ({ input: [{ jsonText }] })

describe("undefined and null", () => {
  const memo = optional(NullOr(Text))

  test("stay apart in a baked call and in a result", async () => {
    const action = Action.make("a", { input: { memo }, output: Struct({ memo }), execute: Effect.succeed })
    for (const [input, expected] of [
      [{ memo: undefined }, {}],
      [{ memo: null }, { memo: null }],
    ]) {
      expect((await Effect.runPromise(Baked.make(action, input))).input).toStrictEqual(expected)
      const giving = Action.make("a", { output: Struct({ memo }), execute: () => Effect.succeed(input) })
      expect((await outside(giving)).body).toStrictEqual(expected)
    }
  })

  test.for([
    [memo, [undefined, null]],
    [Schema.NullishOr(Text), [undefined, null]],
    [Union([Text, Schema.Date]), [new Date(0).toISOString(), new Date(0)]],
  ] as const)("and other values with one JSON form have cache entries of their own (%#)", async ([memo, values]) => {
    const cached = showing({ memo }).pipe(Policy.cache({ ttl: "1 hour" }))
    const results = await Effect.runPromise(Effect.forEach(values, (memo) => cached({ memo })))
    expect(results).toEqual(values.map((memo) => fingerprint({ memo })))
  })

  test("are other input to an idempotent action, but a record that signed both as null is still found", async () => {
    const action = showing({ memo }).pipe(Policy.idempotent({ key: () => "k" }))
    const App = Layer.provideMerge(Idempotency.layerSql(), sqlLayer(":memory:"))
    const { runPromise } = await forTest(App)
    const first = await runPromise(action({ memo: null }))
    expect((await runPromise(Effect.flip(action({ memo: undefined }))))._tag).toBe("Conflict")
    await runPromise(
      SqlClient.SqlClient.use((sql) => sql`UPDATE stagecraft_idempotency SET record = json_remove(record, '$.exact')`),
    )
    expect(await runPromise(action({ memo: undefined }))).toBe(first)
  })

  test("on a resource: null for an optional column is refused, and a replace without it clears it", async () => {
    const schema = Struct({ id: Int, memo: optional(Text), extra: optional(Struct({ note: memo })) })
    const notes = Resource.make("notes", { table: "notes", id: "id", schema })
    const Table = Layer.effectDiscard(
      SqlClient.SqlClient.use((sql) => sql`CREATE TABLE notes (id INTEGER PRIMARY KEY, memo TEXT, extra TEXT)`),
    )
    const server = await serving(
      Http.api([Http.resource("/notes", notes)]),
      Layer.provideMerge(Table, sqlLayer(":memory:")),
    )
    await server("/notes", json({ memo: "kept" }))
    const refused = await server("/notes/1", json({ memo: null }, "PATCH"))
    expect([refused.status, await refused.text()]).toEqual([400, expect.stringContaining("memo: Cannot be null")])
    expect(await (await server("/notes/1", json({ memo: null }, "PUT"))).json()).toEqual({ id: 1 })
  })
})

describe("a union", () => {
  const when = Union([
    Struct({ kind: Literals(["before", "after"]), value: Schema.Date }),
    Struct({ kind: Literal("named"), value: Text }),
  ])

  test.for(["2031-05-06", "plan"])("leaves %s as it is in the member that takes text", async (value) => {
    const expected = { when: { kind: "named", value } }
    for (const request of [text(JSON.stringify(expected)), query(`when[kind]=named&when[value]=${value}`)])
      await reads({ when }, request, expected)
  })

  test("reads as a time only what is ISO 8601", async () => {
    const value = Union([Schema.Date, Text])
    await reads({ value }, text('{"value":"plan 1"}'), { value: "plan 1" })
    await reads({ value }, query("value=2031-05-06"), { value: new Date("2031-05-06") })
  })

  test("without tags reads text by the first member that fits", async () => {
    const value = Union([Struct({ n: Int }), Struct({ n: Schema.Boolean }), Struct({ n: Text })])
    for (const n of [5, true, "1.5"]) await reads({ value }, query(`value.n=${n}`), { value: { n } })
  })

  test("refuses to store a value that would come back as another", async () => {
    const error = await Effect.runPromise(
      Effect.flip(Baked.make(showing({ at: Union([Text, Schema.Date]) }), { at: new Date(0) })),
    )
    expect(error.message).toMatch(/^at: .*another member of its union/)
  })
})

describe("an integer above 2^53", () => {
  const input = { id: optional(Finite), deep: optional(Schema.Array(Struct({ id: Schema.Number }))) }

  test.for([
    query("id=9007199254740993"),
    query("id=-9007199254740993.0"),
    query('deep=[{"id":9007199254740993}]'),
    text('{"id":9007199254740993}'),
    text('{"deep":[{"id":9007199254740993}]}'),
  ])("is refused (%#)", async (request) =>
    expect(await outside(showing(input), request)).toMatchObject({
      status: 400,
      body: { detail: expect.stringMatching(/id: .*2\^53/) },
    }),
  )

  test("passes where nothing is rounded, or the key is dropped", async () => {
    await reads(input, text(`{"id":${2 ** 60},"other":9007199254740993}`), { id: 2 ** 60 })
    await reads(input, query("id=1e20"), { id: 1e20 })
  })
})

describe("a form", () => {
  const post = async (input, init) => {
    const server = await serving(Http.api([Http.post("/", showing(input))]))
    return (await server("/", { method: "POST", ...init })).json()
  }

  test.for([
    ["ISO-8859-1", "cl%E9=caf%E9+%3D", "café ="],
    ["Shift_JIS", "cl%3F=&value=%83%65%83X", "テス"],
  ])("in %s is percent-encoded in that charset", async ([charset, body, value]) => {
    const headers = { "content-type": `application/x-www-form-urlencoded; charset=${charset}` }
    const key = charset === "Shift_JIS" ? "value" : "clé"
    expect(await post({ [key]: Text }, { headers, body })).toBe(fingerprint({ [key]: value }))
  })

  test("reads the Blobs that hold a field's JSON", async () => {
    const [body, values] = [new FormData(), { meta: { size: 3 }, title: 'a "b"', tags: ["x", "y"] }]
    for (const [name, value] of Object.entries(values))
      body.append(name, new Blob([JSON.stringify(value)], { type: "application/json" }))
    body.append("unknown", new Blob([new Uint8Array([255])]))
    const input = { meta: optional(Struct({ size: Int })), title: optional(Text), tags: optional(Schema.Array(Text)) }
    expect(await post(input, { body })).toBe(fingerprint(values))
  })
})

test("flags reach into records, tuples and each member of a union", async () => {
  const file = join(scratch(), "input.json")
  writeFileSync(file, '{"id":9007199254740993}')
  const lines = [
    "show --labels.tier gold --labels.myKey=a=b --people.Ada.shoe-size 5 --pair.0 1 --pair.1 1",
    "show --when.kind named --when.value 2031-05-06",
    "show --people.Ada.hat 5",
    `show --input ${file}`,
  ]
  const { stdout, stderr } = await runNode("test/values/cli.fixture.ts", ["repl"], { stdin: lines.join("\n") })
  expect(stdout.match(/^".*/gm)!.map((line) => JSON.parse(line))).toEqual([
    fingerprint({ labels: { tier: "gold", myKey: "a=b" }, people: { Ada: { shoeSize: 5 } }, pair: [1, "1"] }),
    fingerprint({ when: { kind: "named", value: "2031-05-06" } }),
  ])
  expect(stderr).toMatch(/--people.Ada.hat[^]*2\^53/)
})

// An export holds no formula, and gives the same rows when it is imported.
import { BigDecimal, Effect, Schema, Stream } from "effect"
import { Action, Input, Output } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, onTestFinished, test } from "vitest"
import { silent } from "../support/effects.ts"
import { seeded } from "../support/random.ts"

const write = async (row, rows) => {
  const save = Action.make("save", { output: Output.csv(row), execute: () => Effect.succeed(Stream.fromArray(rows)) })
  const handler = Http.webHandler(Http.api([Http.get("/", save as never)]), silent)
  onTestFinished(handler.dispose)
  return (await handler(new Request("http://localhost/"))).blob()
}

const read = (row, rows: Blob, options?) => {
  const load = Action.make("load", {
    input: { rows: Input.csv(row, options) },
    execute: ({ rows }) => Stream.runCollect(rows),
  })
  return Effect.runPromise(load({ rows }) as Effect.Effect<unknown>)
}

test("text that starts like a formula gets an apostrophe, and numbers do not", async () => {
  const Row = Schema.Struct({ "=text": Schema.String, number: Schema.Finite, decimal: Schema.BigDecimal })
  const texts = ["=1+1", "+49 30", "-2+3", "@SUM(A1)", " =1", "\t1", "a;=1", "-5", "a-b", "'quoted'"]
  const rows = texts.map((text) => ({ "=text": text, number: -1.5, decimal: BigDecimal.make(-25n, 2) }))
  const cells = ["'=1+1", "'+49 30", "'-2+3", "'@SUM(A1)", "' =1", "'\t1", "a;'=1", "-5", "a-b", "'quoted'"]
  expect(await (await write(Row, rows)).text()).toBe(
    `'=text,number,decimal\r\n${cells.map((cell) => `${cell},-1.5,-0.25\r\n`).join("")}`,
  )
})

test("no rows are a header, which is no rows again", async () => {
  const Row = Schema.Struct({ id: Schema.Int })
  const file = await write(Row, [])
  expect(await file.text()).toBe("id\r\n")
  expect(await read(Row, file)).toEqual([])
})

class Everything extends Schema.Class<Everything>("Everything")({
  text: Schema.String,
  count: Schema.Int,
  number: Schema.Number,
  big: Schema.BigInt,
  decimal: Schema.BigDecimal,
  flag: Schema.NullOr(Schema.Boolean),
  at: Schema.Date,
  level: Schema.Literals(["low", "-high"]),
  tags: Schema.Array(Schema.String),
  place: Schema.optionalKey(Schema.Struct({ zip: Schema.Int })),
}) {}

const pieces = [
  "=",
  "+",
  "-",
  "@",
  "＝",
  "'",
  '"',
  ",",
  ";",
  "\t",
  "\r",
  "\n",
  " ",
  "\xa0",
  "\uFEFF",
  "a",
  "e\u0301",
  "5",
]

test.for([1, 2, 3])("any rows come back the same, and no reader finds a formula (seed %i)", async (seed) => {
  const { pick, some, below, chance } = seeded(seed)
  const text = () => some(0, 6, () => pick(pieces)).join("")
  const rows = some(400, 400, () => {
    return new Everything({
      text: text(),
      count: below(4000) - 2000,
      number: pick([1.234, -0.5, 1e-9, 2 ** 60, -1e300, -Infinity, NaN]),
      big: BigInt(below(9) - 4) ** 41n,
      decimal: BigDecimal.normalize(BigDecimal.make(BigInt(below(20_000) - 9999), pick([0, 3, 30]))),
      flag: pick([true, false, null]),
      at: new Date(below(2 ** 42)),
      level: pick(["low", "-high"] as const),
      tags: some(0, 2, text),
      ...(chance(0.5) && { place: { zip: -below(9) - 1 } }),
    })
  })
  const file = await write(Everything, rows)
  const toJson = Schema.encodeUnknownSync(Schema.toCodecJson(Schema.Array(Everything)))
  expect(toJson(await read(Everything, file, { verbatim: true }))).toEqual(toJson(rows))

  // What a spreadsheet that expects semicolons or tabs takes for the start of a cell.
  const starts = (await file.text()).split(/[;\t\r\n]/)
  expect(starts.filter((cell) => /^["\s]*[=+@＝]|^["\s]*-(?!\d)/.test(cell))).toEqual([])
})

test("by default, only the spaces and accents of text come back changed", async () => {
  const Row = Schema.Struct({ text: Schema.String })
  const file = await write(Row, [{ text: "=1" }, { text: "'=1" }, { text: " e\u0301\xa0a " }])
  expect(await read(Row, file)).toEqual([{ text: "=1" }, { text: "'=1" }, { text: "é a" }])
})

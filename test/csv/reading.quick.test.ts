// Files as spreadsheets save them give the rows of a clean one, or an error that names the cause.
import { BigDecimal, Effect, Schema, Stream } from "effect"
import { Action, Input } from "stagecraft"
import { describe, expect, test } from "vitest"
import { seeded } from "../support/random.ts"
import { clean, expected, Product } from "./actions.ts"

const utf8 = (text: string) => new TextEncoder().encode(text)
const utf16 = (text: string) => Buffer.from(text, "utf16le")
const latin = (text: string) => Buffer.from(text, "latin1")

/** The rows' JSON, or the error's message. */
const read = (row, file, { strict = false, ...options }: Input.CsvOptions & { strict?: boolean } = {}) => {
  const load = Action.make("load", {
    input: { rows: Input.csv(row, options) },
    strict,
    execute: ({ rows }) => Stream.runCollect(rows),
  })
  const rows = Stream.isStream(file) ? file : new Blob([file])
  const call = load({ rows } as never) as Effect.Effect<Array<unknown>, Error>
  const onSuccess = Schema.encodeSync(Schema.toCodecJson(Schema.Array(row)) as Schema.Codec<unknown>)
  return Effect.runPromise(Effect.match(call, { onSuccess, onFailure: ({ message }) => message }))
}

const german = `SKU;Name;Price;Stock;Active;Added;Note;;\r
A-1;Café table;1.234,5;1.200;WAHR;31.01.2024;big, round;;\r
;;;;;;;;\r
B-2;Chair;19,99;3;FALSCH;01.02.2024;;;\r
007;Müller lamp;-0,125;15.000;WAHR;05.12.2023;"two\nlines";;\r
`

const american = `Stock report "Q1",,,,,,
Name,Export of 2024,,,,,

 Sku ,NAME,Price,Stock,Active,Added,Note,Shelf
A-1, Café table ,"1,234.50","1,200",TRUE,1/31/2024,"big, round",4
B-2,Chair,19.99,3,FALSE,2/1/2024 12:00 AM,,5
007,Müller lamp,-0.125,"15,000",TRUE,12/5/2023,"two
lines",6`

const tabs = german.replaceAll(";", "\t")

const same = {
  "a clean file": utf8(clean),
  "a byte-order mark": utf8(`\uFEFF${clean}`),
  "a German sheet": utf8(german),
  "an American sheet with a title and one more column": utf8(american),
  "UTF-16 with tabs": utf16(`\uFEFF${tabs}`),
  "UTF-16, big-endian": utf16(`\uFEFF${tabs}`).swap16(),
  "UTF-16 with no mark": utf16(`一覧\r\n${tabs}`),
  "UTF-16 with no mark, big-endian": utf16(clean).swap16(),
  "a sep= line": utf8(`sep=^\r\n${german.replaceAll(";", "^")}`),
  "old Mac line ends": utf8(german.replaceAll("\r\n", "\r")),
  "lines of spaces": utf8(`\n \n${clean.replace("\nB", "\n  \nB")}\n\n`),
  "separate accents and no-break spaces": utf8(clean.normalize("NFD").replace(" table", "\xa0table")),
  "spaces between thousands": utf8(german.replace("1.234,5", "1\u202f234,5").replace("15.000", "15\xa0000")),
  "other spellings of numbers": utf8(clean.replace("1234.5,1200", "1.2345E3,1200.0").replace("-0.125", "−.125")),
  "other spellings of dates": utf8(
    clean.replace("2024-01-31", "31-Jan-2024").replace("2024-02-01", "2024/2/1").replace("2023-12-05", '"Dec 5, 2023"'),
  ),
}

describe.for(Object.entries(same))("%s", ([, bytes]) => {
  test("gives the same rows, however its bytes arrive", async () => {
    const { below } = seeded(bytes.length)
    const parts: Array<Uint8Array> = []
    for (let at = 0; at < bytes.length; at += parts.at(-1)!.length) parts.push(bytes.subarray(at, at + 1 + below(5)))
    expect(await read(Product, bytes)).toEqual(expected)
    expect(await read(Product, Stream.fromArray(parts))).toEqual(expected)
  })
})

const changed = (from: string, to: string) => clean.replace(from, to)

test.for([
  [changed("19.99", "n/a"), 'Line 3, column "price" ("n/a"): Expected'],
  [changed("19.99", "(19.99)"), 'Line 3, column "price" ("(19.99)"): Expected'],
  [changed("19.99", "19.99 €"), 'Line 3, column "price" ("19.99 €"): Expected'],
  [changed(",3,", ",,"), 'Line 3, column "stock" (empty): Expected integer'],
  [changed(",3,", ",3.5,"), 'Line 3, column "stock" ("3.5"): Expected an integer'],
  [changed("B-2,Chair,19.99,3", ",Chair,19.99,x"), /"stock" \("x"\): .*; rows: Line 3, column "sku" \(empty\)/],
  [changed("2024-02-01", "45323"), 'Line 3, column "added" ("45323"): Expected an ISO 8601 time'],
  [changed("2024-02-01", "2/1/24"), 'Line 3, column "added" ("2/1/24"): Expected an ISO 8601 time'],
  [changed("2024-02-01", "30.02.2024"), 'Line 3, column "added" ("30.02.2024"): Expected an ISO 8601 time'],
  [changed("2024-02-01", "01/02/2024"), "This may be 2024-02-01 or 2024-01-02"],
  [changed("B-2", "4.00638E+12"), 'Line 3, column "sku" ("4.00638E+12"): A spreadsheet has dropped digits'],
  [changed("19.99", '"19,99"'), 'Line 3, column "price" ("19,99"): The file has both decimal points and'],
  [changed("19.99", "19,99"), "Line 3: The row has 8 cells, and the header 7"],
  [german.replace("big, round", "big; round").replace("round;;", "round;"), "Line 2: The row has a value beyond"],
  [`${clean}C-3,Desk,1`, "Line 6: The row ends after 3 of the header's 7 columns"],
  [`Title\n\n${clean}C-3,Desk,1,x,true,2024-01-01,`, 'Line 8, column "stock"'],
  [`Title\n\n${changed("Chair", '5" chair')}`, "Line 5, column 2: Unexpected quote"],
  [clean.slice(0, -3), "Line 4, column 7: Unterminated quoted field"],
  [clean + clean, "Line 6: This is the header again"],
  [`${clean}Total,,1254.37,,,,`, "Line 6: This row holds the totals"],
  [changed("stock", "stok"), 'Line 1: The header lacks "stock"; it has "sku", "name", "price", "stok"'],
  [changed("note", "Name"), 'Line 1, column "Name": The header has this column twice'],
  ["a;b\n1;2", 'No header names the columns sku, name, price, stock, active, added, note; line 1 has "a", "b"'],
  ["", "The file is empty"],
  ["PK\x03\x04\x14", "This is a workbook"],
  [latin(german), 'Line 2: The text is not valid UTF-8; save the file as "CSV UTF-8"'],
  [utf8(`${clean}é`).subarray(0, -1), "Line 6: The text is not valid UTF-8"],
] as const)("an error names the cause: %# %s", async ([file, message]) => {
  const found = await read(Product, file)
  expect(found).toMatch(/^rows: /)
  expect(found).toMatch(message)
})

test("a header alone is no rows", async () => {
  expect(await read(Product, clean.split("\n")[0])).toEqual([])
})

const Reading = Schema.Struct({ id: Schema.String, value: Schema.Finite })
const values = async (row, delimiter: string, cells: ReadonlyArray<string>, options = {}) => {
  const lines = cells.map((cell) => `a${delimiter}"${cell}"\n`)
  const found = await read(row, `id${delimiter}value\n${lines.join("")}`, options)
  return Array.isArray(found) ? found.map(({ value }) => value) : found
}

test.for([
  [",", ["1.234"], {}, [1.234]],
  [",", ["1.234", "0,5"], {}, [1234, 0.5]],
  [",", ["1,234", "0.5"], {}, [1234, 0.5]],
  [";", ["1,234", "2.000.000"], {}, [1.234, 2_000_000]],
  [";", ["1,234"], { decimal: "," }, [1.234]],
  [";", ["1.234"], { decimal: "," }, [1234]],
  [",", ["1,234"], { decimal: "." }, [1234]],
  [",", ["1.234", "0.5"], { decimal: "," }, [1.234, 0.5]],
  [";", ["1'234.5", "12,34,567"], {}, [1234.5, 1_234_567]],
  [",", ["1,234"], {}, /This may be 1234 or 1.234/],
  [";", ["1.234"], {}, /This may be 1.234 or 1234/],
  [",", ["1.234"], { decimal: "," }, /This may be 1.234 or 1234/],
  [";", ["1,23,4"], {}, /Expected number/],
] as const)("numbers between %j: %j with %j", async ([delimiter, cells, options, result]) => {
  const found = await values(Reading, delimiter, cells, options)
  expect(found).toEqual(result instanceof RegExp ? expect.stringMatching(result) : result)
})

test("15.000 is not taken for the integer 15", async () => {
  const Count = Schema.Struct({ id: Schema.String, value: Schema.BigInt })
  expect(await values(Count, ",", ["15.000"])).toMatch("This may be 15.000 or 15000")
  expect(await values(Count, ",", ["15.000", "9.007.199.254.740.993"])).toEqual(["15000", "9007199254740993"])
})

test("a notation that shows only far down still ends a wrong reading", async () => {
  const cells = [...Array.from({ length: 8000 }, () => "1.234"), "0,5"]
  expect(await values(Reading, ",", cells)).toMatch('Line 8002, column "value" ("0,5"): The file has both')
})

test("the order of day and month comes from the file, or else from the option", async () => {
  const Day = Schema.Struct({ id: Schema.String, value: Schema.Date })
  const first = async (cells, options?) => (await values(Day, ",", cells, options))![0]
  expect(await first(["01/02/2024", "13/02/2024"])).toBe("2024-02-01T00:00:00.000Z")
  expect(await first(["01/02/2024", "02/13/2024"], { dates: "dayFirst" })).toBe("2024-01-02T00:00:00.000Z")
  expect(await first(["01/02/2024 1:05:09 PM"], { dates: "dayFirst" })).toBe("2024-02-01T13:05:09.000Z")
  expect(await first(["01/02/2024 9:30"], { dates: "monthFirst" })).toBe("2024-01-02T09:30:00.000Z")
  expect(await values(Day, ",", ["13/02/2024", "02/13/2024"])).toMatch(/Line 3.*day first and with the month first/)
})

test("`charset` is for a file that is not Unicode, wherever its first accent is", async () => {
  const options = { charset: "windows-1252" }
  const filler = "a,1\n".repeat(4093)
  expect(await read(Product, latin(german), options)).toEqual(expected)
  expect(await read(Product, german, options)).toEqual(expected)
  // The accent is the last byte of a piece in one of these.
  for (const id of ["é", "xé", "xxé", "xxxé"]) {
    const rows = await read(Reading, latin(`id,value\n${filler}${id}\x80,2`), options)
    expect((rows as Array<unknown>).at(-1)).toEqual({ id: `${id}€`, value: 2 })
  }
  const mixed = Buffer.concat([utf8("id,value\né,1\n"), latin("é,2\n")])
  expect(await read(Reading, mixed, options)).toMatch("Line 3: The text is not valid UTF-8")
})

test("an empty cell is null, left out, the default or empty text", async () => {
  const Row = Schema.Struct({
    id: Schema.Int,
    nullable: Schema.NullOr(Schema.String),
    optional: Schema.optionalKey(Schema.String),
    filled: Input.withDefault(Schema.Int, 7),
    text: Schema.String,
    absent: Schema.optionalKey(Schema.NullOr(Schema.Int)),
  })
  expect(await read(Row, "id,nullable,optional,filled,text\n1,,,,")).toStrictEqual([
    { id: 1, nullable: null, filled: 7, text: "" },
  ])
})

test("a header is matched by the encoded keys, and a strict action refuses other columns", async () => {
  const Row = Schema.Struct({ unitPrice: Schema.BigDecimal, id: Schema.Int }).pipe(Schema.encodeKeys({ id: "No." }))
  const file = 'no;"Unit\nprice";Shelf\n1;2,50;x'
  expect(await read(Row, file)).toEqual([{ "No.": 1, unitPrice: BigDecimal.format(BigDecimal.make(25n, 1)) }])
  expect(await read(Row, file, { strict: true })).toMatch('Line 1, column "Shelf": Unknown field')
})

test("a name is no row of totals, and Japanese names keep their letters", async () => {
  const rows = await read(Reading, "id,value\n\uFA19,1\n\uFA19\uFE00,2\nTotal,9")
  expect(rows).toMatchObject([{ id: "\uFA19" }, { id: "\uFA19\uFE00" }, { id: "Total" }])
})

test("an error does not repeat a secret", async () => {
  const Row = Schema.Struct({ pin: Schema.Redacted(Schema.String.check(Schema.isMinLength(9))) })
  expect(await read(Row, "pin\nhunter2")).toMatch(/^rows: Line 2, column "pin": (?!.*hunter2)/)
})

test("cells and rows have a bound, also in a file with no end", async () => {
  const endless = Stream.concat(
    Stream.succeed(utf8('id,value\n"')),
    Stream.forever(Stream.succeed(utf8("x".repeat(9999)))),
  )
  expect(await read(Reading, endless)).toMatch('Line 2: The row is over 1048576 characters ("maxRowLength")')
  expect(await read(Reading, `id,value\n${"x".repeat(140_000)},1`)).toMatch("The cell is over 131072 characters")
  expect(await read(Reading, "id,value\nabcd,1", { maxCellLength: 3 })).toMatch("The cell is over 3 characters")
})

test("a row that is no struct, or a senseless option, fails where it is written", () => {
  expect(() => Input.csv(Schema.String)).toThrow("Input.csv: a row must be a Schema.Struct")
  expect(() => Input.csv(Reading, { charset: "excel" })).toThrow('there is no charset "excel"')
  expect(() => Input.csv(Reading, { decimal: ";" as never })).toThrow("decimal must be")
  expect(() => Input.csv(Reading, { maxRowLength: 0 })).toThrow("maxRowLength must be")
})

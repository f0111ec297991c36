import { Effect, Schema, Stream } from "effect"
import { Action, Conflict, Input, Output } from "stagecraft"
import { Http } from "stagecraft/http"

export const Product = Schema.Struct({
  sku: Schema.NonEmptyString,
  name: Schema.String,
  price: Schema.BigDecimal,
  stock: Schema.Int,
  active: Schema.Boolean,
  added: Schema.Date,
  note: Schema.optionalKey(Schema.NullOr(Schema.String)),
})

export const clean = `sku,name,price,stock,active,added,note
A-1,Café table,1234.5,1200,true,2024-01-31,"big, round"
B-2,Chair,19.99,3,false,2024-02-01,
007,Müller lamp,-0.125,15000,true,2023-12-05,"two
lines"
`

const row = (sku, name, price, stock, active, day, note) => {
  return { sku, name, price, stock, active, added: `${day}T00:00:00.000Z`, note }
}

/** The rows of `clean`, in their JSON form. */
export const expected = [
  row("A-1", "Café table", "1234.5", 1200, true, "2024-01-31", "big, round"),
  row("B-2", "Chair", "19.99", 3, false, "2024-02-01", null),
  row("007", "Müller lamp", "-0.125", 15000, true, "2023-12-05", "two\nlines"),
]

export const products = Schema.decodeSync(Schema.toCodecJson(Schema.Array(Product)))(expected)

export const exported = `\uFEFFsku,name,price,stock,active,added,note\r
A-1,Café table,1234.5,1200,true,2024-01-31T00:00:00.000Z,"big, round"\r
B-2,Chair,19.99,3,false,2024-02-01T00:00:00.000Z,\r
007,Müller lamp,-0.125,15000,true,2023-12-05T00:00:00.000Z,"two\nlines"\r
`

export const load = Action.make("load", {
  input: { rows: Input.csv(Product), most: Input.withDefault(Schema.Int, 100) },
  output: Schema.Array(Product),
  execute: ({ rows, most }) => Stream.runCollect(Stream.take(rows, most)),
})

export const save = Action.make("save", {
  input: { fails: Input.withDefault(Schema.Boolean, false) },
  output: Output.csv(Product, { filename: "prïces.csv" }),
  execute: ({ fails }) => {
    const failure = Effect.delay(Effect.fail(new Conflict({ message: "The database is gone" })), 50)
    return Effect.succeed(Stream.concat(Stream.fromArray(products), fails ? Stream.fromEffect(failure) : Stream.empty))
  },
})

export const convert = Action.make("convert", {
  input: { rows: Input.csv(Product) },
  output: Output.csv(Product),
  execute: ({ rows }) => Effect.succeed(rows),
})

export const api = Http.api([Http.post("/load", load), Http.get("/save", save), Http.post("/convert", convert)])

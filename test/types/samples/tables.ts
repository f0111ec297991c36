// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Effect, Schema } from "effect"
import { Resource } from "stagecraft/resource"

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare const same: <A, B>(proof: Same<A, B>) => void
const { Int, String: Text } = Schema

const Line = Schema.Struct({ shop: Text, orderId: Int, place: Int, note: Text, made: Schema.Date, changed: Text })
const lines = Resource.make("lines", {
  table: "lines",
  id: ["shop", "orderId", "place"],
  schema: Line,
  columns: { orderId: "OrderID" },
  readOnly: ["shop"],
  timestamps: { created: "made", updated: "changed" },
  relations: { notes: Resource.hasMany(() => notes, ["shop", "orderId", "place"]) },
  criteria: { where: ["note", "notes"] },
  rulesFor: {
    get: [({ shop, place }) => Effect.log(shop.trim(), place.toFixed())],
    remove: [({ id }) => Effect.log(id)], // error: 'id'
    create: [({ made }) => Effect.log(made)], // error: 'made'
  },
})
const notes = Resource.make("notes", {
  table: "notes",
  id: ["noteId"],
  columns: "snake_case",
  schema: Schema.Struct({ noteId: Int, shop: Text, orderId: Int, place: Int }),
  relations: { line: Resource.belongsTo(() => lines, ["shop", "orderId", "place"]) },
})
const key = { shop: "a", orderId: 1, place: 2 }
void lines.get(key)
void lines.update({ ...key, note: "b" })
void lines.replace({ ...key, note: "b" })
void lines.remove(key)
void lines.create({ orderId: 1, place: 2, note: "a" })
void notes.get({ id: 1 })
void notes.create(key)
void lines.get({ shop: "a", orderId: 1 }) // error: place
void lines.create({ orderId: 1, note: "a" }) // error: place
void lines.create({ shop: "a", orderId: 1, place: 2, note: "a" }) // error: shop
void lines.update({ ...key, changed: "now" }) // error: changed

const base = { table: "lines", id: "place", schema: Line } as const
Resource.make("a", { ...base, id: ["shop", "plcae"] }) // error: plcae
Resource.make("a", { ...base, columns: { plcae: "Place" } }) // error: plcae
Resource.make("a", { ...base, columns: "camelCase" }) // error: camelCase
Resource.make("a", { ...base, timestamps: { created: "orderId" } }) // error: orderId
Resource.make("a", { ...base, readOnly: ["ntoe"] }) // error: ntoe
Resource.make("a", { ...base, relations: { line: Resource.belongsTo(() => lines, ["shop", "plcae"]) } }) // error: plcae

const view = Resource.make("view", { ...base, readOnly: true })
same<(typeof view.actions)[number]["name"], "view.list" | "view.find" | "view.count" | "view.get">(true)
void view.get({ id: 1 })
void view.create // error: create

// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { type BigDecimal, Context, Effect, Schema, Stream } from "effect"
import type { SqlClient } from "effect/sql"
import { CurrentUser, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { same } from "../blog.ts"

const { Int, NullOr, String: Text, Struct } = Schema
class Audit extends Context.Service<Audit, { note: (text: string) => Effect.Effect<void> }>()("Audit") {}
class Stock extends Context.Service<Stock, { take: Effect.Effect<void, "sold out"> }>()("Stock") {}
class Region extends Context.Service<Region, string>()("Region") {}

const customers = Resource.make("customers", {
  table: "customers",
  id: "id",
  schema: Struct({ id: Int, country: Text, deletedAt: NullOr(Schema.Date) }),
  softDelete: "deletedAt",
  scope: Region.useSync((country) => ({ country })),
})
const orders = Resource.make("orders", {
  table: "orders",
  id: "id",
  schema: Struct({ id: Int, owner: Text, customerId: Int, total: Schema.BigDecimal, createdAt: Schema.Date, version: Int, deletedAt: NullOr(Schema.Date) }),
  timestamps: { created: "createdAt" },
  relations: { customer: Resource.belongsTo(() => customers, "customerId"), lines: Resource.hasMany(() => lines, "orderId") },
  rules: [Rule.authenticated],
  rulesFor: { restore: [({ id }) => Effect.log(id + 1)] },
  scope: CurrentUser.useSync(({ id }) => ({ owner: id })),
  softDelete: "deletedAt",
  version: "version",
  checkReferences: true,
  nested: ["lines"],
  aggregate: { by: ["owner", "createdAt", "customer.country"], of: ["total"] },
  on: { changed: ({ before, after }) => Audit.use(({ note }) => note(`${before?.version} ${after?.owner}`)) },
})
const lines = Resource.make("lines", {
  table: "lines",
  id: "id",
  schema: Struct({ id: Int, orderId: Int, quantity: Int }),
  relations: { order: Resource.belongsTo(() => orders, "orderId"), parts: Resource.hasMany(() => lines, "orderId") },
  nested: ["parts"],
  on: { created: () => Stock.use(({ take }) => take) },
})

declare const total: BigDecimal.BigDecimal
const made = orders.create({ owner: "a", customerId: 1, total, lines: [{ quantity: 1, parts: [{ quantity: 2 }] }] })
same<Effect.Success<typeof made>["lines"][number]["parts"][number]["orderId"], number>(true)
same<Effect.Services<typeof made>, SqlClient.SqlClient | Audit | Stock | Region>(true)
same<Extract<Effect.Error<typeof made>, "sold out">, "sold out">(true)
orders.create({ owner: "a", customerId: 1, total, lines: [{}] }) // error: quantity
orders.update({ id: 1, deletedAt: null }) // error: 'deletedAt' does not exist
export const writes = [orders.update({ id: 1, version: 2 }), orders.remove({ id: 1, version: 2 }), orders.restore({ id: 1 })]
export const none = [lines.restore, customers.aggregate] // error: 'restore' does not exist

const totals = orders.aggregate({
  where: { owner: "a" },
  by: { month: { $month: "createdAt" }, country: "customer.country" },
  measures: { revenue: { $sum: "total" }, orders: { $count: true }, most: { $max: "total" } },
  timeZone: "Europe/Berlin",
  sort: ["month"],
})
interface Month {
  readonly month: Date
  readonly country: string | null
  readonly revenue: BigDecimal.BigDecimal
  readonly orders: number
  readonly most: BigDecimal.BigDecimal | null
}
same<Effect.Success<typeof totals>[number], Month>(true)
orders.aggregate({ by: { a: "customerId" } }) // error: customerId
orders.aggregate({ by: { a: { $day: "owner" } } }) // error: owner
export const cached = orders.aggregate.pipe(Policy.cache({ ttl: "1 minute" }))

const db = Resource.store(orders, { scoped: true })
const bought = db.updateWhere({ id: 1 }, { total: { $inc: total }, customerId: { $inc: -1 } })
same<Extract<Effect.Services<typeof bought>, CurrentUser>, CurrentUser>(true)
export const stored = [
  db.upsertMany([{ customerId: 1, total }], { on: ["customerId"] }),
  db.findOne({ where: { id: 1 }, lock: true, deleted: "include" }),
  db.purge({ deletedAt: { $lt: new Date() } }),
  Stream.runForEach(db.stream({ includes: ["lines"] }), (row) => Effect.log(row.lines.length)),
  Effect.map(db.aggregate({ by: { c: "customerId" }, measures: { v: { $avg: "version" } } }), ([row]) => row && row.c + (row.v ?? 0)),
]
Resource.store(orders).create({ customerId: 1, total }) // error: 'owner' is missing
db.update({ id: 1, owner: { $inc: 1 } }) // error: not assignable to type 'string'
Resource.store(lines).findMany({ deleted: "only" }) // error: deleted
// A removed order is missing, even for the store.
const line = Resource.store(lines).findOne({ includes: ["order"] })
same<Extract<NonNullable<Effect.Success<typeof line>>["order"], null>, null>(true)

const Sales = Resource.contract("sales", {
  id: "id",
  schema: Struct({ id: Int, total: Schema.BigDecimal, deletedAt: NullOr(Schema.Date) }),
  softDelete: "deletedAt",
  aggregate: { of: ["total"] },
})
const api = Http.api([Http.resource("/sales", Sales)])
const client = Http.client(api, { url: "" })
const sum = client.sales.aggregate({ measures: { sum: { $sum: "total" } } })
same<Effect.Success<typeof sum>[number]["sum"], BigDecimal.BigDecimal>(true)
export const restored = client.sales.restore({ id: 1 })
const sales = Resource.implement(Sales, { table: "sales", checkReferences: true })
export const served = [Http.implement(api, sales.actions), sales.restore({ id: 1 }), Http.api(Http.resource("/orders", orders))]

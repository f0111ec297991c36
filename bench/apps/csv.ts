import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Effect, Layer, Schema, Stream } from "effect"
import { SqlClient } from "effect/sql"
import { Action, Input, Limits, Output } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { sqlLayer } from "../support/databases.ts"
import { heapMegabytes } from "../support/report.ts"

const Product = Schema.Struct({
  id: Schema.Int,
  name: Schema.String,
  price: Schema.BigDecimal,
  stock: Schema.Int,
  active: Schema.Boolean,
  added: Schema.Date,
})
const db = Resource.store(Resource.make("products", { table: "products", id: "id", schema: Product }))

const load = Action.make("products.import", {
  input: { rows: Input.csv(Product) },
  execute: ({ rows }) => Stream.runForEach(Stream.grouped(rows, 1000), (some) => db.upsertMany(some, { on: ["id"] })),
}).pipe(Policy.transactional())

const save = Action.make("products.export", {
  output: Output.csv(Product),
  execute: () => Effect.succeed(db.stream({ sort: ["id"] })),
})

const createTable = SqlClient.SqlClient.use(
  (sql) => sql`CREATE TABLE IF NOT EXISTS products (
    id integer PRIMARY KEY, name text NOT NULL, price numeric(10, 2) NOT NULL, stock integer NOT NULL,
    active boolean NOT NULL, added timestamptz NOT NULL
  )`,
)

process.on("message", () => {
  const { maxRSS } = process.resourceUsage()
  process.send!({ peak: maxRSS / 1024, now: process.memoryUsage.rss() / 2 ** 20, heap: heapMegabytes() })
})
Layer.effectDiscard(Http.Server.useSync(({ url }) => process.send!(url))).pipe(
  Layer.provide(Http.serve(Http.api([Http.post("/products.csv", load), Http.get("/products.csv", save)]), { port: 0 })),
  Layer.provide(Layer.effectDiscard(createTable)),
  Layer.provide([sqlLayer(process.argv[2]!), Limits.layer({ uploadBytes: 2 ** 30 })]),
  Layer.launch,
  NodeRuntime.runMain,
)

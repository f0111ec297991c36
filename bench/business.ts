/** On PostgreSQL: totals of a million rows, and an upsert of 100,000, each beside the SQL by hand. */
import assert from "node:assert/strict"
import { Array as Arr, BigDecimal, Effect, ManagedRuntime, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Resource } from "stagecraft/resource"
import { sqlLayer, withDatabase } from "./support/databases.ts"
import { interleave, ratio } from "./support/report.ts"

type Query<A = unknown> = Effect.Effect<A, unknown, SqlClient.SqlClient>

const { Int, String: Text } = Schema
const common = { id: "id", columns: "snake_case", scope: Effect.succeed({ tenant: "a" }) } as const
const orders = Resource.make("orders", {
  ...common,
  table: "orders",
  schema: Schema.Struct({ id: Int, tenant: Text, status: Text, total: Schema.BigDecimal, createdAt: Schema.Date }),
  aggregate: { by: ["status", "createdAt"], of: ["total"] },
})
const products = Resource.make("products", {
  ...common,
  table: "products",
  schema: Schema.Struct({ id: Int, tenant: Text, sku: Text, name: Text, stock: Int, price: Schema.BigDecimal }),
})

const execute = (...texts: ReadonlyArray<string>): Query =>
  SqlClient.SqlClient.use((sql) => Effect.forEach(texts, (text) => sql.unsafe(text).unprepared))

const fill = execute(
  `CREATE TABLE orders AS SELECT n AS id, 'a' AS tenant, (ARRAY['paid', 'sent', 'open'])[n % 3 + 1] AS status,
    (n % 9973 / 100.0)::numeric(12, 2) AS total, timestamptz '2024-01-01' + n * interval '1 minute' AS created_at
    FROM generate_series(1, 1000000) n`,
  "VACUUM ANALYZE orders",
  "CREATE TABLE products (id serial PRIMARY KEY, tenant text, sku text, name text, stock int, price numeric(12, 2), UNIQUE (tenant, sku))",
)

const totals = orders.aggregate({
  by: { month: { $month: "createdAt" }, status: "status" },
  measures: { revenue: { $sum: "total" }, orders: { $count: true } },
  timeZone: "Europe/Berlin",
})

const totalsByHand = SqlClient.SqlClient.use(
  (sql) => sql<{ month: Date; revenue: string }>`
    SELECT date_trunc('month', created_at, 'Europe/Berlin') AS month, status, SUM(total)::text AS revenue, COUNT(*) AS orders
    FROM orders WHERE tenant = ${"a"} GROUP BY 1, 2 ORDER BY 1, 2`,
)

const rows = Array.from({ length: 100_000 }, (_, n) => ({
  sku: `sku-${n}`,
  name: `Product ${n}`,
  stock: n % 50,
  price: BigDecimal.make(BigInt(n % 9973), 2),
}))

/** Every other row is there already. */
const reset = execute(
  "TRUNCATE products",
  "INSERT INTO products (tenant, sku, name, stock, price) SELECT 'a', 'sku-' || n * 2, '', 0, 0 FROM generate_series(0, 49999) n",
  "VACUUM ANALYZE products",
)

const upsert = Resource.store(products, { scoped: true }).upsertMany(rows, { on: ["sku"] })

const upsertByHand = SqlClient.SqlClient.use((sql) =>
  sql.withTransaction(
    Effect.forEach(Arr.chunksOf(rows, 1000), (some) => {
      const values = some.map((row) => ({ ...row, tenant: "a", price: BigDecimal.format(row.price) }))
      return sql`INSERT INTO products ${sql.insert(values)} ON CONFLICT (tenant, sku)
        DO UPDATE SET name = excluded.name, stock = excluded.stock, price = excluded.price`
    }),
  ),
)

const summary = execute(
  "SELECT COUNT(*), SUM(stock), SUM(price)::text AS price, SUM(length(name)) AS names FROM products",
)

await withDatabase("postgres", async (url) => {
  const runtime = ManagedRuntime.make(sqlLayer(url))
  const run = runtime.runPromise
  await run(fill)
  assert.deepEqual(
    (await run(totals)).map(({ month, revenue }) => [Number(month), BigDecimal.toNumberUnsafe(revenue)]),
    (await run(totalsByHand)).map(({ month, revenue }) => [Number(month), Number(revenue)]),
  )
  const leaves = (write: Query): Promise<unknown> => run(Effect.andThen(Effect.andThen(reset, write), summary))
  assert.deepEqual(await leaves(upsert), await leaves(upsertByHand))

  const time =
    (work: Query, before: Query = Effect.void) =>
    async (): Promise<number> => {
      await run(before)
      const start = performance.now()
      await run(work)
      return performance.now() - start
    }
  const sums = await interleave(9, { own: time(totals), byHand: time(totalsByHand) })
  ratio("time of aggregate over a million rows / by hand", sums.own, sums.byHand, "ms", { most: 1.2 })
  const writes = await interleave(7, { own: time(upsert, reset), byHand: time(upsertByHand, reset) })
  ratio("time of upsertMany of 100,000 / by hand", writes.own, writes.byHand, "ms", { most: 1.5 })
  await runtime.dispose()
})

// An order service for two tenants, with every option for business data.
import { BigDecimal, Effect, Layer, Schema } from "effect"
import { Action, ActionContext, CurrentUser, Forbidden, Rule } from "stagecraft"
import { Resource } from "stagecraft/resource"
import type { Backend, Table } from "../../support/drivers.ts"
import { forTest, silent } from "../../support/effects.ts"

const { Int, NullOr, String: Text, Struct } = Schema
const text = "VARCHAR(30)"
const kept = { version: "INT", deleted_at: "time" }

export const tables: Record<string, Table> = {
  customers: { columns: { id: "serial", tenant: text, name: text, country: text, pin: text, ...kept } },
  products: {
    columns: { id: "serial", tenant: text, sku: text, stock: "INT", price: "DECIMAL(12, 2)", note: text, ...kept },
    unique: [["sku"]],
  },
  orders: {
    columns: {
      id: "serial",
      tenant: text,
      customer_id: "INT",
      status: text,
      total: "DECIMAL(12, 2)",
      placed_at: "time",
      ...kept,
    },
  },
  order_lines: {
    columns: { id: "serial", order_id: "INT", product_id: "INT", quantity: "INT" },
    unique: [["order_id", "product_id"]],
  },
}

export const money = BigDecimal.fromStringUnsafe

/** Decimals as their digits, and times as text. */
export const plain = (value) =>
  JSON.parse(
    JSON.stringify(value, function (key, each) {
      const own = this[key]
      if (BigDecimal.isBigDecimal(own)) return BigDecimal.format(own)
      return typeof each === "bigint" ? `${each}n` : each
    }),
  )

const own = { id: Int, tenant: Text, version: Int, deletedAt: NullOr(Schema.Date) }

export const makeShop = ({ options }: Pick<Backend, "options">, more = {}) => {
  const common = {
    ...options,
    ...(more as {}),
    id: "id",
    columns: "snake_case",
    readOnly: ["tenant"],
    softDelete: "deletedAt",
    version: "version",
    checkReferences: true,
    rules: [Rule.authenticated],
    scope: CurrentUser.useSync(({ tenant }) => ({ tenant: tenant as string })),
  } as const
  const customers = Resource.make("customers", {
    ...common,
    table: "customers",
    schema: Struct({ ...own, name: Text, country: Text, pin: NullOr(Text) }),
    writeOnly: ["pin"],
    relations: { orders: Resource.hasMany(() => orders, "customerId") },
    rulesFor: { restore: [({ id }) => (id === 2 ? Effect.fail(new Forbidden()) : Effect.void)] },
  })
  const products = Resource.make("products", {
    ...common,
    table: "products",
    schema: Struct({
      ...own,
      sku: Text,
      stock: Int.check(Schema.isGreaterThanOrEqualTo(0)),
      price: NullOr(Schema.BigDecimal),
      note: NullOr(Text),
    }),
  })
  const orders = Resource.make("orders", {
    ...common,
    table: "orders",
    schema: Struct({
      ...own,
      customerId: NullOr(Int),
      status: Text,
      total: NullOr(Schema.BigDecimal),
      placedAt: NullOr(Schema.Date),
    }),
    relations: {
      customer: Resource.belongsTo(() => customers, "customerId"),
      lines: Resource.hasMany(() => lines, "orderId"),
    },
    nested: ["lines"],
    aggregate: { by: ["status", "placedAt", "customer.country"], of: ["total", "placedAt"] },
  })
  const lines = Resource.make("lines", {
    ...options,
    ...(more as {}),
    table: "order_lines",
    id: "id",
    columns: "snake_case",
    schema: Struct({ id: Int, orderId: Int, productId: Int, quantity: Int.check(Schema.isGreaterThan(0)) }),
    relations: {
      order: Resource.belongsTo(() => orders, "orderId"),
      product: Resource.belongsTo(() => products, "productId"),
    },
    checkReferences: true,
    rules: [Rule.authenticated],
    rulesFor: {
      write: [(line) => ((line as { quantity?: number }).quantity === 13 ? Effect.fail(new Forbidden()) : Effect.void)],
    },
    scope: CurrentUser.useSync(({ tenant }) => ({ "order.tenant": tenant as string })),
  })
  return { customers, products, orders, lines }
}

export const as = (tenant: string) => {
  const user = { id: "1", tenant }
  return (effect) => ActionContext.provide({ user })(Effect.provideService(effect, CurrentUser, user))
}

/** Customers 1 and 2, products 1 and 2, and order 1 with line 1 are of "a". Customer 3 and product 3 are of "b". */
export const openShop = async (backend: Backend, more = {}) => {
  const shop = makeShop(backend, more)
  const runtime = await forTest(Layer.merge(backend.layer(tables), silent))
  const run = <A>(effect: Effect.Effect<A, unknown, unknown>, tenant = "a") =>
    runtime.runPromise(as(tenant)(effect) as Effect.Effect<A>)
  for (const [tenant, name, country] of [
    ["a", "Ada", "NO"],
    ["a", "Bob", "SE"],
    ["b", "Cy", "DK"],
  ] as const) {
    await run(shop.customers.create({ name, country, pin: "1234" }), tenant)
    await run(shop.products.create({ sku: name.toLowerCase(), stock: 6, price: money("0.1") }), tenant)
  }
  await run(
    shop.orders.create({ customerId: 1, status: "paid", total: money("5"), lines: [{ productId: 1, quantity: 1 }] }),
  )
  return {
    ...shop,
    runtime,
    run,
    refusal: (effect, tenant?) => run<object>(Effect.flip(effect), tenant),
    atOnce: (times: number, make) =>
      run(
        Effect.forEach(
          Array.from({ length: times }, (_, n) => n),
          (n) => Effect.result(make(n)),
          { concurrency: "unbounded" },
        ),
      ),
    atomic: (work) => Action.make("work", { execute: () => work }).pipe(backend.transactional())(),
  }
}

import { Effect, Layer, Result, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, Conflict } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { describe, expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { onEachDriver, sqlBackend } from "../../support/drivers.ts"
import { forTest, outside } from "../../support/effects.ts"
import { openShop } from "./shop.ts"

const ids = (rows) => rows.map(({ id }) => id)
const notFound = { _tag: "NotFound" }

onEachDriver((backend) => {
  describe("softDelete", () => {
    test("keeps a removed row out of every read, until it is restored", async () => {
      const { run, refusal, customers, orders, lines } = await openShop(backend, { cache: { ttl: "1 hour" } })
      const store = Resource.store(orders)
      const see = () =>
        run(
          Effect.all([
            Effect.map(customers.list(), ({ items, total }) => [ids(items), total]),
            Effect.map(orders.find({ criteria: { includes: ["customer"] } }), ([row]) => row!.customer?.name),
            orders.count({ criteria: { where: { "customer.name": "Ada" } } }),
            lines.count({ criteria: { where: { "order.customer.orders": { $some: {} } } } }),
            Effect.map(orders.aggregate({ by: { country: "customer.country" } }), ([row]) => row!.country),
            store.count({ where: { "customer.name": "Ada" } }),
            Effect.map(store.findOne({ includes: ["customer"] }), (row) => row!.customer?.name),
          ]),
        )
      const whole = [[[1, 2], 2], "Ada", 1, 1, "NO", 1, "Ada"]
      expect(await see()).toEqual(whole)
      await run(customers.remove({ id: 1 }))
      expect(await see()).toEqual([[[2], 1], undefined, 0, 0, null, 0, undefined])
      for (const call of [
        customers.get({ id: 1 }),
        customers.update({ id: 1, name: "x" }),
        customers.remove({ id: 1 }),
        Resource.store(customers).update({ id: 1, name: "x" }),
      ])
        expect(await refusal(call)).toMatchObject(notFound)
      expect(await run(customers.restore({ id: 1 }))).toMatchObject({ name: "Ada", deletedAt: null, version: 3 })
      expect(await see()).toEqual(whole)

      // The lines' scope goes through their order.
      await run(orders.remove({ id: 1 }))
      const ada = await run(customers.get({ id: 1, criteria: { includes: ["orders"], counts: ["orders"] } }))
      expect([ada.orders, ada._count.orders, await run(lines.count())]).toEqual([[], 0, 0])
      expect(await run(orders.aggregate({ measures: { n: { $count: true } } }))).toEqual([{ n: 0 }])
    })

    test("restores only a removed row, in the scope and by the rules", async () => {
      const { run, refusal, customers } = await openShop(backend)
      expect(await refusal(customers.restore({ id: 1 }))).toMatchObject(notFound)
      await run(Effect.all([customers.remove({ id: 1 }), customers.remove({ id: 2 })]))
      expect(await refusal(customers.restore({ id: 1 }), "b")).toMatchObject(notFound)
      expect(await refusal(customers.restore({ id: 2 }))).toMatchObject({ _tag: "Forbidden" })
      expect(await refusal(customers.restore({ id: 1, version: 1 }))).toMatchObject({ _tag: "Conflict" })
    })

    test("a row that an earlier row's callback has removed is not updated, nor removed twice", async () => {
      const trail: Array<string> = []
      const changed = ({ before, after }) => {
        if (!before) return Effect.void
        trail.push(`${after ? "updated" : "removed"} ${before.id}`)
        const { products, customers } = shop
        return Resource.store((before.sku ? products : customers) as typeof products).removeWhere({ id: before.id + 1 })
      }
      const shop = await openShop(backend, { on: { changed } })
      const { run, products, customers } = shop
      expect(await run(Resource.store(products).updateWhere({ id: { $lte: 2 } }, { stock: 0 }))).toBe(1)
      await run(Resource.store(customers).removeWhere({ id: { $lte: 2 } }))
      expect(trail.join()).toBe("updated 1,removed 2,removed 3,removed 1,removed 2,removed 3")
    })

    test("restores a row whose time of removal is hidden", async () => {
      const { run } = await openShop(backend)
      const products = Resource.make("products", {
        ...backend.options,
        table: "products",
        id: "id",
        columns: "snake_case",
        schema: Schema.Struct({ id: Schema.Int, deletedAt: Schema.NullOr(Schema.Date) }),
        softDelete: "deletedAt",
        writeOnly: ["deletedAt"],
      })
      await run(Effect.all([products.remove({ id: 1 }), products.restore({ id: 1 })]))
      expect(await run(products.get({ id: 1 }))).toEqual({ id: 1 })
    })

    test("is set by a removal alone; the store sees such rows if it asks, and purges no others", async () => {
      const { run, refusal, products } = await openShop(backend)
      const store = Resource.store(products)
      expect(await run(products.update({ id: 1, deletedAt: new Date() } as never))).toMatchObject({ deletedAt: null })
      expect(await refusal(store.update({ id: 1, deletedAt: new Date() } as never))).toMatchObject({
        _tag: "InvalidInput",
      })
      expect(await run(store.removeWhere({ id: { $in: [1, 3] } }))).toBe(2)
      expect([await run(store.removeWhere({ id: 1 })), await run(store.updateWhere({ id: 1 }, { stock: 1 }))]).toEqual([
        0, 0,
      ])
      expect([ids(await run(store.findMany())), await run(store.count({ deleted: "include" }))]).toEqual([[2], 3])
      expect(await run(store.findMany({ deleted: "only" }))).toMatchObject(
        [1, 3].map((id) => ({ id, deletedAt: expect.any(Date), version: 2 })),
      )
      // It keeps its unique values.
      expect(await refusal(products.create({ sku: "ada", stock: 1 }))).toMatchObject({ fields: ["sku"] })
      expect(await refusal(store.upsert({ sku: "ada", stock: 1, tenant: "a" }, { on: ["sku"] }))).toMatchObject({
        fields: ["sku"],
      })
      expect(await refusal(store.purge({}))).toMatchObject({ _tag: "InvalidInput" })
      expect(await run(Resource.store(products, { scoped: true }).purge({ stock: 6 }))).toBe(1)
      expect(ids(await run(store.findMany({ deleted: "include" })))).toEqual([2, 3])
    })
  })

  describe("version", () => {
    test("goes up with each write, and not for an update of nothing", async () => {
      const { run, products } = await openShop(backend)
      const store = Resource.store(products)
      const versions: Array<number> = []
      for (const write of [
        products.update({ id: 1 }),
        products.update({ id: 1, version: 1, stock: 6 }),
        products.replace({ id: 1, sku: "ada", stock: 1 }),
        store.update({ id: 1, stock: 2 }),
        store.updateWhere({ id: 1 }, { stock: 3 }),
        store.upsert({ sku: "ada", stock: 4 }, { on: ["sku"] }),
        store.upsertMany([{ sku: "ada", stock: 5 }], { on: ["sku"] }),
      ])
        versions.push((await run(Effect.andThen(write, products.get({ id: 1 })))).version)
      expect(versions).toEqual([1, 2, 3, 4, 5, 6, 7])
      expect(await run(products.create({ sku: "new", stock: 1, version: 9 } as never))).toMatchObject({ version: 1 })
    })

    test("of several writes with one version, exactly one wins", async () => {
      const { run, atOnce, products } = await openShop(backend)
      const store = Resource.store(products)
      const row = { id: 1, version: 1, sku: "ada", stock: 0 }
      const writes = [
        products.update(row),
        products.replace(row),
        store.update(row),
        store.upsert(row),
        store.upsertMany([row]),
      ]
      const results = await atOnce(10, (n) => writes[n % 5])
      const failures = results.filter(Result.isFailure).map(({ failure }) => failure)
      expect(failures).toMatchObject(Array.from({ length: 9 }, () => ({ _tag: "Conflict", fields: ["version"] })))
      expect(await run(Effect.flip(products.remove({ id: 1, version: 1 })))).toMatchObject({ fields: ["version"] })
      await run(products.remove({ id: 1, version: 2 }))
    })
  })

  test("checkReferences gives a foreign, a removed and a missing row one answer", async () => {
    const { run, refusal, customers, orders, lines } = await openShop(backend)
    await run(customers.remove({ id: 2 }))
    const scoped = Resource.store(orders, { scoped: true })
    const message = "The row of orders refers by customerId to one that does not exist"
    for (const customerId of [3, 2, 99]) {
      const row = { customerId, status: "new" }
      for (const write of [
        orders.create(row),
        orders.insert({ items: [row] }),
        orders.update({ id: 1, customerId }),
        orders.replace({ id: 1, ...row }),
        scoped.create(row),
        scoped.updateWhere({ id: 1 }, { customerId }),
      ])
        expect(await refusal(write)).toEqual(new Conflict({ message, fields: ["customerId"] }))
      for (const write of [
        scoped.createMany([{ status: "new" }, row]),
        scoped.upsertMany([
          { id: 1, status: "a" },
          { id: 1, ...row },
        ]),
        scoped.upsertMany([
          { id: 9, status: "a" },
          { id: 1, ...row },
        ]),
      ])
        expect(await refusal(write)).toEqual(new Conflict({ message: `1: ${message}`, fields: ["customerId"] }))
    }
    // This one would be outside the lines' scope too.
    expect(await refusal(lines.create({ orderId: 1, productId: 3, quantity: 1 }), "b")).toMatchObject({
      fields: ["orderId"],
    })
    await run(
      Effect.all([
        customers.remove({ id: 1 }),
        orders.replace({ id: 1, customerId: 1, status: "kept" }),
        orders.update({ id: 1, customerId: null }),
      ]),
    )
    expect(await run(orders.count())).toBe(1)
  })

  describe("nested", () => {
    const order = (...lines) => ({
      status: "new",
      lines: lines.map(([productId, quantity]) => ({ productId, quantity })),
    })

    test("adds an order with its lines, and gives them back", async () => {
      const { run, orders } = await openShop(backend)
      const given = order([1, 2], [2, 3])
      const made = await run(
        orders.create({ ...given, lines: given.lines.map((line) => ({ ...line, orderId: 1, id: 77 })) }),
      )
      expect(made.lines).toEqual(given.lines.map((line, index) => ({ ...line, id: 2 + index, orderId: 2 })))
      expect(
        (await run(orders.insert({ items: [order([1, 1]), { status: "bare" }] }))).map(({ lines }) => lines.length),
      ).toEqual([1, 0])
    })

    test("is whole or not at all, and its errors lead to the line", async () => {
      const { run, refusal, orders, lines } = await openShop(backend)
      for (const [second, expected] of [
        [[2, 0], { issues: [{ path: ["lines", 1, "quantity"] }] }],
        [[2, 13], { _tag: "Forbidden" }],
        [[3, 1], { fields: ["productId"], message: expect.stringMatching(/^lines\.1: /) }],
        [[1, 1], { _tag: "Conflict", message: expect.stringMatching(/^lines\.1: Another row of lines/) }],
      ] as const)
        expect(await refusal(orders.create(order([1, 1], second)))).toMatchObject(expected)
      if (backend.kind === "postgres")
        expect(await refusal(orders.insert({ items: [order(), order([1, 2 ** 40])] }))).toMatchObject({
          issues: [{ path: ["items", 1, "lines", 0, "quantity"] }],
        })
      expect([await run(orders.count()), await run(Resource.store(lines).count())]).toEqual([1, 1])
    })
  })

  test("on.changed has both sides of every write, and can undo it", async () => {
    const trail: Array<string> = []
    const show = (row) => (row ? `${row.name}${row.deletedAt ? "†" : ""}${row.pin ?? ""}` : "-")
    const changed = ({ before, after }) =>
      after?.name === "veto"
        ? Effect.fail(new Conflict())
        : Effect.sync(() => trail.push(`${show(before)}>${show(after)}`))
    const { run, refusal, customers } = await openShop(backend, { on: { changed } })
    const store = Resource.store(customers)
    trail.length = 0
    await refusal(customers.update({ id: 1, name: "veto" }))
    await run(
      Effect.all([
        customers.update({ id: 1 }),
        store.update({ id: 1, name: "A", pin: "9" }),
        store.updateWhere({ id: 2 }, { name: "B" }),
        store.upsertMany([
          { id: 1, name: "C", country: "" },
          { id: 9, tenant: "a", name: "D", country: "" },
        ]),
        customers.remove({ id: 1 }),
        customers.restore({ id: 1 }),
        store.removeWhere({ id: 9 }),
        store.purge({ id: 9 }),
      ]),
    )
    expect(trail.join(" ")).toBe("Ada>A Bob>B A>C ->D C>- C†>C D>- D†>-")
    expect(await run(store.findOne({ where: { id: 1 } }))).toMatchObject({ name: "C" })
  })

  test("a callback's own mistake stays a server error, also in a line", async () => {
    const strict = Action.make("strict", { input: { n: Schema.Int }, execute: () => Effect.void })
    const created = (row) => (row.quantity === 7 ? strict({ n: 0.5 }) : Effect.void)
    const { runtime, orders } = await openShop(backend, { on: { created } })
    const input = [{ json: { status: "a", lines: [{ productId: 1, quantity: 7 }] } }]
    const services = Layer.succeedContext(await runtime.context())
    expect(await outside(orders.create, { input, user: { id: "1", tenant: "a" } }, services)).toMatchObject({
      status: 500,
    })
  })
})

onEachDatabase(
  (url, kind) =>
    test("a partial index frees an id, and writes leave the removed row with that id alone", async () => {
      const schema = Schema.Struct({ sku: Schema.String, stock: Schema.Int, gone: Schema.NullOr(Schema.Date) })
      const parts = Resource.make("parts", {
        table: "parts",
        id: "sku",
        generatedId: false,
        schema,
        softDelete: "gone",
        on: { changed: () => Effect.void },
      })
      const store = Resource.store(parts)
      const { runPromise: run } = await forTest(
        sqlBackend(url, kind).layer({ parts: { columns: { sku: "TEXT", stock: "INT", gone: "time" } } }),
      )
      await run(SqlClient.SqlClient.use((sql) => sql`CREATE UNIQUE INDEX live ON parts (sku) WHERE gone IS NULL`))
      await run(Effect.all([parts.create({ sku: "a", stock: 1 }), parts.remove({ id: "a" })]))
      await run(Effect.all([store.upsert({ sku: "a", stock: 2 }), parts.update({ id: "a", stock: 3 })]))
      await run(store.updateWhere({ sku: "a" }, { stock: { $inc: 1 } }))
      expect(await run(Effect.flip(parts.restore({ id: "a" })))).toMatchObject({ _tag: "Conflict", fields: ["sku"] })
      expect(await run(store.findMany({ deleted: "include", sort: ["stock"] }))).toEqual([
        { sku: "a", stock: 1, gone: expect.any(Date) },
        { sku: "a", stock: 4, gone: null },
      ])
      await run(Effect.andThen(Effect.sleep(2), parts.remove({ id: "a" })))
      expect([await run(store.purge({ stock: 4 })), await run(store.count({ deleted: "only" }))]).toEqual([1, 1])
    }),
  ["sqlite", "postgres"],
)

test.for([
  [{ softDelete: "at" }, "softDelete needs"],
  [{ version: "at" }, "version needs"],
  [{ nested: ["parent"] }, 'nested names "parent"'],
  [{ aggregate: { by: ["secret"] } }, 'aggregate.by cannot name "secret"'],
  [{ aggregate: { of: ["secret"] } }, 'aggregate.of names "secret"'],
])("%j is refused where it is written", ([more, message]) => {
  const schema = Schema.Struct({ id: Schema.Int, at: Schema.Date, secret: Schema.Int })
  const options = {
    table: "t",
    id: "id",
    schema,
    writeOnly: ["secret"],
    relations: { parent: Resource.belongsTo(() => {}, "id") },
  }
  expect(() => Resource.make("t", { ...options, ...(more as {}) } as never)).toThrow(message as string)
})

import { Effect, Result, Stream } from "effect"
import { Resource } from "stagecraft/resource"
import { describe, expect, test } from "vitest"
import { onEachDriver } from "../../support/drivers.ts"
import { seeded } from "../../support/random.ts"
import { money, openShop, plain } from "./shop.ts"

const range = (length: number) => Array.from({ length }, (_, n) => n)

onEachDriver((backend) => {
  test("the scoped store reads and writes only in the scope, and fills a new row", async () => {
    const { run, refusal, products, orders, customers } = await openShop(backend)
    const db = Resource.store(products, { scoped: true })
    expect(await run(db.create({ sku: "new", stock: 1 }))).toMatchObject({ tenant: "a" })
    expect(
      await run(
        Effect.all([
          db.count(),
          db.findOne({ where: { id: 3 } }),
          db.updateWhere({ stock: 6 }, { stock: 5 }),
          db.removeWhere({ sku: "cy" }),
        ]),
      ),
    ).toEqual([3, undefined, 2, 0])
    expect(await run(db.aggregate({ measures: { stock: { $sum: "stock" } } }))).toEqual([{ stock: 11 }])
    expect(await refusal(db.update({ id: 3, stock: 0 }))).toMatchObject({ _tag: "NotFound" })
    const foreign = { sku: "x", stock: 1, tenant: "b" }
    for (const write of [
      db.create(foreign),
      db.createMany([foreign]),
      db.update({ id: 1, tenant: "b" }),
      db.updateWhere({ id: 1 }, { tenant: "b" }),
      db.upsertMany([{ ...foreign, sku: "ada" }], { on: ["sku"] }),
    ])
      expect(await refusal(write)).toMatchObject({ _tag: "Forbidden" })
    // An upsert never takes over another's row.
    for (const write of [
      db.upsert({ sku: "cy", stock: 0 }, { on: ["sku"] }),
      db.upsertMany([{ sku: "cy", stock: 0 }], { on: ["tenant", "sku"] }),
    ])
      expect(await refusal(write)).toMatchObject({ _tag: "Conflict" })
    expect(await run(Resource.store(products).findOne({ where: { id: 3 } }))).toMatchObject({
      tenant: "b",
      stock: 6,
      version: 1,
    })

    await run(Resource.store(orders).update({ id: 1, customerId: 3 }))
    const own = Resource.store(orders, { scoped: true })
    expect([
      (await run(own.findOne({ includes: ["customer"] })))!.customer,
      await run(own.updateWhere({ "customer.name": "Cy" }, { status: "x" })),
    ]).toEqual([null, 0])
    expect(await run(Resource.store(customers, { scoped: true }).findOne())).toMatchObject({ pin: "1234" })
    expect(() => Resource.store(orders, { scope: true } as never)).toThrow('no option named "scope"')
  })

  describe("twenty buyers at once never oversell a stock of six", () => {
    test("by $inc", async () => {
      const { run, atOnce, products } = await openShop(backend)
      const db = Resource.store(products, { scoped: true })
      const sold = await atOnce(20, () => db.updateWhere({ id: 1, stock: { $gte: 1 } }, { stock: { $inc: -1 } }))
      expect([
        sold.filter((each) => Result.getOrThrow(each) === 1).length,
        (await run(products.get({ id: 1 }))).stock,
      ]).toEqual([6, 0])
    })

    test("by a lock on a row that is never written", async () => {
      const { run, atOnce, atomic, products, orders } = await openShop(backend)
      const db = Resource.store(products, { scoped: true })
      const buy = Effect.gen(function* () {
        const { stock } = (yield* db.findOne({ where: { id: 1 }, lock: true }))!
        if ((yield* orders.count({ criteria: { where: { status: "sold" } } })) < stock)
          yield* orders.create({ status: "sold" })
      })
      expect((await atOnce(20, () => atomic(buy))).filter(Result.isFailure)).toEqual([])
      expect([await run(orders.count()), await run(products.get({ id: 1 }))]).toMatchObject([7, { version: 1 }])
      await expect(run(buy)).rejects.toThrow("so it needs one")
      const second = db.findMany({ sort: ["-sku"], offset: 1, limit: 1, fields: ["sku"], lock: true })
      expect(await run(atomic(second))).toEqual([{ id: 1, sku: "ada" }])
    })
  })

  test("$inc is exact, counts null as zero, and meets the field's checks", async () => {
    const { run, refusal, products } = await openShop(backend)
    const db = Resource.store(products)
    expect(plain(await run(db.update({ id: 1, price: { $inc: 0.2 }, stock: { $inc: 4 } })))).toMatchObject({
      price: "0.3",
      stock: 10,
    })
    await run(db.update({ id: 1, price: null }))
    expect(plain(await run(db.update({ id: 1, price: { $inc: money("-1.25") } })))).toMatchObject({ price: "-1.25" })
    for (const $inc of [-7, 0.5, Number.NaN])
      expect(await refusal(db.updateWhere({ tenant: "a" }, { stock: { $inc } }))).toMatchObject({
        _tag: "InvalidInput",
        message: expect.stringContaining("stock"),
      })
    expect((await run(db.findMany())).map(({ stock }) => stock)).toEqual([10, 6, 6])
  })

  test("createMany is all or none, names the row at fault, and streams back in order", async () => {
    const { run, refusal, products } = await openShop(backend)
    const db = Resource.store(products, { scoped: true })
    const rows = range(1100).map((n) => ({ sku: `s${n}`, stock: n % 7, ...(n % 2 && { note: "odd" }) }))
    expect(await refusal(db.createMany(rows.with(1050, { sku: "x", stock: -1 })))).toMatchObject({
      issues: [{ path: [1050, "stock"] }],
    })
    expect(await refusal(db.createMany(rows.with(1002, rows[0]!)))).toMatchObject({
      message: expect.stringMatching(/^1002: /),
      fields: ["sku"],
    })
    expect([await run(db.count()), await run(db.createMany([])), await run(db.createMany(rows))]).toEqual([2, 0, 1100])
    const read = (criteria) => run(Stream.runCollect(db.stream(criteria)))
    expect(await read({ offset: 2 })).toMatchObject(
      rows.map((row) => ({ note: null, ...row, tenant: "a", version: 1 })),
    )
    for (const criteria of [
      { sort: ["-stock"], fields: ["sku"] },
      { where: { stock: { $ne: 1 } }, offset: 3, limit: 4 },
      { limit: 0 },
    ])
      expect(await read(criteria)).toEqual(await run(db.findMany(criteria as never)))
  })

  test("an upsert that finds two rows names the fields that it has looked by", async () => {
    const { refusal, products } = await openShop(backend)
    const db = Resource.store(products, { scoped: true })
    for (const write of [
      db.upsert({ sku: "x", stock: 6 }, { on: ["stock"] }),
      db.upsertMany([{ sku: "x", stock: 6 }], { on: ["stock"] }),
    ])
      expect(await refusal(write)).toMatchObject({ message: expect.stringContaining("has this stock, so an upsert") })
  })

  test("upsertMany gives what it gives row by row", async () => {
    const outcomes: Array<unknown> = []
    for (const more of [{}, { on: { changed: () => Effect.void } }]) {
      const { run, products } = await openShop(backend, more)
      const db = Resource.store(products, { scoped: true })
      const { below, chance, pick, some } = seeded(30)
      const makeRow = () => ({
        sku: chance(0.03) ? "cy" : `s'${below(25)}`,
        stock: below(9),
        ...(chance(0.5) && { price: pick([null, money("1.25"), money("9999999999.99")]) }),
        ...(chance(0.5) && { note: pick([null, "", "ü?\\"]) }),
        ...(chance(0.03) && { version: 1 }),
      })
      const answers: Array<unknown> = []
      for (let round = 0; round < 14; round++) {
        answers.push(
          await run(
            Effect.match(db.upsertMany(some(2, 6, makeRow), { on: ["sku"] }), { onSuccess: String, onFailure: String }),
          ),
        )
        if (round === 9) await run(db.removeWhere({ stock: 3 }))
      }
      const rows = await run(Resource.store(products).findMany({ sort: ["sku"] }))
      expect(rows.filter(({ version }) => version > 1).length).toBeGreaterThan(5)
      outcomes.push(plain([answers, rows.map((row) => ({ ...row, id: 0 }))]))
    }
    expect(outcomes[0]).toEqual(outcomes[1])
  })
})

// Collections that other programs have written, and go on using.
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { BigDecimal, Effect, Layer, Schema } from "effect"
import { Binary, BSON, DBRef, Decimal128, Double, Int32, Long, ObjectId, UUID } from "mongodb"
import mongoose from "mongoose"
import { Conflict } from "stagecraft"
import { Mongo } from "stagecraft/mongo"
import { Resource } from "stagecraft/resource"
import { describe, expect, onTestFinished, test } from "vitest"
import { forSuite, forTest, silent } from "../support/effects.ts"
import { root } from "../support/files.ts"
import { onMongo } from "../support/mongo.ts"

const { Int, NullOr, optionalKey, String: Text, Struct } = Schema
const decimal = BigDecimal.fromStringUnsafe
const uuid = "0f8fad5b-d9cb-469f-a165-70867728950e"
const hex = (n: number) => n.toString(16).padStart(24, "0")
const oid = (n: number) => new ObjectId(hex(n))

onMongo((url, db) => {
  const runtime = forSuite(Layer.merge(Mongo.layer({ url }), silent))
  const run = (effect) => runtime.runPromise(effect as Effect.Effect<never>)
  const refusal = (effect) => run(Effect.flip(effect))
  let count = 0
  const open = async (fields, documents: Array<object> = [], more = {}, options = {}) => {
    const table = `things${++count}`
    const collection = await db.createCollection(table, options)
    if (documents.length > 0) await collection.insertMany(documents)
    const schema = Struct({ _id: Mongo.ObjectId, ...fields })
    const things = Resource.make("things", { driver: Mongo.driver, table, id: "_id", schema, ...more })
    const stored = async () =>
      BSON.EJSON.serialize(await collection.find({}, { promoteValues: false }).toArray(), { relaxed: false })
    const ids = async (criteria) => (await run(things.find({ criteria }))).map(({ _id }) => Number.parseInt(_id, 16))
    return { things, collection, table, stored, ids }
  }
  const exactly = (documents) => BSON.EJSON.serialize(documents, { relaxed: false })

  const typed = {
    owner: Mongo.ObjectId,
    token: Mongo.UUID,
    price: Schema.BigDecimal,
    views: Schema.BigInt,
    size: Int,
    ratio: Schema.Finite,
    at: Schema.Date,
    data: Schema.Uint8Array,
  }
  const row = {
    owner: hex(7),
    token: uuid,
    price: decimal("19.99"),
    views: 2n ** 62n + 1n,
    size: 2 ** 40,
    ratio: 2,
    at: new Date("2024-02-29T12:00:00.123Z"),
    data: Uint8Array.of(0, 255),
  }
  const document = {
    owner: oid(7),
    token: new UUID(uuid),
    price: new Decimal128("19.99"),
    views: Long.fromBigInt(row.views),
    size: Long.fromNumber(row.size),
    ratio: new Double(2),
    at: row.at,
    data: new Binary(row.data),
  }

  describe("types", () => {
    test("are written, read and found as their own, also inside structs, lists and unions", async () => {
      const inner = Struct(typed)
      const shape = Schema.Union([
        Struct({ is: Schema.Literal("a"), n: Text }),
        Struct({ is: Schema.Literal("b"), n: Schema.BigInt }),
      ])
      const { things, stored, ids } = await open({
        ...typed,
        inner,
        list: Schema.Array(inner),
        shape,
        refs: Schema.Array(Mongo.ObjectId),
      })
      const given = { ...row, inner: row, list: [row], shape: { is: "b", n: 5n }, refs: [hex(8)] }
      const made = await run(things.create(given))
      expect(made).toEqual({ ...given, _id: expect.stringMatching(/^[\da-f]{24}$/) })
      const rest = { inner: document, list: [document], shape: { is: "b", n: Long.fromNumber(5) }, refs: [oid(8)] }
      expect(await stored()).toEqual(exactly([{ _id: new ObjectId(made._id), ...document, ...rest }]))
      for (const where of [
        ...Object.entries(row).map(([name, value]) => ({ [name]: value })),
        { refs: { $has: hex(8) } },
      ])
        expect(await ids({ where }), Object.keys(where)[0]).toHaveLength(1)
      expect(await ids({ where: { token: { $contains: "D9CB" }, owner: { $endsWith: "07" } } })).toHaveLength(1)
    })

    test("stay as they are stored when the schema does not say which they are", async () => {
      const before = {
        _id: oid(1),
        a: oid(2),
        b: new UUID(uuid),
        c: new Decimal128("9.990"),
        d: Long.fromNumber(1),
        e: new Double(3),
        f: new Int32(1),
        g: new Binary(Uint8Array.of(1), 128),
      }
      const fields = {
        _id: Text,
        a: Text,
        b: Text,
        c: Schema.Finite,
        d: Int,
        e: Schema.BigDecimal,
        f: Schema.BigInt,
        g: Schema.Uint8Array,
      }
      const { things, stored, ids } = await open(fields, [before])
      const { _id, ...read } = await run(things.get({ id: hex(1) }))
      expect(read).toEqual({ a: hex(2), b: uuid, c: 9.99, d: 1, e: decimal("3"), f: 1n, g: Uint8Array.of(1) })
      expect(await ids({ where: { a: hex(2), b: uuid, c: 9.99, d: 1, e: "3", f: 1n } })).toEqual([1])
      await run(things.replace({ id: _id, ...read }))
      expect(await stored()).toEqual(exactly([before]))

      const other = uuid.replace("0f", "1f")
      await run(
        things.update({ id: _id, a: hex(3), b: other, c: 0.1, d: 2, e: decimal("0.5"), f: 2n, g: Uint8Array.of(2) }),
      )
      const after = {
        a: oid(3),
        b: new UUID(other),
        c: new Decimal128("0.1"),
        d: Long.fromNumber(2),
        e: new Double(0.5),
        f: new Int32(2),
        g: new Binary(Uint8Array.of(2), 128),
      }
      expect(await stored()).toEqual(exactly([{ _id: oid(1), ...after }]))
    })

    test.for([Schema.Finite, Schema.BigDecimal])(
      "a double and a decimal of the same digits are equal (%#)",
      async (n) => {
        const numbers = [9.98, 9.99, new Decimal128("9.99"), 0.3, new Decimal128("0.3"), new Decimal128("10")]
        const { ids } = await open(
          { n },
          numbers.map((value, index) => ({ _id: oid(index + 1), n: value })),
        )
        const find = (operator, bound) => ids({ where: { n: { [operator]: bound } } })
        expect(
          await Promise.all(["$eq", "$gt", "$gte", "$lt", "$lte"].map((operator) => find(operator, "9.99"))),
        ).toEqual([[2, 3], [6], [2, 3, 6], [1, 4, 5], [1, 2, 3, 4, 5]])
        expect(await Promise.all(["$gt", "$gte", "$lt", "$lte"].map((operator) => find(operator, "0.3")))).toEqual([
          [1, 2, 3, 6],
          [1, 2, 3, 4, 5, 6],
          [],
          [4, 5],
        ])
      },
    )

    test("a cursor gives each document once, through nulls, missing fields and mixed types", async () => {
      const texts = [null, undefined, "a", hex(5), oid(5), oid(6), new UUID(uuid), "z"]
      const numbers = [
        null,
        undefined,
        0.1,
        new Decimal128("0.1"),
        1,
        Long.fromNumber(1),
        new Decimal128("1E+30"),
        1e-7,
      ]
      const documents = Array.from({ length: 24 }, (_, index) => ({
        _id: index % 2 ? oid(index) : hex(index),
        ...(texts[index % 8] !== undefined && { text: texts[index % 8] }),
        ...(numbers[index % 8] !== undefined && { n: numbers[index % 8], d: numbers[index % 8] }),
      }))
      const { things, ids } = await open(
        { _id: Text, text: NullOr(Text), n: NullOr(Schema.Finite), d: NullOr(Schema.BigDecimal) },
        documents,
      )
      for (const key of ["_id", "-_id", "text", "-text", "n", "-n", "d", "-d"]) {
        const seen: Array<number> = []
        for (let after = null, pages = 0; pages === 0 || (after && pages < 20); pages++) {
          const page = await run(things.list({ criteria: { sort: [key], limit: 2, after } }))
          seen.push(...page.items.map(({ _id }) => Number.parseInt(_id, 16)))
          after = page.next
        }
        expect(seen, key).toEqual(await ids({ sort: [key] }))
      }
    })

    test("a missing field and a null are one, in reads and filters", async () => {
      const part = { a: NullOr(Int), b: optionalKey(Int) }
      const { things, ids, stored } = await open({ ...part, inner: Struct(part) }, [
        { _id: oid(1), inner: {} },
        { _id: oid(2), a: null, b: null, inner: { a: null, b: null } },
        { _id: oid(3), a: 1, b: 1, inner: {} },
      ])
      expect((await run(things.find())).slice(0, 2)).toEqual(
        [1, 2].map((n) => ({ _id: hex(n), a: null, inner: { a: null } })),
      )
      expect([await ids({ where: { a: null } }), await ids({ where: { a: { $ne: null } } })]).toEqual([[1, 2], [3]])
      await run(things.replace({ id: hex(3), inner: { a: null } }))
      expect((await stored())[2]).toEqual(exactly({ _id: oid(3), a: null, inner: { a: null } }))
    })

    test.for([
      [{ at: "2024-01-01" }, /\.at does not fit its schema: its type is string, not time/],
      [{ owner: hex(1) }, /\.owner does not fit its schema: its type is string, not ObjectId/],
      [{ size: 1.5 }, /\.size does not fit/],
      [{ size: Long.fromBigInt(2n ** 60n) }, /\.size does not fit/],
      [{ size: null }, /\.size does not fit/],
      [{ inner: { n: "x" } }, /\.inner does not fit its schema: n/],
    ] as const)("a document that does not fit names its id and field: %j", async ([wrong, message]) => {
      const { things } = await open({ ...typed, inner: Struct({ n: Int }) }, [
        { _id: oid(9), ...document, inner: { n: 1 }, ...wrong },
      ])
      await expect(run(things.find())).rejects.toThrow(message)
      await expect(run(things.find())).rejects.toThrow(`(in the row with _id "${hex(9)}")`)
    })

    test("what MongoDB cannot hold or compare is the caller's mistake", async () => {
      const { things, stored } = await open({
        price: optionalKey(Schema.BigDecimal),
        views: optionalKey(Schema.BigInt),
        any: optionalKey(Schema.Json),
        data: optionalKey(Schema.Uint8Array),
      })
      const long = decimal(`0.${"3".repeat(35)}`)
      const deep = Array.from({ length: 120 }).reduce((inner) => [inner], 1)
      const store = Resource.store(things)
      for (const values of [
        { price: long },
        { views: 2n ** 63n },
        { any: { "a\0": 1 } },
        { any: ["\ud800"] },
        { any: deep },
        { any: { $ref: "a.json", $id: 1 } },
      ])
        expect(await refusal(store.create(values))).toMatchObject({
          _tag: "InvalidInput",
          issues: [{ path: Object.keys(values) }],
        })
      expect(await refusal(store.create({ any: "x".repeat(9e6), data: new Uint8Array(9e6) }))).toMatchObject({
        _tag: "InvalidInput",
      })
      for (const where of [
        { price: { $gt: long } },
        { _id: "nope" },
        { _id: { $gt: "5" } },
        { data: { $gt: Uint8Array.of(1) } },
      ])
        expect(await refusal(things.find({ criteria: { where } }))).toMatchObject({ _tag: "InvalidInput" })
      expect(await refusal(things.get({ id: "nope" }))).toMatchObject({ _tag: "InvalidInput" })
      expect(await stored()).toEqual([])
    })
  })

  test("a write leaves alone what the schema lacks, and Mongoose reads on", async () => {
    const connection = await mongoose.createConnection(url).asPromise()
    onTestFinished(() => connection.close())
    const Order = connection.model(
      "Order",
      new mongoose.Schema({
        note: String,
        secret: String,
        address: { city: String, floor: Number },
        lines: [{ sku: String, cost: "Decimal128" }],
      }),
    )
    const { _id, lines } = await Order.create({
      note: "a",
      secret: "s",
      address: { city: "Oslo", floor: 3 },
      lines: [
        { sku: "x", cost: "1.50" },
        { sku: "y", cost: "2" },
      ],
    })
    const make = (line) =>
      Resource.make("orders", {
        driver: Mongo.driver,
        table: "orders",
        id: "id",
        columns: { id: "_id" },
        schema: Struct({
          id: Mongo.ObjectId,
          note: Text,
          address: Struct({ city: Text }),
          lines: Schema.Array(Struct(line)),
        }),
      })
    const { runPromise } = await forTest(Mongo.layerDb(connection.db!))
    const id = String(_id)
    await runPromise(
      make({ sku: Text }).replace({ id, note: "b", address: { city: "Bergen" }, lines: [{ sku: "y" }, { sku: "x" }] }),
    )
    await runPromise(make({ _id: Mongo.ObjectId, sku: Text }).update({ id, lines: [{ _id: lines[0]!.id, sku: "z" }] }))
    expect(await Order.findById(_id).lean()).toEqual({
      _id,
      __v: 0,
      note: "b",
      secret: "s",
      address: { city: "Bergen", floor: 3 },
      lines: [{ _id: lines[0]!._id, sku: "z", cost: new Decimal128("1.50") }],
    })
  })

  test("a caller's text is never an operator, a path or a pattern", async () => {
    const { things, ids, collection } = await open({ name: Text, any: optionalKey(Schema.Json) }, [
      { _id: oid(1), name: "plain", other: "x" },
    ])
    const any = JSON.parse(
      '{"$gt":"","a.b":{"$set":"$name"},"_bsontype":"ObjectId","__proto__":{"x":1},"toBSON":1,"ref":{"$ref":"a","$id":1}}',
    )
    for (const name of ["$name", "$$ROOT", ".*", "^p", '{"$ne":null}']) {
      const { _id } = await run(things.create({ name: "new", any: { name } }))
      expect(await run(things.update({ id: _id, name, any }))).toEqual({ _id, name, any })
      expect(await run(things.update({ id: _id, any: { ...any, more: 1 } }))).toMatchObject({
        any: { ...any, more: 1 },
      })
      for (const test of [name, { $contains: name }, { $in: [name] }])
        expect(await ids({ where: { name: test } })).toHaveLength(1)
      expect(await ids({ where: { _id: { $contains: name } } })).toEqual([])
    }
    for (const criteria of [
      { where: { name: { $regex: "." } } },
      { where: { $where: "true" } },
      { where: { other: "x" } },
      { sort: ["any.a"] },
      { where: { name: { $eq: { $ne: null } } } },
    ])
      expect(await refusal(things.find({ criteria }))).toMatchObject({ _tag: "InvalidInput" })
    await collection.updateOne({ _id: oid(1) }, { $set: { any: { link: new DBRef("a", oid(2)), at: new Date(0) } } })
    expect((await run(things.get({ id: hex(1) }))).any).toEqual({
      link: { $ref: "a", $id: hex(2) },
      at: "1970-01-01T00:00:00.000Z",
    })
    await expect(run((await open({ "a.b": Text })).things.find())).rejects.toThrow('cannot be named "a.b"')
  })

  test("text is compared exactly in a collection that ignores case", async () => {
    const documents = ["ada", "ADA", "Bob"].map((name, index) => ({ _id: oid(index + 1), name }))
    const { ids } = await open({ name: Text }, documents, {}, { collation: { locale: "en", strength: 2 } })
    expect([await ids({ where: { name: "ada" } }), await ids({ sort: ["name"] })]).toEqual([[1], [2, 3, 1]])
  })

  test("an index and a validator refuse as SQL does, with no value", async () => {
    const $jsonSchema = {
      required: ["email"],
      properties: { age: { minimum: 18 }, address: { properties: { name: { maxLength: 2 } } }, pin: { maxLength: 4 } },
    }
    const fields = {
      email: optionalKey(Text),
      name: optionalKey(Text),
      age: optionalKey(Int),
      pin: optionalKey(Text),
      address: optionalKey(Struct({ name: Text })),
    }
    const validator = { $jsonSchema, name: { $ne: "root" } }
    const { things, collection } = await open(
      fields,
      [{ email: "a" }, { email: "b" }],
      { writeOnly: ["pin"] },
      { validator },
    )
    await collection.createIndex(
      { email: 1 },
      { unique: true, name: "by mail", collation: { locale: "en", strength: 2 } },
    )
    const taken = new Conflict({
      message: "Another row of things has the same unique value in email",
      fields: ["email"],
    })
    const breaks = (field) =>
      new Conflict({ message: `The row breaks a constraint of things on ${field}`, fields: [field] })
    for (const [write, expected] of [
      [things.create({ email: "A" }), taken],
      [Resource.store(things).updateWhere({ age: null }, { email: "c" }), taken],
      [things.create({}), new Conflict({ message: "The row of things needs a value for email", fields: ["email"] })],
      [things.create({ email: "c", age: 7 }), breaks("age")],
      [things.create({ email: "c", name: "root" }), breaks("name")],
      [things.create({ email: "c", address: { name: "long" } }), breaks("address")],
      [things.create({ email: "c", pin: "12345" }), new Conflict({ message: "The row breaks a constraint of things" })],
    ])
      expect(await refusal(write)).toEqual(expected)
    expect(await collection.distinct("email")).toEqual(["a", "b"])
  })

  test("a pair is linked again after another program has pointed its link elsewhere", async () => {
    const friends = Resource.manyToMany(() => things, { through: "friends", from: "a", to: "b" })
    const { things } = await open({}, [], { relations: { friends } })
    const link = Resource.store(things).link("friends", hex(1), hex(2))
    await run(link)
    await db.collection("friends").updateMany({}, { $set: { b: oid(3) } })
    expect([await run(link), await run(link)]).toEqual([true, false])
  })

  test("a whole id is counted on from the highest, and never given twice", async () => {
    const { things, collection, table } = await open({ _id: Int }, [{ _id: 41 }])
    const made = await run(Effect.forEach([1, 2, 3, 4], () => things.create({}), { concurrency: 4 }))
    expect(made.map(({ _id }) => _id).sort((a, b) => a - b)).toEqual([42, 43, 44, 45])
    await collection.deleteMany()
    expect(await run(things.create({}))).toEqual({ _id: 46 })

    const counters = db.collection("stagecraft_counters")
    const sample = BSON.EJSON.parse(readFileSync(join(root, "test/stored/mongo-counter-1.json"), "utf8"))
    await counters.replaceOne({ _id: `${table}._id` }, { ...sample, _id: `${table}._id` })
    expect(await run(things.create({}))).toEqual({ _id: 101 })
    await counters.updateOne({ _id: `${table}._id` }, { $set: { version: 2 } })
    await expect(run(things.create({}))).rejects.toThrow("newer Stagecraft")
  })

  test.for([
    ["an ObjectId as text", Mongo.ObjectId, oid, hex],
    ["text as an ObjectId", Text, hex, oid],
    ["a UUID as text", Mongo.UUID, (n) => new UUID(uuid.slice(0, -1) + n), (n) => uuid.slice(0, -1) + n],
  ] as const)("a relation finds %s, and never joins null to null", async ([, id, toId, toKey]) => {
    const parents = await open(
      { _id: id, name: Text },
      [1, 2].map((n) => ({ _id: toId(n), name: `p${n}` })),
      {
        relations: { children: Resource.hasMany(() => children.things, "parentId") },
      },
    )
    const children = await open(
      { parentId: NullOr(Text) },
      [
        { _id: oid(1), parentId: toKey(2) },
        { _id: oid(2), parentId: toKey(1) },
        { _id: oid(3) },
        { _id: oid(4), parentId: toId(2) },
      ],
      {
        relations: { parent: Resource.belongsTo(() => parents.things, "parentId") },
      },
    )
    expect(await children.ids({ sort: ["-parent.name"] })).toEqual([4, 1, 2, 3])
    expect(await children.ids({ where: { "parent.name": "p2" } })).toEqual([1, 4])
    const found = await run(
      parents.things.find({ criteria: { includes: { children: { $limit: 1 } }, counts: ["children"] } }),
    )
    expect(found.map((row) => [row.children.map(({ _id }) => _id), row._count.children])).toEqual([
      [[hex(2)], 1],
      [[hex(1)], 2],
    ])
  })
})

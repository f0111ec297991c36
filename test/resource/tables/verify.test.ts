import { globSync } from "node:fs"
import { join } from "node:path"
import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Effect, Logger, Schema, String as Str } from "effect"
import { SqlClient, Statement } from "effect/sql"
import { Mongo } from "stagecraft/mongo"
import { Memory, Resource } from "stagecraft/resource"
import { expect, expectTypeOf, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { root, scratch } from "../../support/files.ts"
import { onMongo } from "../../support/mongo.ts"
import { runNode } from "../../support/processes.ts"
import { sqlLayer } from "../../support/sql.ts"

const { Int, String: Text, NullOr, optionalKey } = Schema

// The models are wrong on purpose.
// oxlint-disable-next-line typescript/no-explicit-any
type Untyped = any

const make = (table: string, fields: Schema.Struct.Fields, options = {}): Untyped =>
  Resource.make(table, { table, id: "id", schema: Schema.Struct({ id: Int, ...fields }), ...options } as never)

/** The lines of the error. */
const verify = (...resources): Effect.Effect<Array<string>, unknown, Untyped> =>
  Resource.verify(resources).pipe(
    Effect.as([]),
    Effect.catchTag("VerifyError", ({ message }) => Effect.succeed(message.split("\n- ").slice(1))),
  )

const execute = (...texts: Array<string>) =>
  SqlClient.SqlClient.use((sql) => Effect.forEach(texts, (text) => sql.unsafe(text).unprepared))

const runWith = (layer) => (body) => Effect.runPromise(Effect.provide(Effect.gen(body), layer) as Effect.Effect<void>)

const logTo = (lines: Array<unknown>) =>
  Effect.provide(Logger.layer([Logger.make(({ message }) => lines.push(String(message)))]))

onEachDatabase((url, kind) => {
  const run = runWith(sqlLayer(url))
  const id = `id ${{ sqlite: "INTEGER", postgres: "SERIAL", mysql: "INT AUTO_INCREMENT" }[kind]} PRIMARY KEY`
  const time = kind === "mysql" ? "DATETIME(3)" : "TIMESTAMP"

  test("lists the problems of all resources at once, and sees a later migration", () =>
    run(function* () {
      yield* execute(
        `CREATE TABLE orders (${id}, note TEXT, code TEXT NOT NULL, region TEXT NOT NULL, size INT NOT NULL)`,
      )
      const orders = make("orders", { note: Text, code: NullOr(Text), size: optionalKey(Int), total: Int })
      const items = make("items", {})
      const error = yield* Effect.flip(Resource.verify([orders, items]))
      expect(error).toBeInstanceOf(Resource.VerifyError)
      expect(error.problems).toEqual(
        [
          { field: "note", message: "orders.note may be NULL. Use Schema.NullOr, or make the column NOT NULL" },
          { field: "total", message: "orders has no column total" },
          { field: "code", message: "orders.code is NOT NULL, but the schema allows null" },
          { field: "size", message: "orders.size needs a value and has no default, but the field is optional" },
          { message: "orders.region needs a value and has no default, but no field fills it" },
          { resource: "items", message: "There is no table items" },
        ].map((problem) => ({ resource: "orders", ...problem })),
      )
      yield* execute(
        "DROP TABLE orders",
        `CREATE TABLE orders (${id}, note TEXT NOT NULL, code TEXT, region TEXT, size INT NOT NULL DEFAULT 1, total INT NOT NULL)`,
        `CREATE TABLE items (${id})`,
      )
      expect(yield* verify(orders, items)).toEqual([])
    }))

  test("a type is judged by the catalogue and by the first rows, with nothing but reads", () =>
    run(function* () {
      yield* execute(
        `CREATE TABLE typed (${id}, digits TEXT NOT NULL, word TEXT NOT NULL, amount INT NOT NULL)`,
        "INSERT INTO typed (digits, word, amount) VALUES ('12', 'twelve', 12)",
      )
      const sent: Array<string> = []
      const record = (statement) =>
        Effect.as(
          Effect.sync(() => sent.push(statement.compile()[0].trim())),
          statement,
        )
      const typed = make("typed", { digits: Int, word: Int, amount: Schema.Date })
      const lines = yield* Effect.provideService(verify(typed), Statement.CurrentTransformer, record)
      expect(lines.toSorted()).toEqual([
        expect.stringMatching(kind === "sqlite" ? /^typed.amount: .* another type/ : /^typed.amount: .* cannot hold/),
        "typed.word: typed.word has values of another type than the field's (integer)",
      ])
      expect(sent.length).toBeGreaterThan(3)
      expect(sent.filter((text) => !/^(SELECT|WITH)\b/.test(text))).toEqual([])
      expect(
        yield* verify(make("typed", { digits: Int, word: Text.check(Schema.isMaxLength(2)), amount: Int })),
      ).toEqual([])
    }))

  test("the id has to be unique, and generated unless callers give it", () =>
    run(function* () {
      yield* execute(
        "CREATE TABLE codes (id VARCHAR(9) PRIMARY KEY)",
        "CREATE TABLE shared (tenant INT NOT NULL, id INT NOT NULL, UNIQUE (tenant, id))",
      )
      expect(yield* verify(make("codes", { id: Text }))).toEqual([
        "codes.id: codes.id is not generated. Give it a default, or set generatedId: false",
      ])
      const given = { generatedId: false }
      expect(yield* verify(make("shared", { tenant: Int }, given))).toEqual([
        "shared.id: shared has no primary key or unique index that keeps the id unique",
      ])
      const scoped = { ...given, readOnly: ["tenant"], scope: Effect.die("A scope needs a caller") }
      expect(
        yield* verify(
          make("codes", { id: Text }, given),
          make("codes", { id: Text }, { readOnly: true }),
          make("shared", { tenant: Int }, scoped),
          make("shared", { tenant: Int }, { id: ["tenant", "id"] }),
        ),
      ).toEqual([])
    }))

  test("softDelete, version, readOnly and computed columns", () =>
    run(function* () {
      yield* execute(`CREATE TABLE docs (${id}, version INT NOT NULL, loose INT, made ${time} NOT NULL, gone ${time} NULL,
        never ${time} NOT NULL DEFAULT '2020-01-01', early ${time} NULL DEFAULT '2020-01-01',
        twice INT GENERATED ALWAYS AS (version * 2) STORED)`)
      const Time = NullOr(Schema.Date)
      const docs = (fields, options) =>
        verify(
          make("docs", { version: Int, made: Schema.Date, ...fields }, { timestamps: { created: "made" }, ...options }),
        )
      expect(
        yield* docs({ gone: Time, twice: Int }, { softDelete: "gone", version: "version", readOnly: ["twice"] }),
      ).toEqual([])
      expect(yield* docs({ never: Time }, { softDelete: "never" })).toEqual([
        expect.stringContaining("never is NOT NULL"),
      ])
      expect(yield* docs({ early: Time }, { softDelete: "early" })).toEqual([
        expect.stringContaining("counts as removed"),
      ])
      expect(yield* docs({ loose: Int }, { version: "loose" })).toEqual([expect.stringContaining("loose may be NULL")])
      expect(yield* docs({ twice: Int }, { version: "twice" })).toEqual([
        expect.stringContaining("the resource sets it"),
      ])
      expect(yield* docs({ twice: Int }, {})).toEqual([expect.stringContaining("Make the field readOnly")])
      expect(yield* docs({}, { readOnly: ["version"] })).toEqual([expect.stringContaining("the field is readOnly")])
    }))

  test("relations need their keys and join tables, and a parent fills the key of its lines", () =>
    run(function* () {
      yield* execute(
        `CREATE TABLE posts (${id})`,
        `CREATE TABLE notes (${id}, post_id INT NOT NULL)`,
        "CREATE TABLE pins (post_id INT, note_id INT, place INT NOT NULL)",
      )
      const notes = make("notes", { postId: Int }, { columns: "snake_case", readOnly: ["postId"] })
      const through = (table, to) => Resource.manyToMany(() => notes, { through: table, from: "post_id", to })
      const relations = { notes: Resource.hasMany(() => notes, "postId"), pinned: through("pins", "note_id") }
      expect(yield* verify(notes, make("posts", {}, { relations, nested: ["notes"] }))).toEqual([])
      const renamed = make("notes", { parent: Int })
      const wrong = {
        a: Resource.hasMany(() => renamed, "parent"),
        b: through("pins", "note"),
        c: through("stars", "note_id"),
      }
      expect(yield* verify(make("posts", {}, { relations: wrong }))).toEqual([
        "posts.a: notes has no column parent",
        "posts.b: pins has no column note",
        "posts.c: There is no join table stars",
      ])
    }))

  test("a view needs only its columns", () =>
    run(function* () {
      yield* execute(`CREATE TABLE base (${id}, name TEXT NOT NULL)`, "CREATE VIEW shown AS SELECT id, name FROM base")
      expect(yield* verify(make("shown", { name: Text }), make("shown", {}))).toEqual([])
      expect(yield* verify(make("shown", { title: Text }))).toEqual(["shown.title: shown has no column title"])
    }))

  test.skipIf(kind === "sqlite")("an enum and its schema have the same labels", () =>
    run(function* () {
      if (kind === "postgres") yield* execute("CREATE TYPE state AS ENUM ('new', 'paid')")
      yield* execute(`CREATE TABLE bills (${id}, state ${kind === "mysql" ? "ENUM('new', 'paid')" : "state"} NOT NULL)`)
      const bills = (state) => make("bills", { state })
      expect(yield* verify(bills(Schema.Literals(["new", "paid"])), bills(Text))).toEqual([])
      expect(yield* verify(bills(Schema.Literals(["new", "sent"])))).toEqual([
        'bills.state: bills.state may hold "paid", which the schema refuses',
        'bills.state: bills.state cannot hold "sent", which the schema allows',
      ])
    }),
  )

  test.skipIf(kind === "sqlite")("a trigger may fill a column", () =>
    run(function* () {
      const trigger = "CREATE TRIGGER fill BEFORE INSERT ON pages FOR EACH ROW"
      yield* execute(`CREATE TABLE pages (${id}, slug TEXT NOT NULL, slu TEXT NOT NULL)`)
      if (kind === "mysql") yield* execute(`${trigger} SET NEW.slug = 'a'`)
      else
        yield* execute(
          "CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN NEW.slug := 'a'; RETURN NEW; END$$",
          `${trigger} EXECUTE FUNCTION fill()`,
        )
      expect(yield* verify(make("pages", {}))).toEqual([expect.stringContaining("pages.slu needs a value")])
    }),
  )

  test.runIf(kind === "postgres")("a key has to be comparable with its id, in any schema", () =>
    run(function* () {
      yield* execute(
        "CREATE SCHEMA crm",
        "CREATE TABLE crm.people (id UUID PRIMARY KEY DEFAULT gen_random_uuid())",
        `CREATE TABLE calls (${id}, person INT NOT NULL)`,
      )
      const people = make("people", { id: Text }, { table: "crm.people" })
      const calls = make("calls", { person: Text }, { relations: { by: Resource.belongsTo(() => people, "person") } })
      expect(yield* verify(people, calls)).toEqual([
        "calls.by: calls.person (integer) cannot be compared with crm.people.id (uuid)",
      ])
    }),
  )

  test("what pull writes for all these tables passes", { timeout: 60_000 }, async () => {
    await run(function* () {
      yield* execute(`CREATE TABLE pulled (${id}, size INT NOT NULL DEFAULT 1)`, "CREATE TABLE keyless (name TEXT)")
    })
    const cwd = scratch(root)
    await runNode(join(root, "src/tool/main.ts"), ["pull", url], { cwd })
    const made = {}
    for (const file of globSync(join(cwd, "actions/*"))) Object.assign(made, await import(file))
    expect(Object.keys(made)).toEqual(expect.arrayContaining(["pulled", "keyless"]))
    await run(function* () {
      expect(yield* verify(...Object.values(made))).toEqual([])
    })
  })
})

test("names go through the client's transforms", () => {
  const names = { transformQueryNames: Str.camelToSnake, transformResultNames: Str.snakeToCamel }
  return runWith(SqliteClient.layer({ filename: ":memory:", ...names }))(function* () {
    yield* execute("CREATE TABLE order_lines (line_no INT PRIMARY KEY, unit_price INT NOT NULL)")
    const lines = (fields) =>
      make("orderLines", {}, { id: "lineNo", generatedId: false, schema: Schema.Struct({ lineNo: Int, ...fields }) })
    expect(yield* verify(lines({ unitPrice: Int }))).toEqual([])
    expect(yield* verify(lines({ unitPrice: NullOr(Int) }))).toEqual([
      expect.stringContaining("unit_price is NOT NULL"),
    ])
  })
})

test("on memory it says that it has not checked, and needs no SQL", async () => {
  const notes = Resource.make("notes", {
    driver: Memory.driver,
    table: "notes",
    id: "id",
    schema: Schema.Struct({ id: Int }),
  })
  const checked = Resource.verify([notes])
  expectTypeOf<Effect.Services<typeof checked>>().toEqualTypeOf<Memory.Memory>()
  const logs = []
  await checked.pipe(logTo(logs), Effect.provide(Memory.layer), Effect.runPromise)
  expect(logs).toEqual(["Resource.verify has not checked notes: the memory driver has no catalogue"])
})

test("what is no resource is refused", () => {
  const contract = Resource.contract("notes", { id: "id", schema: Schema.Struct({ id: Int }) })
  // @ts-expect-error A contract has no table.
  expect(() => Resource.verify([contract])).toThrow("item 0 is not a resource")
  expect(() => Resource.verify(make("notes", {}))).toThrow("expected a list")
})

onMongo((url, db) => {
  const run = runWith(Mongo.layer({ url }))
  const collection = (name, fields, options = {}) =>
    make(
      name,
      {},
      { driver: Mongo.driver, id: "_id", schema: Schema.Struct({ _id: Mongo.ObjectId, ...fields }), ...options },
    )

  test("a collection need not be there, and a warning says how little is known", () =>
    run(function* () {
      const logs = []
      expect(yield* verify(collection("absent", { title: Text })).pipe(logTo(logs))).toEqual([])
      expect(logs).toEqual([expect.stringContaining("has not checked all of absent: MongoDB has only indexes")])
      expect(yield* Mongo.use(() => db.listCollections().toArray())).toEqual([])
    }))

  test("goes by the indexes, the validator and the first documents", async () => {
    const properties = { _id: {}, sku: {}, price: {}, owner: {} }
    const validator = { $jsonSchema: { required: ["_id", "sku", "owner"], properties, additionalProperties: false } }
    await db.createCollection("goods", { validator })
    await db.collection("goods").insertOne({ sku: "a", price: "dear", owner: 1 })
    const goods = (fields) =>
      verify(collection("goods", { sku: Text, ...fields }, { id: "sku", generatedId: false })).pipe(logTo([]))
    await run(function* () {
      expect(yield* goods({ price: Int, colour: Text })).toEqual([
        "goods.colour: goods has no column colour",
        "goods.price: goods.price has values of another type than the field's (integer)",
        "goods: goods.owner needs a value and has no default, but no field fills it",
        "goods.sku: goods has no primary key or unique index that keeps the id unique",
      ])
      yield* Mongo.use(() => db.collection("goods").createIndex({ sku: 1 }, { unique: true }))
      expect(yield* goods({ price: Text, owner: Int })).toEqual([])
    })
  })
})

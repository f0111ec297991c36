import * as MysqlClient from "@effect/sql-mysql2/MysqlClient"
import { BigDecimal, Cause, Effect, Redacted, Schema, String as Str } from "effect"
import { SqlClient } from "effect/sql"
import { Criteria } from "stagecraft/criteria"
import { Resource } from "stagecraft/resource"
import { beforeAll, expect, test } from "vitest"
import { encodeCursor } from "../../../src/criteria/toolkit/cursor.ts"
import { onEachDatabase } from "../../support/databases.ts"
import { forSuite } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"
import { cases, unreadable, unstorable } from "./columns.ts"

// The schemas come from a table, so the compiler knows nothing of the rows.
// oxlint-disable-next-line typescript/no-explicit-any
type Untyped = any

process.env.TZ = "America/St_Johns"

onEachDatabase((url, kind) => {
  // With one connection, a session's zone holds for every statement.
  const names = { transformQueryNames: Str.camelToSnake, transformResultNames: Str.snakeToCamel }
  const runtime = forSuite(
    kind === "mysql"
      ? MysqlClient.layer({ url: Redacted.make(url), maxConnections: 1, ...names })
      : sqlLayer(kind === "postgres" ? `${url}?options=-c%20TimeZone%3DAsia/Tokyo` : url),
  )
  const run = (effect) => runtime.runPromise(effect) as Untyped
  const raw = (text: string) => run(SqlClient.SqlClient.use((sql) => sql.unsafe(text).values))
  let lacksType = (_type: string) => false
  beforeAll(async () => {
    if (kind === "mysql") {
      // MySQL's own mode refuses the zero dates of older tables.
      await raw("SET time_zone = '+09:00', sql_mode = REPLACE(@@sql_mode, 'NO_ZERO_DATE', '')")
      if (!String(await raw("SELECT version()")).includes("MariaDB")) lacksType = (type) => /^(uuid|inet6)$/.test(type)
    }
    if (kind !== "postgres") return
    expect(await raw("SHOW TimeZone")).toEqual([["Asia/Tokyo"]])
    for (const text of [
      "EXTENSION citext",
      "TYPE mood AS ENUM ('sad', 'glad')",
      "DOMAIN code AS char(3)",
      "DOMAIN price AS numeric(9,2)",
    ])
      await raw(`CREATE ${text}`)
  })

  let tables = 0
  /** The ids fall as the values rise, so that a tie shows. */
  const make = async (type: string, v, stored: Array<string>, options = {}) => {
    const table = `things${++tables}`
    await raw(`CREATE TABLE ${table} (id integer PRIMARY KEY, v ${type.replace(" INDEXED", "")})`)
    if (type.endsWith(" INDEXED")) await raw(`CREATE INDEX by_${table} ON ${table} (v)`)
    if (stored.length > 0)
      await raw(`INSERT INTO ${table} VALUES ${stored.map((text, at) => `(${50 - at}, ${text})`).join()}`)
    const schema = Schema.Struct({ id: Schema.Int, v })
    const things: Untyped = Resource.make(table, { table, id: "id", generatedId: false, schema, ...options } as never)
    const find = async (criteria) => (await run(things.find({ criteria }))).map(({ id }) => 50 - id)
    const page = async (sort: string) => {
      const [seen, criteria] = [[] as Array<number>, { sort: [sort], limit: 1, fields: ["id"], after: null }]
      do {
        const { items, next } = await run(things.list({ criteria }))
        seen.push(...items.map(({ id }) => 50 - id))
        criteria.after = next
      } while (criteria.after && seen.length < 20)
      return seen
    }
    const cells = () => raw(`SELECT CAST(v AS ${kind === "mysql" ? "BINARY" : "text"}) FROM ${table} ORDER BY id DESC`)
    return { table, schema, things, find, page, cells }
  }

  test.for(cases[kind]!)("%s, case %#", async ([type, schema, pairs], { skip }) => {
    skip(lacksType(type))
    const v = Schema.NullOr(schema)
    const made = await make(type, v, [...pairs.map(([text]) => text), "NULL"])
    const { things, find, page, cells } = made
    const values = pairs.map(([, value]) => value)
    const [all, toJson] = [[...values.keys()], Schema.encodeSync(Schema.toCodecJson(v))]
    const rows = await run(things.find({ criteria: { sort: ["-id"] } }))
    expect(rows.map((row) => toJson(row.v))).toEqual([...values, null].map((value) => toJson(value)))

    const inMemory = Criteria.of(made.schema)
    const expectFound = async (test, wanted) => {
      const criteria = { where: { v: test }, sort: ["-id"] }
      expect([test, await find(criteria)]).toEqual([test, wanted])
      // In memory, text has no column to say that it is a number.
      if (schema === Schema.String) return
      const { items } = await run(
        Effect.flatMap(Schema.decodeUnknownEffect(inMemory)(criteria), (each) =>
          Effect.sync(() => Criteria.toPage(each, rows)),
        ),
      )
      expect(items.map(({ id }) => 50 - id)).toEqual(wanted)
    }
    const isOpaque = (value) => value instanceof Uint8Array || Array.isArray(value) || value.constructor === Object
    if (!values.some(isOpaque)) {
      for (const [at, value] of values.entries()) {
        await expectFound({ $eq: value }, [at])
        await expectFound({ $gt: value }, all.slice(at + 1))
        await expectFound({ $lte: value }, all.slice(0, at + 1))
        await expectFound({ $lt: value }, all.slice(0, at))
      }
      await expectFound({ $in: values }, all)
      expect(await page("v")).toEqual([values.length, ...all])
      expect(await page("-v")).toEqual([...all.toReversed(), values.length])
    } else if (values.every((list) => Array.isArray(list) && !list.some((item) => item && isOpaque(item)))) {
      for (const [at, list] of values.entries())
        for (const item of list as Array<unknown>) if (item !== null) await expectFound({ $has: item }, [at])
    }

    const [before, encode] = [await cells(), Schema.encodeSync(v)]
    for (const row of rows) await run(things.replace({ ...row, v: encode(row.v) }))
    // JSON may be written in another form.
    if (type !== "json") expect(await cells()).toEqual(before)
    for (const [at, value] of values.entries()) {
      expect(toJson((await run(things.create({ id: 100 + at, v: encode(value) }))).v)).toEqual(toJson(value))
      expect(toJson((await run(things.update({ id: 50, v: encode(value) }))).v)).toEqual(toJson(value))
    }
  })

  test.for(unreadable[kind]!)("%s fails by name, case %#", async ([type, schema, stored]) => {
    const { table, things } = await make(type, schema, [stored])
    const cause = await run(Effect.flip(Effect.sandbox(things.find({}))))
    expect(Cause.pretty(cause)).toContain(`${table}.v`)
  })

  test.for(unstorable[kind]!)("%s refuses what it would change, case %#", async ([type, schema, v]) => {
    const { things, cells } = await make(type, schema, [])
    expect(await run(Effect.flip(things.create({ id: 1, v })))).toMatchObject({
      _tag: "InvalidInput",
      issues: [{ path: ["v"] }],
    })
    expect(await cells()).toEqual([])
  })

  test.for(["integer", "decimal(5,2)", "float4", "double precision"])(
    "%s is compared with what it cannot hold",
    async (type) => {
      const { find } = await make(type, Schema.BigDecimal, ["-1", "1", "2"])
      const where = (operator, text) =>
        find({ where: { v: { [operator]: BigDecimal.fromStringUnsafe(text) } }, sort: ["v"] })
      const near = `1.${"0".repeat(70)}1`
      expect([await where("$eq", near), await where("$gte", near), await where("$lt", near)]).toEqual([[], [2], [0, 1]])
      expect([await where("$lte", `-${near}`), await where("$lt", "1e400"), await where("$lt", "-1e400")]).toEqual([
        [],
        [0, 1, 2],
        [],
      ])
    },
  )

  const lastMoment = "2024-12-31 23:59:59"
  test.runIf(kind !== "sqlite").for([
    ...(kind === "mysql" ? ["datetime", "timestamp"] : ["timestamp", "timestamptz"]).flatMap((type) => [
      [`${type}(0)`, Schema.Date, new Date(`${lastMoment}.999Z`), new Date(`${lastMoment}Z`)],
      [`${type}(2)`, Schema.Date, new Date(`${lastMoment}.999Z`), new Date(`${lastMoment}.99Z`)],
    ]),
    [kind === "mysql" ? "datetime" : "timestamp(0)", Schema.String, `${lastMoment}.999`, lastMoment],
    ["time(0)", Schema.String, "23:59:59.999", "23:59:59"],
    ["time(6)", Schema.String, "23:59:59.9999999", "23:59:59.999999"],
    ["date", Schema.String, `${lastMoment}.9999999`, "2024-12-31"],
  ] as Array<Untyped>)("%s cuts the digits that it lacks, case %#", async ([type, schema, v, wanted]) => {
    const { things } = await make(type, schema, [])
    expect([await run(things.create({ id: 1, v })), await run(things.update({ id: 1, v }))]).toEqual(
      Array(2).fill({ id: 1, v: wanted }),
    )
  })

  test.runIf(kind === "postgres").for([
    ["inet", "10.0.0.1/32", "10.0.0.1"],
    ["inet", "2001:DB8:0::1", "2001:db8::1"],
    ["cidr", "10.0.0.1", "10.0.0.1/32"],
    ["macaddr", "08-00-2B-01-02-03", "08:00:2b:01:02:03"],
    ["macaddr8", "0800.2b01.0203", "08:00:2b:ff:fe:01:02:03"],
  ])("%s is found as it was written, %s, and as it is read", async ([type, written, read]) => {
    const { things, find } = await make(type!, Schema.String, [])
    expect((await run(things.create({ id: 50, v: written }))).v).toBe(read)
    const values = [written, read, "", "nope", "10.0.0.256", "10.0.0.1/33", "::1/032", "10.0.0.2"]
    expect(await Promise.all(values.map((v) => find({ where: { v } })))).toEqual([[0], [0], [], [], [], [], [], []])
  })

  test.for(kind === "postgres" ? ["json", "jsonb"] : ["json"])("a long number in %s keeps its digits", async (type) => {
    const ids = ["1234567890123456789", "1234567890123456790", "9007199254740993"]
    const { things, cells } = await make(type, Schema.Json, [`'{"ids": [${ids.join()}], "n": 1}'`])
    const numbers = async () =>
      String(await cells())
        .match(/\d+/g)!
        .toSorted()
    const row = await run(things.get({ id: 50 }))
    await run(things.replace(row))
    expect(await numbers()).toEqual(["1", ...ids])
    await run(things.update({ id: 50, v: { ids: row.v.ids.slice(2), n: 2 } }))
    expect(await numbers()).toEqual(["2", ids[2]])
  })

  test.runIf(kind === "mysql").for([
    [Schema.BigInt, 2n ** 63n + 1n],
    [Schema.String, String(2n ** 63n + 1n)],
  ] as const)("an unsigned id is exact when it is generated, found and referred to, case %#", async ([key, id]) => {
    const table = `owners${++tables}`
    await raw(`CREATE TABLE ${table} (id bigint unsigned AUTO_INCREMENT PRIMARY KEY)`)
    await raw(`INSERT INTO ${table} VALUES (${2n ** 63n - 1n}), (${2n ** 63n})`)
    const owners: Untyped = Resource.make(table, { table, id: "id", schema: Schema.Struct({ id: key }) })
    expect([await run(owners.create({})), await run(owners.get({ id }))]).toEqual([{ id }, { id }])
    const relations = { owner: Resource.belongsTo(() => owners, "v") }
    const { things } = await make("bigint unsigned", key, [String(id)], { relations })
    const criteria = { includes: ["owner"], where: { "owner.id": id } }
    expect(await run(things.find({ criteria }))).toEqual([{ id: 50, v: id, owner: { id } }])
  })

  test.runIf(kind !== "sqlite").for([
    ["timestamp(0)", `${lastMoment}Z`],
    ["date", "2024-12-31"],
  ])("a row is made though its id of type %s is cut", async ([type, kept]) => {
    const table = `moments${++tables}`
    await raw(`CREATE TABLE ${table} (id ${type} PRIMARY KEY)`)
    const schema = Schema.Struct({ id: Schema.Date })
    const moments: Untyped = Resource.make(table, { table, id: "id", generatedId: false, schema })
    expect(await run(moments.create({ id: new Date(`${lastMoment}.999Z`) }))).toEqual({ id: new Date(kept!) })
  })

  test("a word is refused as an integer id", async () => {
    const { things } = await make("integer", Schema.Int, [], { schema: Schema.Struct({ id: Schema.String }) })
    expect(await run(Effect.flip(things.create({ id: "x" })))).toMatchObject({ issues: [{ path: ["id"] }] })
  })

  test("a made-up position is refused, or is a place to start", async () => {
    const outcomes = async (type, v, stored, positions) => {
      const { table, things } = await make(type, v, [stored])
      const model: Untyped = { name: table }
      const order: Untyped = ["v", "id"].map((name) => ({ target: { links: [], column: { name } }, direction: 1 }))
      const list = (position) =>
        things.list({ criteria: { sort: ["v"], after: encodeCursor(model, order, [position, 1]) } })
      const tags = Effect.match({
        onSuccess: ({ items }: Untyped) => items.length,
        onFailure: ({ _tag }: Untyped) => _tag,
      })
      return run(Effect.forEach(positions, (position) => tags(list(position))))
    }
    const bad = "InvalidInput"
    const times = ["0001-01-01", "2024-02-30", "2024-1", "0001-01-01T00:00+09:00", 5]
    expect(await outcomes("date", Schema.Date, "'2024-01-01'", times)).toEqual([1, bad, bad, bad, bad])
    expect(await outcomes("float4", Schema.Finite, "1", [1e300, "1e-900", "x", "1e9999"])).toEqual([0, 1, bad, bad])
    if (kind === "sqlite") return
    expect(await outcomes("integer", Schema.String, "1", ["0.5", "x"])).toEqual([1, bad])
    if (kind === "postgres") expect(await outcomes("uuid", Schema.String, "gen_random_uuid()", ["x"])).toEqual([bad])
  })

  test("text over numbers or times may be compared with other text", async () => {
    const times = await make(kind === "postgres" ? "timestamp" : "datetime", Schema.String, [
      "'2024-02-01 10:00:00'",
      "'2024-03-01 10:00:00'",
    ])
    expect(await times.find({ where: { v: { $gte: "2024-03" } } })).toEqual([1])
    const numbers = await make("integer", Schema.String, ["7"])
    expect([await numbers.find({ where: { v: "7x" } }), await numbers.find({ where: { v: { $lt: "x" } } })]).toEqual([
      [],
      [0],
    ])
  })

  test("a cursor tells apart what the schema does not", async () => {
    const type = { sqlite: "datetime", postgres: "timestamptz", mysql: "timestamp(6)" }[kind]!
    const times = await make(
      type,
      Schema.Date,
      [1, 2, 3].map((last) => `'2024-03-10 18:00:00.00000${last}'`),
    )
    expect([await times.page("v"), await times.page("-v")]).toEqual([
      [0, 1, 2],
      [2, 1, 0],
    ])
    if (kind === "sqlite") return
    const numbers = await make(
      "decimal(40,30)",
      Schema.Finite,
      [1, 2, 3].map((last) => `1.${"0".repeat(25)}${last}`),
    )
    expect(await numbers.page("v")).toEqual([0, 1, 2])
  })

  test.for([
    ...(kind === "sqlite" ? [] : [["uuid", "0a000000-0000-4000-8000-00000000000f"]]),
    [{ sqlite: "text COLLATE NOCASE", postgres: "citext", mysql: "varchar(9)" }[kind]!, "ada"],
    ...(kind === "mysql" ? [["varchar(9) CHARACTER SET latin1", "zoé"]] : []),
  ])("a key of type %s is compared as the database does", async ([type, id], { skip }) => {
    skip(lacksType(type!))
    const [table, upper] = [`owners${++tables}`, id!.toUpperCase()]
    await raw(`CREATE TABLE ${table} (id ${type} PRIMARY KEY)`)
    const owners: Untyped = Resource.make(table, {
      table,
      id: "id",
      generatedId: false,
      schema: Schema.Struct({ id: Schema.String }),
    })
    expect((await run(owners.create({ id: upper }))).id.toLowerCase()).toBe(id)
    expect(await run(owners.get({ id }))).toEqual(await run(owners.get({ id: upper })))
    expect(await run(Effect.flip(owners.get({ id: "資料" })))).toMatchObject({ _tag: "NotFound" })
    const relations = { owner: Resource.belongsTo(() => owners, "v") }
    const { things } = await make("varchar(40)", Schema.String, [`'${id}'`, `'${upper}'`, "'資料'"], { relations })
    const rows = await run(things.find({ criteria: { includes: ["owner"], sort: ["-id"] } }))
    expect(rows.map(({ owner }) => owner && owner.id.toLowerCase())).toEqual([id, id, null])
  })

  test.runIf(kind === "sqlite").for([
    ["text", ["'2024-03-10 18:00:00'"], "2024-03-10 17:00:00"],
    ["text", ["'2024-03-10 18:00:00.000000'"], "2024-03-10 17:00:00.000000"],
    ["text", ["'2024-03-10T18:00:00+00:00'"], "2024-03-10T17:00:00+00:00"],
    ["datetime DEFAULT CURRENT_TIMESTAMP", [], "2024-03-10 17:00:00"],
    ["text", [], "2024-03-10T17:00:00.000Z"],
  ] as const)("a time is written in its column's form: %s %s", async ([type, stored, wanted]) => {
    const { things, cells } = await make(type, Schema.Date, [...stored])
    await run(things.create({ id: 99, v: new Date("2024-03-10T17:00:00Z") }))
    expect((await cells())[0]).toEqual([wanted])
  })

  test.runIf(kind === "postgres").for(["char(3)", "code"])("a get by an id of type %s scans no table", async (type) => {
    const table = `coded${++tables}`
    await raw(`CREATE TABLE ${table} (id ${type} PRIMARY KEY)`)
    await raw(`INSERT INTO ${table} SELECT to_hex(n) FROM generate_series(1, 4000) n`)
    await raw(`ANALYZE ${table}`)
    const schema = Schema.Struct({ id: Schema.String })
    const coded: Untyped = Resource.make(table, { table, id: "id", generatedId: false, schema })
    const [before, row, after] = await run(
      SqlClient.SqlClient.use((sql) => {
        const scans = sql`SELECT seq_scan FROM pg_stat_xact_user_tables WHERE relname = ${table}`.values
        return sql.withTransaction(Effect.all([scans, coded.get({ id: "abc" }), scans]))
      }),
    )
    expect([row, after, after.length]).toEqual([{ id: "abc" }, before, 1])
  })

  test.runIf(kind !== "sqlite").for([
    ["char(3)", Schema.optionalKey(Schema.String), "'a'", { where: { v: "a" } }],
    ...(kind === "postgres"
      ? ([
          ["code", Schema.String, "'a'", { where: { v: "a" } }],
          ["integer", Schema.optionalKey(Schema.Int), "1", { sort: ["v"] }],
        ] as const)
      : ([["timestamp", Schema.Date, "'2024-01-01'", { where: { v: new Date(1e12) } }]] as const)),
  ] as const)("%s uses its index", async ([type, v, stored, criteria]) => {
    const { table, schema } = await make(`${type} NOT NULL`, v, Array(40).fill(stored))
    await raw(`CREATE INDEX by_${table} ON ${table} (v, id)`)
    const explain = Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      const parsed = yield* Schema.decodeUnknownEffect(Criteria.of(schema))(criteria)
      const { where, orderBy } = yield* Criteria.toSql(parsed, { table })
      if (kind === "postgres") yield* sql`SET LOCAL enable_seqscan = off`
      const order = "sort" in criteria ? sql`ORDER BY ${orderBy}` : sql``
      // MySQL 9 gives a tree by default.
      const format = sql.literal(kind === "mysql" ? "FORMAT=TRADITIONAL" : "")
      return yield* sql`EXPLAIN ${format} SELECT id FROM ${sql(table)} WHERE ${where} ${order}`.values
    })
    const plan = String(await run(SqlClient.SqlClient.use((sql) => sql.withTransaction(explain))))
    expect(plan).toMatch(kind === "mysql" ? /,(ref|range),/ : "sort" in criteria ? /^Index Only Scan/ : /Index Cond/)
  })
})

// What only SQL databases can get wrong.
import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Limits } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { forSuite, forTest } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"

const { Int, NullOr, String: Text } = Schema
const send = (...texts: Array<string>) =>
  SqlClient.SqlClient.use((sql) => Effect.forEach(texts, (text) => sql.unsafe(text).unprepared))
const range = (length: number) => Array.from({ length }, (_, index) => index + 1)

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const run = runtime.runPromise

  test("a write may follow a relation to its own table", async () => {
    const staff = Resource.make("staff", {
      table: "staff",
      id: "id",
      schema: Schema.Struct({ id: Int, name: Text, boss: NullOr(Int) }),
      relations: { manager: Resource.belongsTo(() => staff, "boss"), reports: Resource.hasMany(() => staff, "boss") },
      scope: Effect.succeed({ $or: [{ "manager.name": "Ada" }, { "manager.name": null, name: "Loner" }] }),
    })
    await run(
      send(
        "CREATE TABLE staff (id INT PRIMARY KEY, name TEXT, boss INT)",
        "INSERT INTO staff VALUES (1, 'Ada', NULL), (2, 'Bob', 1), (3, 'Cy', 2), (4, 'Di', 1), (5, 'Loner', NULL)",
      ),
    )
    const db = Resource.store(staff)
    expect(await run(staff.update({ id: 2, name: "Rob" }))).toMatchObject({ name: "Rob" })
    expect(await run(Effect.flip(staff.update({ id: 3, name: "x" })))).toMatchObject({ _tag: "NotFound" })
    await run(Effect.all([staff.remove({ id: 4 }), staff.remove({ id: 5 })]))
    expect(await run(db.updateWhere({ "manager.manager.name": "Ada" }, { name: "Deep" }))).toBe(1)
    expect(await run(db.removeWhere({ reports: { $some: { name: "Deep" } } }))).toBe(1)
    expect((await run(db.findMany())).map(({ name }) => name)).toEqual(["Ada", "Deep"])
  })

  test("a text id that the database makes is given back", async () => {
    const made = {
      sqlite: "hex(randomblob(9))",
      postgres: "gen_random_uuid()::text",
      mysql: "replace(uuid(), '-', '')",
    }
    await run(send(`CREATE TABLE tickets (id VARCHAR(40) DEFAULT (${made[kind]}) PRIMARY KEY, n INT)`))
    const tickets = Resource.make("tickets", {
      table: "tickets",
      id: "id",
      schema: Schema.Struct({ id: Text, n: Int }),
    })
    const rows = await run(tickets.insert({ items: [{ n: 1 }, { n: 2 }] }))
    expect(await run(tickets.find({ criteria: { sort: ["n"] } }))).toEqual(rows)
  })

  const fans = Resource.make("fans", {
    table: "people",
    id: "id",
    schema: Schema.Struct({ id: Int }),
    relations: { fans: Resource.manyToMany(() => fans, { through: "follows", from: "star", to: "fan" }) },
  })
  const fiveDeep = (id: number) => range(5).reduce<object>((inner) => ({ fans: { $some: inner } }), { id }) as {}

  test("$some five deep does not walk each path", async () => {
    const follows = range(200).flatMap((star) => range(20).map((step) => `(${star}, ${((star + step) % 200) + 1})`))
    await run(
      send(
        "CREATE TABLE people (id INT PRIMARY KEY)",
        "CREATE TABLE follows (star INT, fan INT, PRIMARY KEY (star, fan))",
        `INSERT INTO people VALUES (${range(200).join("), (")})`,
        `INSERT INTO follows VALUES ${follows.join()}`,
      ),
    )
    // The first has 640 million paths. Five steps of 2 to 21 go from 10 to 105 rows ahead.
    expect(await run(fans.count({ criteria: { where: fiveDeep(0) } }))).toBe(0)
    expect(await run(fans.count({ criteria: { where: fiveDeep(1) } }))).toBe(96)
  })

  test.skipIf(kind === "sqlite")("a caller's query through relations has a bound in time", async () => {
    const sleep = kind === "mysql" ? "SLEEP(30) = 0" : "pg_sleep(30) IS NOT NULL"
    await run(
      send(
        "CREATE TABLE quick (id INT)",
        "INSERT INTO quick VALUES (1)",
        `CREATE VIEW slow AS SELECT id FROM quick WHERE ${sleep}`,
      ),
    )
    const schema = Schema.Struct({ id: Int })
    const slow = Resource.make("slow", { table: "slow", id: "id", schema })
    const quick = Resource.make("quick", {
      table: "quick",
      id: "id",
      schema,
      relations: { slow: Resource.hasMany(() => slow, "id") },
    })
    const query = quick.list({ criteria: { where: { slow: { $some: {} } } } })
    expect(await run(Effect.flip(Effect.provide(query, Limits.layer({ queryMillis: 200 }))))).toMatchObject({
      _tag: "InvalidInput",
      message: expect.stringContaining('More than 200 ms for a query through relations (the limit "queryMillis")'),
    })
    expect(await run(quick.count())).toBe(1)
  })

  const [loose, exact] = {
    sqlite: ["TEXT COLLATE NOCASE", "TEXT"],
    postgres: ["TEXT COLLATE loose", 'TEXT COLLATE "C"'],
    mysql: ["VARCHAR(9) COLLATE utf8mb4_unicode_ci", "VARCHAR(9) COLLATE utf8mb4_bin"],
  }[kind]!
  test.for([
    ["loose", [loose, Text, "'a'"], [exact, Text, "'a'", "'A'", "'b'"], [1, 2]],
    ["exact", [exact, Text, "'a'"], [loose, Text, "'a'", "'A'", "'b'"], [1]],
    ["number", ["INT", Int, "7"], [exact, Text, "'7'", "'07'", "'7x'"], [1, 2]],
    ["text", [exact, Text, "'7'", "'07'"], ["INT", Int, "7", "8"], [1]],
  ] as const)("a relation matches as its %s id does, from both sides", async ([name, parent, child, expected]) => {
    const [[idType, id, ...ids], [keyType, owner, ...keys]] = [parent, child]
    if (kind === "postgres")
      await run(
        send(
          "CREATE COLLATION IF NOT EXISTS loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false)",
        ),
      )
    await run(
      send(
        `CREATE TABLE ${name}_p (id ${idType} PRIMARY KEY)`,
        `CREATE TABLE ${name}_c (id INT PRIMARY KEY, owner ${keyType})`,
        `INSERT INTO ${name}_p VALUES (${ids.join("), (")})`,
        `INSERT INTO ${name}_c VALUES ${keys.map((key, index) => `(${index + 1}, ${key})`).join()}`,
      ),
    )
    const parents = Resource.make("parents", {
      table: `${name}_p`,
      id: "id",
      schema: Schema.Struct({ id }),
      relations: { children: Resource.hasMany(() => children, "owner") },
    })
    const children = Resource.make("children", {
      table: `${name}_c`,
      id: "id",
      schema: Schema.Struct({ id: Int, owner }),
      relations: { parent: Resource.belongsTo(() => parents, "owner") },
    })
    const included = await run(parents.find({ criteria: { includes: ["children"], counts: ["children"] } }))
    const answers = [
      included.flatMap(({ children }) => children),
      (await run(children.find({ criteria: { includes: ["parent"] } }))).filter(({ parent }) => parent),
      await run(children.find({ criteria: { where: { "parent.id": { $ne: null } } } } as never)),
      await run(
        Effect.filter(
          range(3).map((id) => ({ id })),
          ({ id }) =>
            Effect.map(parents.count({ criteria: { where: { children: { $some: { id } } } } }), (count) => count === 1),
        ),
      ),
    ]
    expect(answers.map((rows) => rows.map(({ id }) => id))).toEqual(answers.map(() => expected))
    expect(included.reduce((sum, { _count }) => sum + _count.children, 0)).toBe(expected.length)
  })

  test.runIf(kind === "mysql")("few statements are prepared, and the others keep a caller's text as text", async () => {
    const names = range(9).map((n) => `c${n}`)
    const wide = Resource.make("wide", {
      table: "wide",
      id: "id",
      schema: Schema.Struct({
        id: Int,
        ...(Object.fromEntries(names.map((name) => [name, NullOr(Text)])) as { c1: typeof Text }),
      }),
    })
    // One connection, so that its own counters tell all.
    const { runPromise } = await forTest(sqlLayer(`${url}?connectionLimit=1`))
    await runPromise(send(`CREATE TABLE wide (id INT AUTO_INCREMENT PRIMARY KEY, ${names.join(" TEXT, ")} TEXT)`))
    for (const n of range(300)) {
      const fields = names.filter((_, bit) => n & (1 << bit))
      if (n === 250) await runPromise(send("SET SESSION sql_mode = CONCAT(@@sql_mode, ',NO_BACKSLASH_ESCAPES')"))
      const text = `${["\\' OR 1=1; -- ", "it's ? \n😀", "", "\\"][n % 4]}${n % 4 === 2 ? "" : n}`
      const row = await runPromise(wide.create(Object.fromEntries(fields.map((name) => [name, text])) as never))
      expect(row).toMatchObject({ id: n, [fields[0]!]: text })
      const criteria = { fields, where: { [fields[0]!]: text, id: { $gte: n } }, limit: 5 }
      expect(await runPromise(wide.find({ criteria } as never))).toEqual([
        { id: n, ...Object.fromEntries(fields.map((name) => [name, text])) },
      ])
    }
    expect(await runPromise(Resource.store(wide).removeWhere({ id: { $in: range(7) } }))).toBe(7)
    const [status] = await runPromise(send("SHOW SESSION STATUS LIKE 'Com_stmt_prepare'"))
    expect(Number((status![0] as { Value: string }).Value)).toBeLessThan(120)
  })
})

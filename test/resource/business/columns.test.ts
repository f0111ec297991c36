// Batches and totals on every type of column.
import * as MysqlClient from "@effect/sql-mysql2/MysqlClient"
import { BigDecimal, Effect, Redacted, Schema, String as Str } from "effect"
import { SqlClient } from "effect/sql"
import { Resource } from "stagecraft/resource"
import { beforeAll, expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { forSuite } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"
import { cases, unstorable } from "../columns/columns.ts"
import { money, plain } from "./shop.ts"

// The schemas come from a table, so the compiler knows nothing of the rows.
// oxlint-disable-next-line typescript/no-explicit-any
type Untyped = any

process.env.TZ = "America/St_Johns"

const isNumber = (value) => typeof value === "number" || typeof value === "bigint" || BigDecimal.isBigDecimal(value)
const toDecimal = (value) => (BigDecimal.isBigDecimal(value) ? value : money(String(value)))
const isOpaque = (value) => value instanceof Uint8Array || Array.isArray(value) || value.constructor === Object
const tokyo = new Intl.DateTimeFormat("sv", { timeZone: "Asia/Tokyo" })

onEachDatabase((url, kind) => {
  // With one connection, a session's zone holds for every statement.
  const names = { transformQueryNames: Str.camelToSnake, transformResultNames: Str.snakeToCamel }
  const runtime = forSuite(
    kind === "mysql"
      ? MysqlClient.layer({ url: Redacted.make(url), maxConnections: 1, ...names })
      : sqlLayer(kind === "postgres" ? `${url}?options=-c%20TimeZone%3DAmerica/Denver` : url),
  )
  const run = (effect) => runtime.runPromise(effect) as Untyped
  const raw = (text: string) => run(SqlClient.SqlClient.use((sql) => sql.unsafe(text).values))
  let lacksType = (_type: string) => false
  beforeAll(async () => {
    if (kind === "mysql") {
      await raw("SET time_zone = '-07:00', sql_mode = REPLACE(@@sql_mode, 'NO_ZERO_DATE', '')")
      if (!String(await raw("SELECT version()")).includes("MariaDB")) lacksType = (type) => /^(uuid|inet6)$/.test(type)
    }
    if (kind !== "postgres") return
    for (const text of [
      "EXTENSION citext",
      "TYPE mood AS ENUM ('sad', 'glad')",
      "DOMAIN code AS char(3)",
      "DOMAIN price AS numeric(9,2)",
    ])
      await raw(`CREATE ${text}`)
  })

  let tables = 0
  const make = async (type: string, v, stored: Array<string> = [], options = {}) => {
    const table = `things${++tables}`
    await raw(`CREATE TABLE ${table} (id integer PRIMARY KEY, v ${type.replace(" INDEXED", "")}, n integer)`)
    if (stored.length > 0)
      await raw(`INSERT INTO ${table} VALUES ${stored.map((text, id) => `(${id}, ${text}, 0)`).join()}`)
    const schema = Schema.Struct({ id: Schema.Int, v, n: Schema.NullOr(Schema.Int) })
    const things: Untyped = Resource.make(table, { table, id: "id", generatedId: false, schema, ...options } as never)
    const cells = () =>
      raw(`SELECT id, n, CAST(v AS ${kind === "mysql" ? "BINARY" : "text"}) FROM ${table} ORDER BY id`)
    return { store: Resource.store(things) as Untyped, cells }
  }
  const attempt = (effect) =>
    run(
      Effect.match(effect, {
        onSuccess: String,
        onFailure: (error) => String(error as Error).replace(/things\d+/, ""),
      }),
    )

  test.for(cases[kind]!)(
    "batches write what single rows write: %s, case %#",
    async ([type, schema, pairs], { skip }) => {
      skip(lacksType(type))
      const v = Schema.NullOr(schema)
      const values = [...pairs.map(([, value]) => value), null].map((value) => Schema.encodeSync(v)(value))
      const stored = [...pairs.map(([text]) => text), "NULL"]
      const outcomes: Array<unknown> = []
      for (const options of [{}, { on: { changed: () => Effect.void } }]) {
        const { store, cells } = await make(type, v, stored, options)
        const steps: Array<unknown> = []
        const step = async (name, write) => steps.push([name, await attempt(write), await cells()])
        // A text that is finer than a millisecond is no key for a batch.
        if (!pairs.some(([text, value]) => isOpaque(value) || text.includes(".999999999")))
          await step(
            "by value",
            store.upsertMany(
              values.slice(0, -1).map((v, id) => ({ id: 90 + id, v, n: id + 1 })),
              { on: ["v"] },
            ),
          )
        if (type !== "timestamptz[]") await step("as read", store.upsertMany(values.map((v, id) => ({ id, v }))))
        await step("changed", store.upsertMany(values.map((_, id) => ({ id, v: values.at(id - 1) }))))
        await step("added", store.createMany(values.map((v, id) => ({ id: 50 + id, v }))))
        outcomes.push(steps)
      }
      expect(outcomes[0]).toEqual(outcomes[1])
    },
  )

  test.for([
    ...unstorable[kind]!,
    ...(kind === "sqlite"
      ? []
      : ([
          ["varchar(3)", Schema.String, "long"],
          ["char(3)", Schema.String, "long"],
          ["smallint", Schema.Int, 70_000],
        ] as const)),
  ])("a batch refuses what %s would change", async ([type, schema, value]) => {
    const v = Schema.NullOr(schema)
    const { store } = await make(type, v, ["NULL", "NULL"])
    for (const id of [1, 2])
      expect(
        await run(
          Effect.flip(
            store.upsertMany([
              { id: 0, v: null },
              { id, v: value },
            ]),
          ),
        ),
      ).toMatchObject({ issues: [{ path: [1, "v"] }] })
  })

  const comparable = cases[kind]!.filter(([, , pairs]) => !pairs.some(([, value]) => isOpaque(value)))
  test.for(comparable)("totals of %s, case %#", async ([type, schema, pairs], { skip }) => {
    skip(lacksType(type))
    const values: Array<Untyped> = pairs.map(([, value]) => value)
    const texts = pairs.map(([text]) => text)
    const { store } = await make(type, Schema.NullOr(schema), [...texts, ...texts, "NULL"])
    const groups = await run(store.aggregate({ by: { v: "v" }, measures: { rows: { $count: true } } }))
    expect(plain(groups)).toEqual(expect.arrayContaining(plain(values.map((v) => ({ v, rows: 2 })))))
    expect(groups).toHaveLength(values.length + 1)
    const [first] = values
    if (!isNumber(first) && !(first instanceof Date)) return
    const ends = await run(store.aggregate({ measures: { least: { $min: "v" }, most: { $max: "v" } } }))
    expect(plain(ends)).toEqual(plain([{ least: first, most: values.at(-1) }]))
    if (first instanceof Date) {
      const days = await run(
        store.aggregate({ where: { v: { $ne: null } }, by: { day: { $day: "v" } }, timeZone: "Asia/Tokyo" }),
      )
      expect(days.map(({ day }) => tokyo.format(day))).toEqual([...new Set(values.map((time) => tokyo.format(time)))])
      return
    }
    const [{ sum }] = await run(store.aggregate({ measures: { sum: { $sum: "v" } } }))
    const exact = BigDecimal.sumAll([...values, ...values].map(toDecimal))
    if (/float|double/.test(type)) expect(Number(plain(sum))).toBeCloseTo(Number(plain(exact)), 5)
    else expect(plain(toDecimal(sum))).toBe(plain(exact))
  })

  test("a batch finds rows whose id has a time with microseconds", async () => {
    const type = kind === "postgres" ? "timestamp" : "datetime(6)"
    const { store, cells } = await make(type, Schema.Date, ["'2024-03-10 18:00:00.000999'"], { id: ["id", "v"] })
    await run(store.upsertMany([{ id: 0, v: new Date("2024-03-10T18:00Z"), n: 5 }]))
    expect(String(await cells())).toBe("0,5,2024-03-10 18:00:00.000999")
  })

  test("long texts that begin alike are two groups", async () => {
    const { store } = await make(
      "text",
      Schema.String,
      ["a", "b"].map((end) => `'${"x".repeat(3000)}${end}'`),
    )
    expect(await run(store.aggregate({ by: { v: "v" } }))).toHaveLength(2)
  })
})

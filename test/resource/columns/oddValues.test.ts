// Whatever a caller sends, to a column of whatever type, the answer is no 500.
import { BigDecimal, Cause, Effect, Exit, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Resource } from "stagecraft/resource"
import { beforeAll, describe, expect, test } from "vitest"
import { freshDatabase, onEachDatabase } from "../../support/databases.ts"
import { forSuite } from "../../support/effects.ts"
import { services } from "../../support/services.ts"
import { sqlLayer } from "../../support/sql.ts"

// The schemas come from a table, so the compiler knows nothing of the rows.
// oxlint-disable-next-line typescript/no-explicit-any
type Untyped = any

// It does not compress, so no index holds it.
const noise = Array.from({ length: 2000 }, () => crypto.randomUUID()).join("")
const nest = (depth: number): unknown => (depth === 0 ? 1 : [nest(depth - 1)])

const odd = {
  text: {
    schema: Schema.String,
    values: ["", "😀", "資", "a b'\\%", "{(", "-1", "1e999", "2024-02-30", "9999-12-31", noise.slice(0, 3000), noise],
  },
  int: { schema: Schema.Int, values: [0, -1, 2 ** 32, Number.MAX_SAFE_INTEGER] },
  number: { schema: Schema.Finite, values: [5e-324, -1e-50, 1e39, -Number.MAX_VALUE] },
  bigint: { schema: Schema.BigInt, values: [-(2n ** 63n), 2n ** 63n + 1n, 2n ** 64n - 1n] },
  decimal: { schema: Schema.BigDecimal, values: ["1e-900", "-1e900", "1e17"].map(BigDecimal.fromStringUnsafe) },
  time: {
    schema: Schema.Date,
    values: ["0001-01-01", "1970-01-01", "9999-12-31T23:59:59.999Z"].map((at) => new Date(at)),
  },
  json: { schema: Schema.Json, values: ["", "😀", "\0", 1e308, {}, nest(40), nest(150), [[1], 2]] },
  list: { schema: Schema.Array(Schema.String), values: [[""], ["😀"], ["{("], [noise]] },
}

type Case = readonly [type: string, kind: keyof typeof odd, stored: string]

const numbers = (...types: Array<string>): Array<Case> =>
  types.flatMap((type) =>
    (["text", "int", "number", "bigint", "decimal"] as const).map((kind): Case => [type, kind, "'1'"]),
  )
const times = (...types: Array<string>): Array<Case> =>
  types.flatMap((type) => (["text", "time"] as const).map((kind): Case => [type, kind, "'2024-01-01'"]))
const texts = (stored: string, ...types: Array<string>): Array<Case> => types.map((type) => [type, "text", stored])

const everywhere: Array<Case> = [
  ...numbers("smallint", "decimal(5,2)", "float4", "varchar(20)"),
  ...times("date", "timestamp", "varchar(30)"),
  ...texts("'10:00:00'", "time", "text", "char(8)"),
  ["json", "json", "'1'"],
  ["json", "list", `'["a"]'`],
  ["json", "text", "'1'"],
]

const cases: Record<string, Array<Case>> = {
  sqlite: everywhere,
  postgres: [
    ...everywhere,
    ...numbers("oid", "numeric", "money"),
    ...texts("'a'", "text UNIQUE", "citext", "ltree", "lquery", "tsvector", "tsquery", "xml", "name", "bytea"),
    ...texts("'1'", "interval", "cube", "bit(1)", "jsonpath", "boolean"),
    ...texts("NULL", "hstore", "isbn", "inet", "macaddr", "point", "int4range", "regclass", "uuid", "int[]"),
    ["jsonb", "json", "'1'"],
    ["jsonb", "list", `'["a"]'`],
    ["int[]", "json", "'{1}'"],
    ["ltree[]", "list", "'{a}'"],
    ["text[] UNIQUE", "list", "'{a}'"],
  ],
  mysql: [
    ...everywhere,
    ...numbers("bigint unsigned", "year", "bit(8)"),
    ...times("datetime"),
    ...["utf8mb3", "latin1", "ascii", "utf16"].flatMap((name) => texts("'a'", `varchar(9) CHARACTER SET ${name}`)),
    ...texts("'a'", "enum('a') CHARACTER SET latin1", "set('a') CHARACTER SET latin1"),
    ...texts("NULL", "point"),
    ["text CHARACTER SET utf8mb3", "list", `'["a"]'`],
  ],
}

onEachDatabase((url, database) => {
  const { runPromise: run, runPromiseExit } = forSuite(sqlLayer(url))
  const raw = (text: string) => run(SqlClient.SqlClient.use((sql) => sql.unsafe(text).unprepared))
  beforeAll(async () => {
    if (database !== "postgres") return
    for (const name of ["citext", "ltree", "hstore", "cube", "isn"]) await raw(`CREATE EXTENSION ${name}`)
  })

  let tables = 0
  test.for(cases[database]!)("%s as %s", async ([type, kind, stored]) => {
    const table = `things${++tables}`
    await raw(`CREATE TABLE ${table} (id integer PRIMARY KEY, v ${type})`)
    await raw(`INSERT INTO ${table} VALUES (1, ${stored})`)
    const make = (id: string, fields): Untyped =>
      Resource.make(table, { table, id, generatedId: false, schema: Schema.Struct(fields) } as never)
    const things = make("id", { id: Schema.Int, v: Schema.NullOr(odd[kind].schema) })
    const store: Untyped = Resource.store(things)
    const isComparable = kind !== "json" && kind !== "list"
    const operators = kind === "text" ? ["$eq", "$gt", "$lte", "$contains", "$endsWith"] : ["$eq", "$gt", "$lte"]

    const faults: Array<string> = []
    for (const v of odd[kind].values as Array<Untyped>) {
      const tests = isComparable ? operators.map((operator) => ({ [operator]: v })) : []
      if (kind === "list") tests.push({ $has: v[0] })
      const uses = {
        ...Object.fromEntries(
          tests.map((test) => [Object.keys(test), things.count({ criteria: { where: { v: test } } })]),
        ),
        // MySQL fails a write for what is only a warning in a read.
        removeWhere: Effect.forEach(tests.slice(0, 3), (test) => store.removeWhere({ v: test, id: { $gt: 1 } })),
        ...(isComparable && { get: make("v", { v: odd[kind].schema }).get({ id: v }) }),
        update: things.update({ id: 1, v }),
        create: Effect.andThen(store.removeWhere({ id: 2 }), things.create({ id: 2, v })),
      }
      for (const [name, use] of Object.entries(uses)) {
        const exit = await runPromiseExit(use as Effect.Effect<unknown>)
        const error: Untyped = Exit.isFailure(exit) && Cause.squash(exit.cause)
        if (!error || /^(InvalidInput|NotFound|Conflict)$/.test(error._tag)) continue
        const { code, errno, message } = error.reason?.cause ?? error
        faults.push(`${name} ${String(v).slice(0, 12)}: ${errno ?? code} ${message.slice(0, 90)}`)
      }
    }
    expect(faults).toEqual([])
  })
})

describe.skipIf(!services.postgres)("on PostgreSQL in Latin-1", () => {
  const { runPromise: run } = forSuite(
    sqlLayer(freshDatabase("postgres", "ENCODING LATIN1 LOCALE 'C' TEMPLATE template0")),
  )

  test("an emoji is the caller's fault", async () => {
    await run(SqlClient.SqlClient.use((sql) => sql`CREATE TABLE notes (id text PRIMARY KEY, v text)`))
    const schema = Schema.Struct({ id: Schema.String, v: Schema.String })
    const notes = Resource.make("notes", { table: "notes", id: "id", generatedId: false, schema })
    const refusal = (use) => run(Effect.flip(use))
    expect(await refusal(notes.create({ id: "a", v: "😀" }))).toMatchObject({ issues: [{ path: ["v"] }] })
    for (const use of [notes.get({ id: "😀" }), notes.find({ criteria: { where: { v: "😀" } } })])
      expect(await refusal(use)).toMatchObject({ _tag: "InvalidInput" })
  })
})

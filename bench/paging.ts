/** The last page of a million rows by cursor, and a page with counts beside 100,000 children. */
import assert from "node:assert/strict"
import { Effect, ManagedRuntime, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Resource } from "stagecraft/resource"
import { among, sqlLayer, withDatabase } from "./support/databases.ts"
import { interleave, rate, ratio } from "./support/report.ts"

type Query<A = unknown> = Effect.Effect<A, unknown, SqlClient.SqlClient>

const { Int } = Schema
const schema = Schema.Struct({ id: Int, score: Int })
const rows = Resource.make("rows", { table: "scores", id: "id", schema })
const childrenIn = (table: string) =>
  Resource.make(table, { table, id: "id", schema: Schema.Struct({ id: Int, parent: Int }) })
const [few, many] = [childrenIn("few"), childrenIn("many")]
const parents = Resource.make("parents", {
  table: "numbers",
  id: "id",
  schema: Schema.Struct({ id: Int }),
  relations: { few: Resource.hasMany(() => few, "parent"), many: Resource.hasMany(() => many, "parent") },
})

const fill = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const run = (text: string): Query => sql.unsafe(text).unprepared
  yield* run("CREATE TABLE numbers (id INTEGER PRIMARY KEY)")
  yield* sql`INSERT INTO numbers ${sql.insert(Array.from({ length: 1000 }, (_, id) => ({ id })))}`
  // Ten scores, so each is a tie of 100,000 rows. The children are all of the first page's 50 parents.
  for (const [table, column, values, thousands] of [
    ["scores", "score", 10, 1000],
    ["few", "parent", 50, 1],
    ["many", "parent", 50, 100],
  ] as const) {
    yield* run(`CREATE TABLE ${table} (id INTEGER PRIMARY KEY, ${column} INT NOT NULL)`)
    yield* run(
      `INSERT INTO ${table} SELECT a.id * 1000 + b.id, b.id % ${values} FROM numbers a, numbers b WHERE a.id < ${thousands}`,
    )
    yield* run(`CREATE INDEX ${table}_${column} ON ${table} (${column}, id)`)
    yield* run(
      sql.onDialectOrElse({
        mysql: () => `ANALYZE TABLE ${table}`,
        pg: () => `VACUUM ANALYZE ${table}`,
        orElse: () => "ANALYZE",
      }),
    )
  }
})

const countsByHand = (table: string): Query =>
  Effect.gen(function* () {
    const sql = yield* SqlClient.SqlClient
    const page = yield* sql<{ id: number }>`SELECT id FROM numbers ORDER BY id LIMIT 50`
    const ids = page.map(({ id }) => id)
    const counts =
      yield* sql`SELECT parent, COUNT(*) FROM ${sql(table)} WHERE parent ${among(sql, ids)} GROUP BY parent`.values
    const byId = new Map(counts as Array<[number, unknown]>)
    return page.map(({ id }) => ({ id, _count: { [table]: Number(byId.get(id) ?? 0) } }))
  })

for (const kind of ["sqlite", "postgres", "mysql"] as const) {
  await withDatabase(kind, async (url) => {
    const runtime = ManagedRuntime.make(sqlLayer(url))
    const run = runtime.runPromise
    await run(fill)
    const page = (after: string | null) => rows.find({ criteria: { sort: ["-score"], after } })
    // A filter finds the cursor before the last page without reading all the others.
    const { next } = await run(
      rows.list({ criteria: { where: { score: 0, id: { $lte: 500 } }, sort: ["-score"], limit: 1, after: null } }),
    )
    assert.deepEqual(
      (await run(page(next))).map(({ id }) => id),
      Array.from({ length: 50 }, (_, n) => 490 - 10 * n),
    )
    const withCounts = (relation: "few" | "many"): Query => parents.find({ criteria: { counts: [relation] } })
    assert.deepEqual(await run(withCounts("many")), await run(countsByHand("many")))

    const time = (work: Query) => async () => 1000 / (await rate(80, () => run(work)))
    const times = await interleave(31, {
      first: time(page(null)),
      last: time(page(next)),
      few: time(withCounts("few")),
      many: time(withCounts("many")),
      fewByHand: time(countsByHand("few")),
      manyByHand: time(countsByHand("many")),
    })
    ratio(`${kind}: the last page by cursor / the first`, times.last, times.first, "ms", { most: 2 })
    const growth = (large: Array<number>, small: Array<number>): Array<number> =>
      large.map((each, round) => each / small[round]!)
    ratio(
      `${kind}: slowdown of counts from 1,000 to 100,000 children / by hand`,
      growth(times.many, times.few),
      growth(times.manyByHand, times.fewByHand),
      "times",
      { most: 1 },
    )
    ratio(`${kind}: time of counts with 100,000 children / by hand`, times.many, times.manyByHand, "ms")
    await runtime.dispose()
  })
}

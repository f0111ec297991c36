/** A filtered, sorted page with two includes, beside the same SQL written by hand on the same driver. */
import assert from "node:assert/strict"
import { Effect, ManagedRuntime, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Resource } from "stagecraft/resource"
import { among, sqlLayer, withDatabase } from "./support/databases.ts"
import { figure, heapMegabytes, interleave, rate, ratio } from "./support/report.ts"

const Named = Schema.Struct({ id: Schema.Int, name: Schema.String })
const albums = Resource.make("albums", { table: "albums", id: "id", schema: Named })
const genres = Resource.make("genres", { table: "genres", id: "id", schema: Named })
const tracksIn = (table: string) =>
  Resource.make(table, {
    table,
    id: "id",
    schema: Schema.Struct({ ...Named.fields, length: Schema.Int, album_id: Schema.Int, genre_id: Schema.Int }),
    relations: {
      album: Resource.belongsTo(() => albums, "album_id"),
      genre: Resource.belongsTo(() => genres, "genre_id"),
    },
  })
const [small, large] = [tracksIn("small"), tracksIn("large")]
const input = {
  criteria: { where: { length: { $gt: 300_000 } }, sort: { length: -1 }, includes: ["album", "genre"] },
} as const

const fill = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const run = (text: string): Effect.Effect<unknown, unknown> => sql.unsafe(text).unprepared
  const label = (number: string): string =>
    sql.onDialectOrElse({ mysql: () => `concat('n', ${number})`, orElse: () => `'n' || (${number})` })
  for (const table of ["albums", "genres"]) {
    yield* run(`CREATE TABLE ${table} (id INTEGER PRIMARY KEY, name TEXT NOT NULL)`)
    const rows = Array.from({ length: 1000 }, (_, id) => ({ id, name: `${table} ${id}` }))
    yield* sql`INSERT INTO ${sql(table)} ${sql.insert(rows)}`
  }
  for (const [table, thousands] of [
    ["small", 100],
    ["large", 1000],
  ] as const) {
    yield* run(
      `CREATE TABLE ${table} (id INTEGER PRIMARY KEY, name TEXT NOT NULL, length INT NOT NULL, album_id INT NOT NULL, genre_id INT NOT NULL)`,
    )
    yield* run(`INSERT INTO ${table} SELECT a.id * 1000 + b.id, ${label("a.id * 1000 + b.id")}, (a.id * 7919 + b.id * 104729) % 600000,
      b.id, a.id % 25 FROM albums a, albums b WHERE a.id < ${thousands}`)
    yield* run(`CREATE INDEX ${table}_length ON ${table} (length, id)`)
    yield* run(
      sql.onDialectOrElse({
        mysql: () => `ANALYZE TABLE ${table}`,
        pg: () => `VACUUM ANALYZE ${table}`,
        orElse: () => "ANALYZE",
      }),
    )
  }
})

const pageByHand = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const rows = yield* sql<{ album_id: number; genre_id: number }>`
    SELECT id, name, length, album_id, genre_id FROM small WHERE length > ${300_000} ORDER BY length DESC, id DESC LIMIT 50`
  const byId = (table: string, ids: Array<number>): Effect.Effect<Map<number, object>, unknown> =>
    Effect.map(
      sql<{ id: number }>`SELECT id, name FROM ${sql(table)} WHERE id ${among(sql, [...new Set(ids)])}`,
      (found) => new Map(found.map((row) => [row.id, row])),
    )
  const album = yield* byId(
    "albums",
    rows.map((row) => row.album_id),
  )
  const genre = yield* byId(
    "genres",
    rows.map((row) => row.genre_id),
  )
  return rows.map((row) => ({ ...row, album: album.get(row.album_id), genre: genre.get(row.genre_id) }))
})

const listByHand = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const items = yield* pageByHand
  const [row] = yield* sql<{ total: number }>`SELECT COUNT(*) AS total FROM small WHERE length > ${300_000}`
  return { items, total: Number(row!.total), limit: 50, offset: 0 }
})

for (const kind of ["sqlite", "postgres", "mysql"] as const) {
  await withDatabase(kind, async (url) => {
    const runtime = ManagedRuntime.make(sqlLayer(url))
    const run = runtime.runPromise
    await run(fill)
    assert.equal(JSON.stringify(await run(small.list(input))), JSON.stringify(await run(listByHand)))
    const time = (work: Effect.Effect<unknown, unknown, SqlClient.SqlClient>) => async () =>
      1000 / (await rate(80, () => run(work)))
    const times = await interleave(41, {
      list: time(small.list(input)),
      listByHand: time(listByHand),
      find: time(small.find(input)),
      findByHand: time(pageByHand),
      large: time(large.find(input)),
    })
    ratio(`${kind}: time of list / by hand`, times.list, times.listByHand, "ms", { most: 1.3 })
    ratio(`${kind}: time of find, with no total / by hand`, times.find, times.findByHand, "ms", { most: 1.3 })
    ratio(`${kind}: time of find at 1,000,000 rows / at 100,000`, times.large, times.find, "ms", { most: 2 })
    const allocated = async (work: Effect.Effect<unknown, unknown, SqlClient.SqlClient>): Promise<number> => {
      const before = heapMegabytes()
      await run(work)
      return process.memoryUsage().heapUsed / 2 ** 20 - before
    }
    figure(`${kind}: heap for a page at 100,000 rows`, await allocated(small.find(input)), "MB")
    figure(`${kind}: heap for a page at 1,000,000 rows`, await allocated(large.find(input)), "MB")
    await runtime.dispose()
  })
}

import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { forTest } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"

onEachDatabase(
  (url) => {
    test("an import into an empty table does not read all of it for each batch", async () => {
      const db = Resource.store(
        Resource.make("things", {
          table: "things",
          id: "id",
          schema: Schema.Struct({ id: Schema.Int, n: Schema.Int }),
        }),
      )
      const size = 20_000
      const load = Effect.gen(function* () {
        const sql = yield* SqlClient.SqlClient
        yield* sql`CREATE TABLE things (id INT PRIMARY KEY, n INT, note TEXT, price NUMERIC)`
        for (let first = 0; first < size; first += 250)
          yield* db.upsertMany(Array.from({ length: 250 }, (_, n) => ({ id: first + n, n })))
        const [[read]] = (yield* sql`SELECT pg_stat_get_xact_tuples_returned('things'::regclass)`.values) as [[unknown]]
        return Number(read)
      })
      const { runPromise } = await forTest(sqlLayer(url))
      expect(await runPromise(SqlClient.SqlClient.use((sql) => sql.withTransaction(load)))).toBeLessThan(size * 10)
    })
  },
  ["postgres"],
)

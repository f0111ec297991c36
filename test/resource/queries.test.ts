import { Effect, Layer, Schema } from "effect"
import { SqlClient, Statement } from "effect/sql"
import { CriteriaBuilder } from "stagecraft/criteria"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, outside, query } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"

const notes = Resource.make("notes", {
  table: "notes",
  id: "id",
  schema: Schema.Struct({ id: Schema.Int, title: Schema.String, body: Schema.String }),
  criteria: { search: ["title"] },
})

const fill = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  yield* sql`CREATE TABLE notes (id INTEGER PRIMARY KEY, title VARCHAR(50) NOT NULL, body TEXT NOT NULL)`
  yield* sql`CREATE INDEX by_title ON notes (title)`
  const rows = Array.from({ length: 3000 }, (_, id) => ({ id, title: `Note ${id}`, body: "note 299" }))
  yield* sql`INSERT INTO notes ${sql.insert(rows)}`
  yield* sql.unsafe(sql.onDialectOrElse({ mysql: () => "ANALYZE TABLE notes", orElse: () => "ANALYZE notes" }))
})

onEachDatabase((url, kind) => {
  const runtime = forSuite(Layer.provideMerge(Layer.effectDiscard(fill), sqlLayer(url)))

  test("the flat style searches the named columns, and pages", async () => {
    const layer = Layer.merge(Layer.succeedContext(await runtime.context()), CriteriaBuilder.layerFlat)
    const { body } = await outside(notes.list, query("search=note+299&sort=-id&page=2&pageSize=2&fields=id"), layer)
    expect(body).toEqual({ items: [{ id: 2997 }, { id: 2996 }], total: 11, limit: 2, offset: 2 })
  })

  test("a filter on text can use the column's index", async () => {
    const sent: Array<readonly [string, ReadonlyArray<unknown>]> = []
    const note = (statement) => Effect.sync(() => (sent.push(statement.compile()), statement))
    const found = notes.find({ criteria: { where: { title: "Note 7" } } })
    expect(await runtime.runPromise(Effect.provideService(found, Statement.CurrentTransformer, note))).toHaveLength(1)
    const [text, values] = sent.at(-1)!
    const explain = kind === "sqlite" ? "EXPLAIN QUERY PLAN" : "EXPLAIN"
    const plan = await runtime.runPromise(
      SqlClient.SqlClient.use((sql) => sql.unsafe<{ key?: string }>(`${explain} ${text}`, values)),
    )
    expect(JSON.stringify(plan.map((row) => ("key" in row ? row.key : row)))).toContain("by_title")
  })
})

// What a replace does with the fields that it is not given.
import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { forSuite } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"

const text = Schema.optionalKey(Schema.String)
const tasks = Resource.make("tasks", {
  table: "tasks",
  id: "id",
  generatedId: false,
  columns: { state: "Task State" },
  schema: Schema.Struct({
    id: Schema.Int,
    state: text,
    kind: text,
    size: Schema.NullOr(Schema.Int),
    note: text,
    title: text,
  }),
})

onEachDatabase((url, kind) => {
  const { runPromise: run } = forSuite(sqlLayer(url))

  test("a replace gives an omitted NOT NULL column its default, and a nullable one null", async () => {
    const state = kind === "mysql" ? "`Task State`" : '"Task State"'
    await run(
      SqlClient.SqlClient.use(
        (sql) =>
          sql.unsafe(`CREATE TABLE tasks (id int PRIMARY KEY, ${state} varchar(9) NOT NULL DEFAULT 'it''s new',
            kind varchar(9) NOT NULL DEFAULT ${kind === "sqlite" ? "title" : "'title'"}, SIZE int NOT NULL DEFAULT (1 + 2),
            note varchar(9) DEFAULT 'none', title varchar(9) NOT NULL)`).unprepared,
      ),
    )
    await run(tasks.create({ id: 1, state: "done", kind: "bug", size: 9, note: "n", title: "a" }))
    expect(await run(tasks.update({ id: 1, title: "b" }))).toMatchObject({ state: "done", size: 9 })
    const replaced = { id: 1, state: "it's new", kind: "title", size: 3, title: "c" }
    expect(await run(tasks.replace({ id: 1, title: "c" }))).toEqual(replaced)
    expect(await run(tasks.replace({ id: 1, title: "c", size: 4 }))).toEqual({ ...replaced, size: 4 })
    for (const refused of [{ id: 1 }, { id: 1, title: "d", size: null }])
      expect(await run(Effect.flip(tasks.replace(refused)))).toMatchObject({ _tag: "Conflict" })
  })
})

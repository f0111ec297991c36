// Tables and columns that are named as a query's own aliases might be.
import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { forSuite } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"

const run = (text) => SqlClient.SqlClient.use((sql) => sql.unsafe(text).values)

onEachDatabase((url, kind) => {
  const { runPromise } = forSuite(sqlLayer(url))
  const json = kind === "postgres" ? "jsonb" : "json"

  test.for(["t", "t1", "t2", "k", "one_row", "new_row", "list_item", "ranked"])("a table named %s", async (table) => {
    const child = `${table}_members`
    await runPromise(
      Effect.forEach(
        [
          `CREATE TABLE ${table} (id INT PRIMARY KEY, note TEXT, tags ${json})`,
          `CREATE TABLE ${child} (id INT PRIMARY KEY, team INT, name TEXT)`,
          `INSERT INTO ${table} VALUES (1, '', '["a"]'), (2, '', '["b"]'), (3, '', '["c"]')`,
          `INSERT INTO ${child} VALUES (1, 1, 'ada'), (2, 2, 'bob'), (3, 3, 'eve')`,
        ],
        run,
      ),
    )
    const members = Resource.make("members", {
      table: child,
      id: "id",
      schema: Schema.Struct({ id: Schema.Int, team: Schema.Int, name: Schema.String }),
      relations: { owner: Resource.belongsTo(() => teams, "team") },
    })
    const teams = Resource.make("teams", {
      table,
      id: "id",
      schema: Schema.Struct({ id: Schema.Int, note: Schema.String, tags: Schema.Array(Schema.String) }),
      relations: { members: Resource.hasMany(() => members, "team") },
      scope: Effect.succeed({ members: { $some: { name: "ada", "owner.id": { $gt: 0 } } } }),
    })
    const store = Resource.store(teams)

    expect(await runPromise(Effect.flip(teams.update({ id: 2, note: "taken" })))).toMatchObject({ _tag: "NotFound" })
    expect(await runPromise(Effect.flip(teams.remove({ id: 2 })))).toMatchObject({ _tag: "NotFound" })
    await runPromise(teams.update({ id: 1, note: "own" }))
    await runPromise(store.updateWhere({ tags: { $has: "b" } }, { note: "tagged" }))
    await runPromise(store.removeWhere({ members: { $some: { name: "eve" } } }))
    expect(await runPromise(run(`SELECT id, note FROM ${table} ORDER BY id`))).toEqual([
      [1, "own"],
      [2, "tagged"],
    ])
  })

  test("a field named as a cursor's column keeps its value", async () => {
    await runPromise(run("CREATE TABLE seats (id INT PRIMARY KEY, position0 INT)"))
    await runPromise(run("INSERT INTO seats VALUES (1, 70), (2, 80)"))
    const list = Action.make("seats", {
      input: { criteria: Criteria.of(Schema.Struct({ id: Schema.Int, position0: Schema.Int })) },
      execute: Effect.fnUntraced(function* ({ criteria }) {
        const sql = yield* SqlClient.SqlClient
        const { columns, where, orderBy, page, decode, next } = yield* Criteria.toSql(criteria, { table: "seats" })
        const rows = yield* sql`SELECT ${columns} FROM seats WHERE ${where} ORDER BY ${orderBy} ${page}`
        return { items: rows.map(decode), next: next(rows) }
      }),
    })
    const first = await runPromise(list({ criteria: { limit: 1, after: null } }))
    const second = await runPromise(list({ criteria: { limit: 1, after: first.next } }))
    expect([...first.items, ...second.items]).toEqual([
      { id: 1, position0: 70 },
      { id: 2, position0: 80 },
    ])
  })
})

// A column whose schema needs a service.
import { Context, Effect, Layer, Schema, SchemaGetter } from "effect"
import { SqlClient } from "effect/sql"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { forTest, json, serving, silent } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"

class Names extends Context.Service<Names, Array<string>>()("Names") {}

const checked = (check: (name: string) => Effect.Effect<boolean, never, Names>) =>
  Schema.String.pipe(Schema.decode({ decode: SchemaGetter.checkEffect(check), encode: SchemaGetter.passthrough() }))
const isKnown = (name: string) => Names.useSync((names) => names.includes(name))
const notesBy = (by: Schema.Codec<string, string, Names, Names>) =>
  Resource.make("notes", { table: "notes", id: "id", schema: Schema.Struct({ id: Schema.Int, by }) })

const Table = Layer.effectDiscard(
  SqlClient.SqlClient.use((sql) => sql`CREATE TABLE notes (id INTEGER PRIMARY KEY, by TEXT)`),
)
const App = Layer.mergeAll(
  Layer.provideMerge(Table, sqlLayer(":memory:")),
  Layer.succeed(Names, ["ada", "bob"]),
  silent,
)

test("a check gets its service in writes, reads and filters", async () => {
  const server = await serving(Http.api([Http.resource("/notes", notesBy(checked(isKnown)))]), App)
  const answer = async (path, init?) => (await server(path, init)).json()
  expect(await answer("/notes", json({ by: "ada" }))).toEqual({ id: 1, by: "ada" })
  expect(await answer("/notes/1", json({ by: "bob" }, "PATCH"))).toEqual({ id: 1, by: "bob" })
  const where = (by) => answer(`/notes?criteria=${JSON.stringify({ where: { by } })}`)
  expect([await where("bob"), await where("ada")]).toMatchObject([{ items: [{ by: "bob" }] }, { total: 0 }])
  expect([await where("eve"), await answer("/notes", json({ by: "eve" }))]).toMatchObject([
    { status: 400 },
    { status: 400 },
  ])
})

test("a transformation gets it both ways", async () => {
  const by = Schema.String.pipe(
    Schema.decode({
      decode: SchemaGetter.transformEffect((at: string) => Names.useSync((names) => names[Number(at)]!)),
      encode: SchemaGetter.transformEffect((name: string) => Names.useSync((names) => String(names.indexOf(name)))),
    }),
  )
  const [notes, { runPromise }] = [notesBy(by), await forTest(App)]
  await runPromise(notes.create({ by: "1" }))
  expect(await runPromise(notes.find({ criteria: { where: { by: "1" } } }))).toEqual([{ id: 1, by: "bob" }])
  expect(await runPromise(SqlClient.SqlClient.use((sql) => sql`SELECT by FROM notes`.values))).toEqual([["1"]])
})

test("one that has to wait fails by name, and nothing is written", async () => {
  const [notes, { runPromise }] = [notesBy(checked((name) => Effect.delay(isKnown(name), 1))), await forTest(App)]
  await expect(runPromise(notes.create({ by: "ada" }))).rejects.toThrow('The schema of the column "by" is asynchronous')
  expect(await runPromise(notes.count())).toBe(0)
})

// A migration that has been released never changes: add another.
import { Effect } from "effect"
import { Migrator, SqlClient } from "effect/sql"

const firstTables = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const isPostgres = sql.onDialectOrElse({ pg: () => true, orElse: () => false })
  const id = sql.literal(
    isPostgres ? "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY" : "INTEGER PRIMARY KEY AUTOINCREMENT",
  )
  const time = sql.literal(isPostgres ? "TIMESTAMPTZ" : "TEXT")
  yield* sql`CREATE TABLE users (id TEXT PRIMARY KEY, name TEXT NOT NULL, "tokenHash" TEXT NOT NULL UNIQUE)`
  yield* sql`CREATE TABLE lists (id ${id}, owner TEXT NOT NULL REFERENCES users (id), name TEXT NOT NULL)`
  yield* sql`CREATE INDEX lists_owner ON lists (owner)`
  yield* sql`CREATE TABLE todos (
    id ${id},
    "listId" BIGINT NOT NULL REFERENCES lists (id) ON DELETE CASCADE,
    title TEXT NOT NULL,
    done BOOLEAN NOT NULL,
    due ${time},
    "remindedAt" ${time}
  )`
  yield* sql`CREATE INDEX todos_list ON todos ("listId")`
})

const attachments = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  yield* sql`CREATE TABLE attachments (
    id TEXT PRIMARY KEY,
    "todoId" BIGINT NOT NULL REFERENCES todos (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    size INTEGER NOT NULL
  )`
  yield* sql`CREATE INDEX attachments_todo ON attachments ("todoId")`
})

export const migrate = Migrator.make({})({
  loader: Migrator.fromRecord({ "1_first_tables": firstTables, "2_attachments": attachments }),
})

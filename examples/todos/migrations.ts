// A migration that has been released never changes: add another.
import { Effect } from "effect"
import { Migrator, SqlClient } from "effect/sql"

const firstTables = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const id = sql.literal("INTEGER PRIMARY KEY AUTOINCREMENT")
  yield* sql`CREATE TABLE users (id TEXT PRIMARY KEY, name TEXT NOT NULL, "tokenHash" TEXT NOT NULL UNIQUE)`
  yield* sql`CREATE TABLE lists (id ${id}, owner TEXT NOT NULL REFERENCES users (id), name TEXT NOT NULL)`
  yield* sql`CREATE INDEX lists_owner ON lists (owner)`
  yield* sql`CREATE TABLE todos (
    id ${id},
    "listId" INTEGER NOT NULL REFERENCES lists (id) ON DELETE CASCADE,
    title TEXT NOT NULL,
    done BOOLEAN NOT NULL,
    due TEXT,
    "remindedAt" TEXT
  )`
  yield* sql`CREATE INDEX todos_list ON todos ("listId")`
})

export const migrate = Migrator.make({})({ loader: Migrator.fromRecord({ "1_first_tables": firstTables }) })

// A migration that has been released never changes: add another.
import { Effect } from "effect"
import { Migrator, SqlClient } from "effect/sql"

const firstTables = SqlClient.SqlClient.use((sql) => {
  const isPg = sql.onDialectOrElse({ pg: () => true, orElse: () => false })
  const id = isPg ? "id SERIAL PRIMARY KEY" : "id INTEGER PRIMARY KEY AUTOINCREMENT"
  const [time, json] = isPg ? ["TIMESTAMPTZ", "JSONB"] : ["TEXT", "TEXT"]
  const key = (name: string, table: string) => `${name} INTEGER NOT NULL REFERENCES ${table} (id) ON DELETE CASCADE`
  const [user, article] = [key("user_id", "users"), key("article_id", "articles")]
  const written = `${id}, ${user}, body TEXT NOT NULL, created_at ${time} NOT NULL, updated_at ${time} NOT NULL`
  const statements = [
    `CREATE TABLE users (${id}, username TEXT NOT NULL UNIQUE, email TEXT NOT NULL UNIQUE,
      password_hash TEXT NOT NULL, bio TEXT NOT NULL, image TEXT NOT NULL)`,
    `CREATE TABLE follows (${user}, ${key("follower_id", "users")}, PRIMARY KEY (user_id, follower_id))`,
    `CREATE TABLE articles (${written}, slug TEXT NOT NULL UNIQUE,
      title TEXT NOT NULL, description TEXT NOT NULL, tag_list ${json} NOT NULL)`,
    `CREATE TABLE favorites (${article}, ${user}, PRIMARY KEY (article_id, user_id))`,
    `CREATE TABLE comments (${written}, ${article})`,
    `CREATE INDEX comments_article ON comments (article_id)`,
  ]
  return Effect.forEach(statements, (statement) => sql.unsafe(statement))
})

const tagsView = SqlClient.SqlClient.use((sql) => {
  const each = sql.onDialectOrElse({ pg: () => "jsonb_array_elements_text", orElse: () => "json_each" })
  return sql.unsafe(`CREATE VIEW tags AS SELECT DISTINCT value AS name FROM articles, ${each}(tag_list)`)
})

const loader = Migrator.fromRecord({ "1_first_tables": firstTables, "2_tags_view": tagsView })
export const migrate = Migrator.make({})({ loader })

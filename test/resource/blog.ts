// A blog whose tables have their own ways: snake_case, a composite key, timestamps, a list and a view.
import { Effect, Schema } from "effect"
import { SqlClient, Statement } from "effect/sql"
import { ActionContext, Forbidden, Input } from "stagecraft"
import { Resource } from "stagecraft/resource"

const { Int, NullOr, String: Text } = Schema

export const changes: Array<string> = []
const note = (change) => (row) =>
  row.title === "veto"
    ? Effect.fail(new Forbidden())
    : Effect.sync(() => changes.push(`${change} ${Object.keys(row).length} ${row.slug}`))

export const users = Resource.make("users", {
  table: "users",
  id: "id",
  schema: Schema.Struct({
    id: Int,
    name: Text,
    secret: NullOr(Text),
    banned: Input.withDefault(Schema.Boolean, false),
  }),
  columns: { name: "Full.Name" },
  writeOnly: ["secret"],
  relations: { posts: Resource.hasMany(() => posts, "authorId") },
  scope: Effect.succeed({ banned: false }),
})

export const posts = Resource.make("posts", {
  table: "posts",
  id: "id",
  columns: "snake_case",
  schema: Schema.Struct({
    id: Int,
    slug: Text,
    title: Text,
    authorId: Int,
    tags: NullOr(Schema.Array(Text)),
    draftKey: NullOr(Text),
    createdAt: Schema.Date,
    updatedAt: Schema.Date,
  }),
  writeOnly: ["draftKey"],
  timestamps: { created: "createdAt", updated: "updatedAt" },
  relations: {
    author: Resource.belongsTo(() => users, "authorId"),
    comments: Resource.hasMany(() => comments, "postId"),
    fans: Resource.manyToMany(() => users, { through: "likes", from: "post_id", to: "user_id" }),
  },
  on: { created: note("created"), updated: note("updated"), removed: note("removed") },
})

export const comments = Resource.make("comments", {
  table: "comments",
  id: ["postId", "place"],
  columns: "snake_case",
  schema: Schema.Struct({ postId: Int, place: Int, body: Text, hidden: Schema.Boolean }),
  relations: {
    post: Resource.belongsTo(() => posts, "postId"),
    reports: Resource.hasMany(() => reports, ["postId", "place"]),
    readers: Resource.manyToMany(() => users, { through: "seen", from: ["post_id", "place"], to: "user_id" }),
  },
})

export const reports = Resource.make("reports", {
  table: "reports",
  id: "id",
  columns: "snake_case",
  schema: Schema.Struct({ id: Int, postId: Int, place: NullOr(Int) }),
  relations: { comment: Resource.belongsTo(() => comments, ["postId", "place"]) },
  rules: [() => ActionContext.use(({ user }) => (user ? Effect.void : Effect.fail(new Forbidden())))],
})

export const totals = Resource.make("totals", {
  table: "totals",
  id: "authorId",
  columns: "snake_case",
  readOnly: true,
  schema: Schema.Struct({ authorId: Int, posts: Int }),
  relations: { author: Resource.belongsTo(() => users, "authorId") },
})

export const reset = (kind: string) =>
  Effect.gen(function* () {
    const sql = yield* SqlClient.SqlClient
    const [id, time, json] = {
      sqlite: ["INTEGER PRIMARY KEY", "TEXT", "TEXT"],
      postgres: ["SERIAL PRIMARY KEY", "TIMESTAMPTZ", "JSONB"],
      mysql: ["INT AUTO_INCREMENT PRIMARY KEY", "DATETIME(3)", "JSON"],
    }[kind]!
    const at = kind === "mysql" ? "'2020-01-01 00:00:00'" : "'2020-01-01T00:00:00.000Z'"
    const statements = [
      "DROP VIEW IF EXISTS totals",
      ...["seen", "reports", "comments", "likes", "posts", "users"].map((table) => `DROP TABLE IF EXISTS ${table}`),
      `CREATE TABLE users (id ${id}, ${kind === "mysql" ? "`Full.Name`" : '"Full.Name"'} VARCHAR(20) NOT NULL UNIQUE, secret TEXT, banned BOOLEAN NOT NULL)`,
      `CREATE TABLE posts (id ${id}, slug VARCHAR(20) NOT NULL UNIQUE, title TEXT NOT NULL, author_id INT NOT NULL, tags ${json}, draft_key TEXT, created_at ${time} NOT NULL, updated_at ${time} NOT NULL)`,
      "CREATE TABLE likes (post_id INT, user_id INT, PRIMARY KEY (post_id, user_id), FOREIGN KEY (user_id) REFERENCES users (id))",
      "CREATE TABLE comments (post_id INT, place INT, body TEXT NOT NULL, hidden BOOLEAN NOT NULL, PRIMARY KEY (post_id, place))",
      `CREATE TABLE reports (id ${id}, post_id INT NOT NULL, place INT)`,
      "CREATE TABLE seen (post_id INT, place INT, user_id INT)",
      "CREATE VIEW totals AS SELECT author_id, COUNT(*) AS posts FROM posts GROUP BY author_id",
      `INSERT INTO users (${kind === "mysql" ? "`Full.Name`" : '"Full.Name"'}, secret, banned) VALUES ('Ada', 'a', FALSE), ('Bob', 'b', FALSE), ('Eve', 'e', TRUE)`,
      `INSERT INTO posts (slug, title, author_id, tags, created_at, updated_at) VALUES
        ('one', 'One', 1, '["effect","sql"]', ${at}, ${at}), ('two', 'Two', 1, '["Effect"]', ${at}, ${at}), ('three', 'Three', 3, NULL, ${at}, ${at})`,
      "INSERT INTO likes VALUES (1, 1), (1, 2), (1, 3), (2, 3)",
      "INSERT INTO comments VALUES (1, 1, 'a', FALSE), (1, 2, 'b', TRUE), (1, 3, 'c', FALSE), (1, 4, 'd', FALSE), (2, 1, 'e', FALSE)",
      "INSERT INTO reports (post_id, place) VALUES (1, 2), (2, 1), (1, 2), (1, NULL)",
      "INSERT INTO seen VALUES (1, 2, 1), (2, 1, 2)",
    ]
    for (const text of statements) yield* sql.unsafe(text).unprepared
    changes.length = 0
  })

export const asAda = ActionContext.provide({ user: { id: "ada" } })

/** Gives the result, and how many statements it took. */
export const counted = <A, E, R>(effect: Effect.Effect<A, E, R>) => {
  let count = 0
  const note = (statement) => Effect.sync(() => (count++, statement))
  return Effect.map(
    Effect.provideService(effect, Statement.CurrentTransformer, note),
    (result) => [result, count] as const,
  )
}

import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { ActionContext, CurrentUser, Forbidden, Input, Rule } from "stagecraft"
import { Resource } from "stagecraft/resource"

export const changes: Array<string> = []
const note = (change) => (row) =>
  row.Name === "veto"
    ? Effect.fail(new Forbidden())
    : Effect.sync(() => changes.push(`${change} ${Object.values(row).join()}`))

export const albums = Resource.make("albums", {
  table: "Album",
  id: "AlbumId",
  schema: Schema.Struct({
    AlbumId: Schema.Int,
    Title: Schema.NonEmptyString,
    Shop: Schema.String,
    Pin: Schema.NullOr(Schema.String),
  }),
  writeOnly: ["Pin"],
  readOnly: ["Shop"],
  relations: { tracks: Resource.hasMany(() => tracks, "AlbumId"), notes: Resource.hasMany(() => notes, "AlbumId") },
  rules: [Rule.authenticated],
  rulesFor: { remove: [() => CurrentUser.use(({ admin }) => (admin ? Effect.void : Effect.fail(new Forbidden())))] },
  scope: CurrentUser.useSync(({ id }) => ({ Shop: id })),
})

export const tracks = Resource.make("tracks", {
  table: "Track",
  id: "TrackId",
  schema: Schema.Struct({
    TrackId: Schema.Int,
    Name: Schema.NonEmptyString,
    AlbumId: Schema.NullOr(Schema.Int),
    CoverOf: Schema.NullOr(Schema.Int),
    Plays: Input.withDefault(Schema.Int, 0),
  }),
  relations: {
    album: Resource.belongsTo(() => albums, "AlbumId"),
    original: Resource.belongsTo(() => tracks, "CoverOf"),
    covers: Resource.hasMany(() => tracks, "CoverOf"),
    tags: Resource.manyToMany(() => tags, { through: "TrackTag", from: "TrackId", to: "Tag" }),
  },
  on: { created: note("created"), updated: note("updated"), removed: note("removed") },
})

export const tags = Resource.make("tags", {
  table: "Tag",
  id: "Word",
  generatedId: false,
  schema: Schema.Struct({
    Word: Schema.String,
    Low: Schema.Int,
    High: Schema.Int,
    Extra: Schema.optionalKey(Schema.Array(Schema.Date)),
  }).check(Schema.makeFilter(({ Low, High }) => Low <= High || "Low is above High")),
  relations: { tracks: Resource.manyToMany(() => tracks, { through: "TrackTag", from: "Tag", to: "TrackId" }) },
})

/** Its scope follows a relation. */
export const notes = Resource.make("notes", {
  table: "Note",
  id: "NoteId",
  schema: Schema.Struct({ NoteId: Schema.Int, AlbumId: Schema.Int, ReplyTo: Schema.NullOr(Schema.Int) }),
  relations: { album: Resource.belongsTo(() => albums, "AlbumId"), parent: Resource.belongsTo(() => notes, "ReplyTo") },
  rules: [Rule.authenticated],
  scope: CurrentUser.useSync(({ id }) => ({ "album.Shop": id })),
})

export const as = (id: string, admin = false) => ActionContext.provide({ user: { id, admin } })

export const reset = (kind: string) =>
  Effect.gen(function* () {
    const sql = yield* SqlClient.SqlClient
    const id = {
      sqlite: "INTEGER PRIMARY KEY",
      postgres: "SERIAL PRIMARY KEY",
      mysql: "INT AUTO_INCREMENT PRIMARY KEY",
    }[kind]
    const statements = [
      ...["Note", "TrackTag", "Tag", "Track", "Album"].map((table) => `DROP TABLE IF EXISTS "${table}"`),
      `CREATE TABLE "Album" ("AlbumId" ${id}, "Title" VARCHAR(20) NOT NULL UNIQUE, "Shop" VARCHAR(20) NOT NULL, "Pin" TEXT)`,
      `CREATE TABLE "Track" ("TrackId" ${id}, "Name" TEXT NOT NULL, "AlbumId" INT, "CoverOf" INT, "Plays" INT NOT NULL,
        FOREIGN KEY ("AlbumId") REFERENCES "Album" ("AlbumId"))`,
      `CREATE TABLE "Tag" ("Word" VARCHAR(20) PRIMARY KEY, "Low" INT, "High" INT, "Extra" ${kind === "postgres" ? "JSONB" : "TEXT"})`,
      `CREATE TABLE "TrackTag" ("TrackId" INT, "Tag" VARCHAR(20))`,
      `CREATE TABLE "Note" ("NoteId" ${id}, "AlbumId" INT NOT NULL, "ReplyTo" INT)`,
      `INSERT INTO "Album" ("Title", "Shop", "Pin") VALUES ('Blue', 'ada', '1234'), ('Red', 'bob', NULL), ('Amber', 'ada', NULL)`,
      `INSERT INTO "Track" ("Name", "AlbumId", "CoverOf", "Plays") VALUES ('One', 1, NULL, 5), ('Two', 2, 1, 0), ('Three', 3, 1, 0), ('Four', NULL, 3, 0)`,
      `INSERT INTO "Tag" VALUES ('jazz', 1, 2, NULL), ('live', 1, 2, NULL)`,
      `INSERT INTO "TrackTag" VALUES (1, 'live'), (1, 'jazz'), (2, 'jazz')`,
      `INSERT INTO "Note" ("AlbumId", "ReplyTo") VALUES (1, NULL), (2, NULL), (1, 1), (1, 2)`,
    ]
    for (const text of statements) yield* sql.unsafe(kind === "mysql" ? text.replaceAll('"', "`") : text).unprepared
    changes.length = 0
  })

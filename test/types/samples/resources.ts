// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Context, Effect, Schema } from "effect"
import type { SqlClient } from "effect/sql"
import { Action, CurrentUser, Rule } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Resource } from "stagecraft/resource"

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare const same: <A, B>(proof: Same<A, B>) => void
class Audit extends Context.Service<Audit, number>()("Audit") {}
class Mailer extends Context.Service<Mailer, number>()("Mailer") {}

const Todo = Schema.Struct({ id: Schema.Int, title: Schema.String, done: Schema.Boolean, due: Schema.NullOr(Schema.Date) })
const search = Action.make("search", {
  input: { criteria: Criteria.of(Todo, { where: ["title", "due"], sort: ["title"] }) },
  execute: ({ criteria }) => Effect.succeed(criteria),
})
void search()
void search({ criteria: { where: { $or: [{ due: null }, { due: { $gt: new Date() } }] }, sort: { title: -1 } } })
void Effect.flatMap(search(), (criteria) => search({ criteria }))
void search({ criteria: { where: { done: true } } }) // error: done
void search({ criteria: { where: { title: 5 } } }) // error: number
void search({ criteria: { where: { title: undefined } } }) // error: undefined
void search({ criteria: { sort: { due: 1 } } }) // error: due
Criteria.of(Todo, { where: ["titel"] }) // error: titel

const albums = Resource.make("albums", {
  table: "Album",
  id: "AlbumId",
  schema: Schema.Struct({ AlbumId: Schema.Int, Title: Schema.String, Owner: Schema.String, Pin: Schema.String }),
  readOnly: ["Owner"],
  writeOnly: ["Pin"],
  relations: { tracks: Resource.hasMany(() => tracks, "AlbumId") },
  rules: [Rule.authenticated],
  rulesFor: { read: [() => Audit], update: [({ id, Title }) => Effect.log(id.toFixed(), Title?.trim())] },
  scope: CurrentUser.useSync(({ id }) => ({ Owner: id })),
  on: { created: ({ Title }) => Effect.as(Mailer, Title) },
})
const tracks = Resource.make("tracks", {
  table: "Track",
  id: "TrackId",
  schema: Schema.Struct({ TrackId: Schema.Int, Name: Schema.String, AlbumId: Schema.NullOr(Schema.Int) }),
  relations: { album: Resource.belongsTo(() => albums, "AlbumId") },
})

void Effect.gen(function* () {
  const { items } = yield* tracks.list({ criteria: { where: { "album.Title": { $contains: "a" } }, includes: [{ album: "tracks" }] } })
  const [track] = items
  same<NonNullable<typeof track>["Name"], string>(true)
  const name = track?.album?.tracks?.[0]?.Name
  same<typeof name, string | undefined>(true)
  void track?.album?.Pin // error: Pin
  const some = yield* tracks.get({ id: 1, criteria: { fields: ["Name"] } })
  same<typeof some.Name, string | undefined>(true)
  yield* albums.insert({ items: [{ Title: "a", Pin: "1" }] })
})
same<Action.Services<typeof tracks.list>, SqlClient.SqlClient | Audit>(true)
same<Action.Services<typeof tracks.create>, SqlClient.SqlClient>(true)
same<Action.Services<typeof albums.create>, SqlClient.SqlClient | Mailer>(true)
void tracks.create({ Name: "a" })
void tracks.update({ id: 1, AlbumId: null })
void tracks.create({ Name: "a", TrackId: 1 }) // error: TrackId
void albums.insert({ items: [{ Title: "a" }] }) // error: Pin
void albums.update({ id: 1, Owner: "me" }) // error: Owner
void tracks.count({ criteria: { where: { "album.Pin": "1" } } }) // error: album.Pin
void tracks.count({ criteria: { includes: ["artist"] } }) // error: artist

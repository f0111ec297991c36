import { Effect, Layer, Schema } from "effect"
import { SqlClient, Statement } from "effect/sql"
import { ActionContext, Authenticator, Forbidden, Limits } from "stagecraft"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"
import { beforeEach, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, json, serving } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"
import { albums, as, changes, notes, reset, tags, tracks } from "./shop.ts"

const namesOf = (rows) => rows.map((row) => row.Name ?? row.Title ?? row.Word ?? row.NoteId)

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const run = <A>(effect: Effect.Effect<A, unknown, SqlClient.SqlClient>) => runtime.runPromise(effect.pipe(as("ada")))
  const refusal = (effect) => run(Effect.flip(effect))
  beforeEach(() => run(reset(kind)))

  test("create, get, update, replace and remove, each with its callback", async () => {
    const made = { TrackId: 5, Name: "Five", AlbumId: null, CoverOf: 1, Plays: 7 }
    expect(await run(tracks.create({ Name: "Five", CoverOf: 1, Plays: 7 }))).toEqual(made)
    expect(await run(tracks.get({ id: 5 }))).toEqual(made)
    expect(await run(tracks.update({ id: 5, Name: "V" }))).toEqual({ ...made, Name: "V" })
    expect(await run(tracks.replace({ id: 5, Name: "W" }))).toEqual({ ...made, Name: "W", CoverOf: null, Plays: 0 })
    await run(tracks.remove({ id: 5 }))
    for (const call of [tracks.get({ id: 5 }), tracks.update({ id: 5 }), tracks.remove({ id: 2 ** 40 })]) {
      expect(await refusal(call)).toMatchObject({ _tag: "NotFound" })
    }
    expect(changes).toEqual(["created 5,Five,,1,7", "updated 5,V,,1,7", "updated 5,W,,,0", "removed 5,W,,,0"])
  })

  test("an update with no fields gives the row, and runs its callback", async () => {
    expect(await run(tracks.update({ id: 1 }))).toEqual(await run(tracks.get({ id: 1 })))
    expect(changes).toEqual(["updated 1,One,1,,5"])
  })

  test("list, find and count", async () => {
    expect(await run(tracks.list({ criteria: { sort: { Name: 1 }, limit: 1, offset: 1, fields: ["Name"] } }))).toEqual({
      items: [{ TrackId: 1, Name: "One" }],
      total: 4,
      limit: 1,
      offset: 1,
    })
    expect(await run(tracks.list({ criteria: { offset: 9 } }))).toMatchObject({ items: [], total: 4 })
    expect(await run(tracks.count({ criteria: { where: { CoverOf: { $ne: 1 } } } }))).toBe(2)
  })

  test("insert is all or nothing, and a failing callback undoes its write", async () => {
    expect(await refusal(tracks.insert({ items: [{ Name: "a" }, { Name: "b", AlbumId: 99 }] }))).toMatchObject({
      _tag: "Conflict",
    })
    expect(await refusal(tracks.create({ Name: "veto" }))).toMatchObject({ _tag: "Forbidden" })
    expect(await run(tracks.count())).toBe(4)
    expect(namesOf(await run(tracks.insert({ items: [{ Name: "a" }, { Name: "b" }] })))).toEqual(["a", "b"])
  })

  test("an update is checked: its fields, and the row as a whole", async () => {
    expect(await refusal(tracks.update({ id: 1, Name: "" }))).toMatchObject({ _tag: "InvalidInput" })
    expect(await refusal(tracks.update({ id: 1, Name: "a\0" }))).toMatchObject({ _tag: "InvalidInput" })
    expect(await refusal(tags.update({ id: "jazz", Low: 3 }))).toMatchObject({
      _tag: "InvalidInput",
      message: "Low is above High",
    })
    if (kind !== "sqlite")
      expect(await refusal(albums.create({ Title: "x".repeat(21) }))).toMatchObject({ _tag: "InvalidInput" })
  })

  test("an id that callers choose, compared as the database does, and a JSON column", async () => {
    const tag = { Word: "a/b", Low: 1, High: 1, Extra: [new Date(5)] }
    expect(await run(tags.create(tag))).toEqual(tag)
    expect(await refusal(tags.create(tag))).toMatchObject({
      _tag: "Conflict",
      message: expect.stringContaining("unique"),
    })
    if (kind === "mysql") expect(await run(tags.get({ id: "JAZZ" }))).toMatchObject({ Word: "jazz" })
    else expect(await refusal(tags.remove({ id: "JAZZ" }))).toMatchObject({ _tag: "NotFound" })
  })

  test("relations load in both directions, to themselves and to any depth", async () => {
    const [one] = await run(
      tracks.find({
        criteria: { fields: ["Name"], includes: ["original", { tags: "tracks", covers: "covers" }, "album.tracks"] },
      }),
    )
    expect(one).toMatchObject({
      original: null,
      album: { Title: "Blue", tracks: [{ Name: "One" }] },
      tags: [{ Word: "jazz", tracks: [{ Name: "One" }, { Name: "Two" }] }, { Word: "live" }],
      covers: [
        { Name: "Two", covers: [] },
        { Name: "Three", covers: [{ Name: "Four" }] },
      ],
    })
    expect(one).not.toHaveProperty("AlbumId")
  })

  test("a dotted path filters and sorts", async () => {
    expect(namesOf(await run(tracks.find({ criteria: { where: { "original.original.Name": "One" } } })))).toEqual([
      "Four",
    ])
    expect(namesOf(await run(tracks.find({ criteria: { sort: { "album.Title": 1 } } })))).toEqual([
      "Two",
      "Four",
      "Three",
      "One",
    ])
  })

  test("the number of queries does not depend on the number of parents", async () => {
    const queries = async () => {
      let count = 0
      const counting = Effect.provideService(Statement.CurrentTransformer, (statement) =>
        Effect.sync(() => (count++, statement)),
      )
      await run(counting(tracks.find({ criteria: { includes: [{ album: "tracks" }, "tags"] } })))
      return count
    }
    await queries()
    await run(tracks.insert({ items: Array.from({ length: 46 }, (_, i) => ({ Name: `t${i}`, AlbumId: 1 })) }))
    expect(await queries()).toBe(4)
  })

  test("included rows count as often as they appear", async () => {
    const call = tracks
      .find({ criteria: { includes: "tags.tracks.tags.tracks" } })
      .pipe(Effect.provide(Limits.layer({ includeRows: 20 })))
    expect(await refusal(call)).toMatchObject({
      _tag: "InvalidInput",
      message: expect.stringContaining('"includeRows"'),
    })
  })

  test("the scope holds against $or, in includes and dotted paths too", async () => {
    expect(
      namesOf(await run(albums.find({ criteria: { where: { $or: [{ Title: "Red" }, { Title: "Blue" }] } } }))),
    ).toEqual(["Blue"])
    expect(await run(tracks.get({ id: 2, criteria: { includes: "album" } }))).toMatchObject({ album: null })
    expect(await run(tracks.count({ criteria: { where: { "album.Title": "Red" } } }))).toBe(0)
    expect(namesOf(await run(notes.find()))).toEqual([1, 3, 4])
    expect(namesOf(await run(notes.find({ criteria: { where: { "parent.NoteId": { $gt: 0 } } } })))).toEqual([3])
    expect(await run(notes.get({ id: 4, criteria: { includes: "parent" } }))).toMatchObject({ parent: null })
  })

  test("a write fills the scope in, and can neither reach past it nor move a row out", async () => {
    expect(await run(albums.create({ Title: "New", Pin: "1", Shop: "bob" } as never))).toEqual({
      AlbumId: 4,
      Title: "New",
      Shop: "ada",
    })
    expect(await refusal(albums.update({ id: 2, Title: "Mine" }))).toMatchObject({ _tag: "NotFound" })
    expect(await refusal(notes.remove({ id: 2 }))).toMatchObject({ _tag: "NotFound" })
    expect(await refusal(notes.update({ id: 1, AlbumId: 2 }))).toMatchObject({ _tag: "Forbidden" })
    expect(await refusal(notes.create({ AlbumId: 2 }))).toMatchObject({ _tag: "Forbidden" })
    expect(await run(notes.count().pipe(as("bob")))).toBe(1)
  })

  test("rules and hidden columns hold through a relation", async () => {
    for (const criteria of [{ includes: "album" }, { sort: { "album.Title": 1 } }] as const) {
      expect(await refusal(tracks.find({ criteria }).pipe(ActionContext.provide({ user: undefined })))).toMatchObject({
        _tag: "Unauthorized",
      })
    }
    expect(await refusal(tracks.find({ criteria: { where: { "album.Pin": "1234" } } as never }))).toMatchObject({
      _tag: "InvalidInput",
    })
    expect(JSON.stringify(await run(tracks.find({ criteria: { includes: "album" } })))).not.toContain("1234")
    expect(await refusal(albums.remove({ id: 1 }))).toMatchObject({ _tag: "Forbidden" })

    const schema = Schema.Struct({ AlbumId: Schema.Int })
    const guarded = Resource.make("guarded", {
      table: "Album",
      id: "AlbumId",
      schema,
      rulesFor: { get: [({ id }) => (id === 3 ? Effect.fail(new Forbidden()) : Effect.void)] },
    })
    const open = Resource.make("open", {
      table: "Track",
      id: "TrackId",
      schema: Schema.Struct({ TrackId: Schema.Int, AlbumId: Schema.NullOr(Schema.Int) }),
      relations: { album: Resource.belongsTo(() => guarded, "AlbumId") },
    })
    expect(await run(open.find({ criteria: { includes: "album", limit: 2 } }))).toHaveLength(2)
    expect(await refusal(open.find({ criteria: { includes: "album" } }))).toMatchObject({ _tag: "Forbidden" })
  })

  test("the REST routes", async () => {
    const call = await serving(
      Http.api([Http.resource("/albums", albums), Http.resource("/tags", tags)]),
      Layer.merge(
        sqlLayer(url),
        Authenticator.layer(() => Effect.succeed({ id: "ada", admin: true })),
      ),
    )
    const made = await call("/albums", json({ Title: "New" }))
    expect([made.status, made.headers.get("location")]).toEqual([201, "/albums/4"])
    expect(await (await call("/albums/4", json({ Title: "Newer", id: 1 }, "PATCH"))).json()).toMatchObject({
      AlbumId: 4,
      Title: "Newer",
    })
    expect(await (await call('/albums?criteria={"includes":"tracks.album","limit":1}')).json()).toMatchObject({
      total: 3,
      items: [{ tracks: [{ album: { Title: "Blue" } }] }],
    })
    const statuses = [
      await call("/albums/4", json({ Title: "Blue" }, "PUT")),
      await call("/albums/1", { method: "DELETE" }),
      await call("/albums/4", { method: "DELETE" }),
      await call("/albums/4"),
    ].map(({ status }) => status)
    expect(statuses).toEqual([409, 409, 204, 404])
    const place = (await call("/tags", json({ Word: "a/b é", Low: 1, High: 2 }))).headers.get("location")!
    expect(await (await call(place)).json()).toMatchObject({ Word: "a/b é" })
  })

  test.runIf(kind === "postgres")("uuid, enum and numeric columns", async () => {
    const schema = Schema.Struct({ id: Schema.String, mood: Schema.Literals(["sad", "glad"]), price: Schema.Finite })
    const things = Resource.make("things", { table: "public.things", id: "id", schema })
    await run(
      SqlClient.SqlClient.use((sql) =>
        Effect.andThen(
          sql`CREATE TYPE mood AS ENUM ('sad', 'glad')`,
          sql`CREATE TABLE things (id UUID PRIMARY KEY DEFAULT gen_random_uuid(), mood mood, price NUMERIC(9, 2))`,
        ),
      ),
    )
    const [sad, glad] = await run(
      things.insert({
        items: [
          { mood: "sad", price: 0.99 },
          { mood: "glad", price: 0.99 },
        ],
      }),
    )
    expect(await run(things.find({ criteria: { where: { price: 0.99 }, sort: { mood: 1 } } }))).toEqual([glad, sad])
    expect(await run(things.get({ id: sad!.id }))).toEqual(sad)
    expect(await refusal(things.get({ id: "not-a-uuid" }))).toMatchObject({ _tag: "NotFound" })
  })
})

test("a wrong definition fails by name", () => {
  const base = { table: "t", id: "id", schema: Schema.Struct({ id: Schema.Int }) }
  const make = (options) => () => Resource.make("x", { ...base, ...options })
  expect(make({ id: "key" })).toThrow('id names "key"')
  expect(make({ writeOnly: ["pasword"] })).toThrow('writeOnly names "pasword"')
  expect(make({ rulesFor: { delete: [] } })).toThrow('rulesFor names "delete"')
  expect(make({ criteria: { sort: ["x"] } })).toThrow('sort cannot name "x"')
})

// Composite keys, column names, timestamps and views.
import { Effect, Layer, Schema } from "effect"
import type { SqlClient } from "effect/sql"
import { TestClock } from "effect/testing"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"
import { beforeEach, expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { forSuite, json, serving } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"
import { asAda, comments, posts, reports, reset, totals, users } from "../blog.ts"

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const run = <A>(effect: Effect.Effect<A, unknown, SqlClient.SqlClient>) => runtime.runPromise(asAda(effect))
  const refusal = (effect) => run(Effect.flip(effect))
  beforeEach(() => run(reset(kind)))

  test("a composite id is taken by its fields' names, and as a segment each", async () => {
    const api = Http.api([Http.resource("/comments", comments)])
    const call = await serving(api, Layer.succeedContext(await runtime.context()))
    const row = { postId: 2, place: 2, body: "new", hidden: false }
    const made = await call("/comments", json(row))
    expect([made.status, made.headers.get("location")]).toEqual([201, "/comments/2/2"])
    expect((await call("/comments", json(row))).status).toBe(409)
    expect(await (await call("/comments/2/2", json({ body: "b" }, "PATCH"))).json()).toEqual({ ...row, body: "b" })
    expect(await (await call("/comments/2/2", json({ body: "c", hidden: true }, "PUT"))).json()).toMatchObject({
      body: "c",
    })
    expect((await call("/comments/1/2", { method: "DELETE" })).status).toBe(204)
    expect(await run(comments.get({ postId: 2, place: 2 }))).toEqual({ ...row, body: "c", hidden: true })
    expect(await refusal(comments.get({ postId: 1, place: 2 }))).toMatchObject({
      message: "There is no postId 1 with place 2 in comments",
    })
    expect([(await call("/comments/1/x")).status, await run(comments.count())]).toEqual([400, 5])
    expect(Object.keys((await Effect.runPromise(Http.openApi(api))).paths)).toContain("/comments/{postId}/{place}")
  })

  test("every part of it breaks ties, and comes with any fields", async () => {
    const rows = await run(comments.find({ criteria: { sort: ["-hidden"], fields: ["hidden"] } }))
    expect(rows.map((row) => `${row.postId},${row.place},${row.hidden}`)).toEqual([
      "1,2,true",
      "2,1,false",
      "1,4,false",
      "1,3,false",
      "1,1,false",
    ])
  })

  test("relations go to and from a composite id", async () => {
    const withComment = await run(reports.find({ criteria: { includes: ["comment"], sort: ["-comment.body"] } }))
    expect(withComment.map(({ id, comment }) => [id, comment && comment.body])).toEqual([
      [2, "e"],
      [3, "b"],
      [1, "b"],
      [4, null],
    ])
    const reported = await run(
      comments.find({
        criteria: { where: { reports: { $some: {} } }, includes: ["reports", "readers"], counts: ["reports"] },
      }),
    )
    expect(reported).toMatchObject([
      { body: "b", reports: [{ id: 1 }, { id: 3 }], readers: [{ name: "Ada" }], _count: { reports: 2 } },
      { body: "e", reports: [{ id: 2 }], readers: [{ name: "Bob" }], _count: { reports: 1 } },
    ])
    const [first] = await run(
      comments.find({ criteria: { where: { body: "b" }, includes: { reports: { $sort: ["-id"], $limit: 1 } } } }),
    )
    expect(first!.reports).toMatchObject([{ id: 3 }])
  })

  test("a field may have another name than its column, in reads, filters, sorts and writes", async () => {
    await run(users.create({ name: "Cy" }))
    await run(users.update({ id: 1, name: "Di" }))
    const found = await run(users.find({ criteria: { where: { name: { $ne: "Bob" } }, sort: ["name"] } }))
    expect(found.map(({ name }) => name)).toEqual(["Cy", "Di"])
    expect(await run(posts.count({ criteria: { where: { "author.name": "Di", authorId: 1 } } }))).toBe(2)
  })

  test("timestamps are set by the clock, and by no caller", async () => {
    const at = (time, effect) => run(Effect.provide(Effect.andThen(TestClock.setTime(time), effect), TestClock.layer()))
    const [row, forged] = [
      { slug: "s", title: "t", authorId: 1 },
      { createdAt: new Date(9), updatedAt: new Date(9) },
    ]
    const times = ({ createdAt, updatedAt }) => [+createdAt, +updatedAt]
    expect(times(await at(1001, posts.create({ ...row, ...forged })))).toEqual([1001, 1001])
    expect(times(await at(2002, posts.update({ id: 4, title: "u", ...forged })))).toEqual([1001, 2002])
    expect(times(await at(3003, posts.update({ id: 4 })))).toEqual([1001, 2002])
    expect(times(await at(4004, posts.replace({ id: 4, ...row })))).toEqual([1001, 4004])
  })

  test("a resource over a view has only the reads", async () => {
    expect(await run(totals.get({ id: 1, criteria: { includes: ["author"] } }))).toMatchObject({
      posts: 2,
      author: { name: "Ada" },
    })
    expect([totals.actions.map(({ name }) => name), Object.keys(Resource.store(totals)).toSorted()]).toEqual([
      ["totals.list", "totals.find", "totals.count", "totals.get"],
      ["aggregate", "count", "findMany", "findOne", "stream"],
    ])
    expect(Http.resource("/totals", totals).flatMap(({ methods }) => methods)).toEqual(["GET", "GET"])
  })
})

test.for([
  [{ id: [] }, "id must name a field"],
  [{ id: ["a", "a"] }, "id must name a field"],
  [{ id: ["a", "typo"] }, 'id names "typo"'],
  [{ columns: "camelCase" }, 'columns must be "snake_case"'],
  [{ columns: { typo: "x" } }, 'columns names "typo"'],
  [{ columns: { a: "b" } }, "a and b are one column"],
  [{ timestamps: { created: "b" } }, "the timestamp b must be a Date"],
  [{ timestamps: { deleted: "b" } }, 'timestamps has "deleted"'],
] as const)("%j fails at definition", ([options, message]) => {
  const schema = Schema.Struct({ a: Schema.Int, b: Schema.Int })
  expect(() => Resource.make("things", { table: "things", id: "a", schema, ...options } as never)).toThrow(message)
})

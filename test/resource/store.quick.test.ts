import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Adapter, Limits } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { beforeEach, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"
import { asAda, changes, comments, counted, posts, reset, users } from "./blog.ts"

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const run = <A>(effect: Effect.Effect<A, unknown, SqlClient.SqlClient>) => runtime.runPromise(asAda(effect))
  const refusal = (effect) => run(Effect.flip(effect))
  beforeEach(() => run(reset(kind)))
  const [people, articles, remarks] = [Resource.store(users), Resource.store(posts), Resource.store(comments)]

  test("it reads past rules, scopes, hidden columns and the page cap, through relations too", async () => {
    const tight = Limits.layer({ pageSize: 1, maxPageSize: 1, includeRows: 1, criteriaValues: 1 })
    const read = (effect) => runtime.runPromise(Effect.provide(effect, tight))
    expect(await read(people.findOne({ where: { secret: "e" } }))).toEqual({
      id: 3,
      name: "Eve",
      secret: "e",
      banned: true,
    })
    expect([
      await read(people.findOne({ where: { id: 9 } })),
      await read(people.count()),
      await read(people.findMany({ limit: 0 })),
    ]).toEqual([undefined, 3, []])
    expect(
      await read(
        articles.findMany({
          where: { id: { $in: [1, 2] } },
          sort: ["-id"],
          includes: ["fans", "comments.reports"],
          counts: ["fans"],
        }),
      ),
    ).toMatchObject([
      { fans: [{ secret: "e" }], comments: [{ reports: [{ id: 2 }] }], _count: { fans: 1 } },
      { fans: [{}, {}, {}], _count: { fans: 3 } },
    ])
  })

  test("it writes read-only and hidden fields, and the callbacks get the row as callers see it", async () => {
    const made = await run(
      articles.create({ id: 50, slug: "new", title: "t", authorId: 3, draftKey: "k", createdAt: new Date(5000) }),
    )
    expect(made).toMatchObject({
      id: 50,
      draftKey: "k",
      createdAt: new Date(5000),
      updatedAt: expect.toSatisfy((at) => +at > 5000),
    })
    expect(await run(articles.update({ id: 50, draftKey: null }))).toMatchObject({ title: "t", draftKey: null })
    expect(await run(people.update({ id: 3, name: "Eva" }))).toMatchObject({ name: "Eva", banned: true })
    expect(await run(remarks.update({ postId: 1, place: 2, body: "z" }))).toMatchObject({ body: "z" })
    expect(changes).toEqual(["created 7 new", "updated 7 new"])
    expect(
      await Promise.all(
        [
          articles.update({ id: 9 }),
          articles.create({ slug: "one", title: "", authorId: 1 }),
          articles.update({ id: 1, titel: "x" } as never),
        ].map(refusal),
      ),
    ).toMatchObject([
      { _tag: "NotFound" },
      { _tag: "Conflict" },
      { _tag: "InvalidInput", issues: [{ path: ["titel"] }] },
    ])
  })

  test("upsert makes or changes one row, also when several calls race", async () => {
    const upsert = (secret) => people.upsert({ name: "Cy", secret }, { on: ["name"] })
    const rows = await run(Effect.forEach(["1", "2", "3", "4", "5"], upsert, { concurrency: 5 }))
    expect([new Set(rows.map(({ id }) => id)).size, rows.map(({ secret }) => secret)]).toEqual([
      1,
      ["1", "2", "3", "4", "5"],
    ])
    expect(await run(people.upsert({ id: 3, name: "Eva" }))).toEqual({ id: 3, name: "Eva", secret: "e", banned: true })
    expect(await run(remarks.upsert({ postId: 3, place: 1, body: "n", hidden: false }))).toMatchObject({ body: "n" })
    expect([
      await refusal(people.upsert({ name: "Di" })),
      await refusal(people.upsert({ id: 77, name: "Ada" })),
    ]).toMatchObject([{ issues: [{ path: ["id"] }] }, { _tag: "Conflict" }])
  })

  test("updateWhere and removeWhere tell of each row, all or none, and take one statement where nobody listens", async () => {
    expect(await run(articles.updateWhere({ "author.secret": "a" }, { title: "x" }))).toBe(2)
    expect(await refusal(articles.updateWhere({ authorId: 1 }, { title: "veto" }))).toMatchObject({ _tag: "Forbidden" })
    expect(await run(articles.removeWhere({ fans: { $none: {} } }))).toBe(1)
    expect(changes.toSorted()).toEqual(["removed 7 three", "updated 7 one", "updated 7 two"])
    expect(await run(articles.findMany())).toMatchObject([
      { title: "x", updatedAt: expect.toSatisfy((at) => at.getFullYear() > 2020) },
      { title: "x" },
    ])
    await run(remarks.count())
    expect(await run(counted(remarks.updateWhere({ postId: 1 }, { hidden: true })))).toEqual([4, 1])
    expect(await run(counted(remarks.removeWhere({ hidden: true })))).toEqual([4, 1])
  })

  test("they refuse a filter that is empty in any form", async () => {
    for (const where of [
      undefined,
      {},
      { $and: [{}] },
      { $or: [{ postId: 1 }, {}] },
      { postId: { $nin: [] } },
      { postId: undefined },
      { where: { postId: 1 } },
    ] as Array<never>)
      for (const write of [remarks.removeWhere(where), remarks.updateWhere(where, { body: "" })])
        expect(await refusal(write), JSON.stringify(where)).toMatchObject({ _tag: "InvalidInput" })
    expect([
      await run(remarks.removeWhere({ postId: { $in: [] } })),
      await run(remarks.count({ where: { body: { $ne: "" } } })),
    ]).toEqual([0, 5])
  })

  test("link and unlink can be repeated, and say whether they changed anything", async () => {
    const links = await run(Effect.replicateEffect(articles.link("fans", 3, 2), 4, { concurrency: 4 }))
    expect(links.filter(Boolean)).toHaveLength(1)
    const comment = { postId: 1, place: 1 }
    const steps = [
      articles.unlink("fans", 1, 2),
      articles.unlink("fans", 1, 2),
      remarks.link("readers", comment, 1),
      remarks.link("readers", comment, 1),
    ]
    expect(await run(Effect.all(steps))).toEqual([true, false, true, false])
    expect(await run(articles.findMany({ where: { fans: { $some: { id: 2 } } } }))).toMatchObject([{ id: 3 }])
    expect(await refusal(articles.link("fans", 1, 99))).toMatchObject({ _tag: "Conflict" })
    await expect(run(articles.link("comments" as never, 1, 1 as never))).rejects.toThrow(
      "no manyToMany relation named comments",
    )
  })

  test("its writes clear the resource's cache, its reads pass it by, and a rollback undoes them", async () => {
    const cached = Resource.make("cached", {
      table: "users",
      id: "id",
      schema: Schema.Struct({ id: Schema.Int, secret: Schema.String }),
      cache: { ttl: "1 hour" },
    })
    const store = Resource.store(cached)
    const both = () =>
      run(
        Effect.map(Effect.all([cached.get({ id: 1 }), store.findOne({ where: { id: 1 } })]), (rows) =>
          rows.map((row) => row!.secret),
        ),
      )
    await both()
    await run(people.update({ id: 1, secret: "behind" }))
    expect(await both()).toEqual(["a", "behind"])
    await run(store.updateWhere({ id: 1 }, { secret: "new" }))
    await refusal(
      SqlClient.SqlClient.use((sql) =>
        sql.withTransaction(Effect.andThen(store.update({ id: 1, secret: "undone" }), Effect.fail("no"))),
      ),
    )
    expect(await both()).toEqual(["new", "new"])
  })

  test("no adapter can list it", () => {
    expect(() => Adapter.describe(articles.findMany as never)).toThrow(TypeError)
    expect(() => Resource.store({})).toThrow("expected a resource")
  })
})

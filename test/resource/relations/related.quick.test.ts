// Filters through to-many relations, includes with criteria of their own, and counts.
import { Effect, Layer, Schema } from "effect"
import type { SqlClient } from "effect/sql"
import { Limits } from "stagecraft"
import { CriteriaBuilder } from "stagecraft/criteria"
import { Resource } from "stagecraft/resource"
import { beforeEach, expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { forSuite, outside, query } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"
import { asAda, comments, counted, posts, reset, users } from "../blog.ts"

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const run = <A>(effect: Effect.Effect<A, unknown, SqlClient.SqlClient>) => runtime.runPromise(asAda(effect))
  const refusal = (effect) => run(Effect.flip(effect))
  beforeEach(() => run(reset(kind)))
  const slugs = async (where) => (await run(posts.find({ criteria: { where } }))).map(({ slug }) => slug).join()

  test("a wrong path in a scope is a defect that names the resource and the path", async () => {
    const liked = Resource.make("liked", {
      table: "posts",
      id: "id",
      schema: Schema.Struct({ id: Schema.Int }),
      relations: { fans: Resource.manyToMany(() => users, { through: "likes", from: "post_id", to: "user_id" }) },
      scope: Effect.succeed({ fans: { $some: { nmae: "Ada" } } }),
    })
    const message = 'The scope of liked is wrong: Unknown field "nmae"'
    await expect(run(liked.count())).rejects.toThrow(message)
    await expect(run(liked.remove({ id: 1 }))).rejects.toThrow(message)
  })

  test("$some, $none and $every see only the rows in the target's scope", async () => {
    // Eve is banned. She likes the first two posts.
    const filters = [
      [{ fans: { $some: {} } }, "one"],
      [{ fans: { $some: { name: "Eve" } } }, ""],
      [{ fans: { $none: {} } }, "two,three"],
      [{ fans: { $every: { name: { $in: ["Ada", "Bob"] } } } }, "one,two,three"],
      [{ comments: { $some: {}, $every: { hidden: false } } }, "two"],
      [{ comments: { $some: { reports: { $some: { id: 2 } } } } }, "two"],
      [{ "author.posts": { $some: { slug: "one" } } }, "one,two"],
      [{ $not: { "author.posts": { $some: {} } } }, "three"],
      [{ tags: { $has: "effect" } }, "one"],
      [{ tags: { $not: { $has: "effect" } } }, "two,three"],
    ] as const
    for (const [where, expected] of filters) expect(await slugs(where), JSON.stringify(where)).toBe(expected)
  })

  test("they, includes and counts obey the target's rules and hidden columns", async () => {
    const reaching = [
      { where: { reports: { $none: {} } } },
      { counts: ["reports"] },
      { includes: { reports: { $limit: 1 } } },
    ]
    for (const criteria of reaching)
      expect(await runtime.runPromise(Effect.flip(comments.find({ criteria } as never)))).toMatchObject({
        _tag: "Forbidden",
      })
    for (const criteria of [
      { where: { fans: { $some: { secret: "a" } } } },
      { includes: { fans: { $where: { secret: "a" } } } },
      { includes: { fans: { $sort: ["secret"] } } },
      { includes: { fans: { $fields: ["secret"] } } },
    ])
      expect(await refusal(posts.find({ criteria } as never))).toMatchObject({
        _tag: "InvalidInput",
        message: expect.stringContaining("secret"),
      })
  })

  test("and the lists of what callers may name", async () => {
    const narrow = (criteria) =>
      Resource.make("narrow", {
        table: "posts",
        id: "id",
        schema: Schema.Struct({ id: Schema.Int }),
        relations: { comments: Resource.hasMany(() => comments, "postId") },
        criteria,
      })
    const some = { where: { comments: { $some: {} } } }
    for (const [allowed, criteria] of [
      [{ where: ["id"] }, some],
      [{ includes: [] }, some],
      [{ includes: [] }, { counts: ["comments"] }],
    ])
      expect(await refusal(narrow(allowed).find({ criteria }))).toMatchObject({
        message: expect.stringContaining('"comments"'),
      })
    expect(await run(narrow({ where: ["comments"], includes: [] }).count({ criteria: some }))).toBe(2)
  })

  test("a scope may have them, for reads and for writes", async () => {
    const liked = Resource.make("liked", {
      table: "posts",
      id: "id",
      schema: Schema.Struct({ id: Schema.Int, title: Schema.String }),
      relations: { fans: Resource.manyToMany(() => users, { through: "likes", from: "post_id", to: "user_id" }) },
      // A scope is the server's own, so it sees hidden columns and rows.
      scope: Effect.succeed({ fans: { $some: { secret: "e" }, $none: { name: "Bob" } } }),
    })
    expect(await run(liked.find())).toEqual([{ id: 2, title: "Two" }])
    expect([await refusal(liked.update({ id: 1, title: "x" })), await refusal(liked.remove({ id: 3 }))]).toMatchObject([
      { _tag: "NotFound" },
      { _tag: "NotFound" },
    ])
    expect(await run(liked.update({ id: 2, title: "x" }))).toEqual({ id: 2, title: "x" })
    await run(liked.remove({ id: 2 }))
    expect(await slugs({})).toBe("one,three")
  })

  test("an include has its own filter, sort, fields and limit for each parent, in one query", async () => {
    const includes = {
      comments: {
        $where: { hidden: false },
        $sort: ["-place"],
        $limit: 2,
        $fields: ["body"],
        post: { $fields: ["slug"] },
      },
      fans: { $sort: ["-name"], $limit: 1 },
      author: { $where: { name: "Bob" } },
    } as const
    const find = posts.find({ criteria: { includes, counts: ["fans", "comments"], fields: ["slug"] } })
    await run(find)
    const [rows, statements] = await run(counted(find))
    const comment = (postId, place, body, slug) => ({ postId, place, body, post: { id: postId, slug } })
    expect(rows).toEqual([
      {
        id: 1,
        slug: "one",
        author: null,
        comments: [comment(1, 4, "d", "one"), comment(1, 3, "c", "one")],
        fans: [{ id: 2, name: "Bob", banned: false }],
        _count: { comments: 4, fans: 2 },
      },
      {
        id: 2,
        slug: "two",
        author: null,
        comments: [comment(2, 1, "e", "two")],
        fans: [],
        _count: { comments: 1, fans: 0 },
      },
      { id: 3, slug: "three", author: null, comments: [], fans: [], _count: { comments: 0, fans: 0 } },
    ])
    expect(statements).toBe(7)
  })

  test("they obey the limits", async () => {
    const within = (limits, criteria) => Effect.provide(posts.find({ criteria }), Limits.layer(limits))
    const nested = { comments: { $some: { reports: { $some: {} } } } }
    for (const [limit, criteria] of [
      ["includeDepth", { where: nested }],
      ["criteriaRelations", { where: { $or: [{ fans: { $some: {} } }, { fans: { $none: {} } }] } }],
      ["criteriaDepth", { where: { fans: { $some: {} } } }],
      ["criteriaConditions", { where: { id: 1 }, includes: { fans: { $where: { id: 1 } } } }],
      ["includeRows", { includes: { comments: { $limit: 1 } } }],
    ] as const)
      expect(await refusal(within({ [limit]: 1 }, criteria))).toMatchObject({ message: expect.stringContaining(limit) })
    const [first] = await run(within({ maxPageSize: 2, pageSize: 2 }, { includes: { comments: { $limit: 9 } } }))
    expect(first!.comments).toHaveLength(2)
  })

  test("the flat style has them all, and both styles take limit, offset and sort as parameters", async () => {
    const plain = Layer.succeedContext(await runtime.context())
    const ask = async (text, layer = Layer.merge(plain, CriteriaBuilder.layerFlat)) =>
      (await outside(posts.list, query(text), layer)).body as {
        items: Array<{ slug: string }>
        next: string
        status?: number
      }
    const found = async (text, layer?) => (await ask(text, layer)).items.map(({ slug }) => slug).join()
    expect([
      await found("comments[some][body]=b&comments[some][hidden]=true"),
      await found("comments[some][body]=a&comments[some][hidden]=true"),
      await found("fans[none]=&comments[every][place][lt]=2"),
      await found("tags[has]=effect&tags[has]=sql"),
      await found("limit=1&offset=1&sort=-slug"),
      await found("limit=1&offset=1&sort=-slug", plain),
      await found('limit=1&criteria={"sort":["-slug"]}', plain),
    ]).toEqual(["one", "", "two,three", "one", "three", "three", "two"])
    const page = await ask(
      "after=&pageSize=1&counts=fans&populate[comments][limit]=1&populate[comments][sort]=-place&populate[comments][where][place][lt]=4",
    )
    expect(page.items).toMatchObject([{ comments: [{ body: "c" }], _count: { fans: 2 } }])
    expect([await found(`after=${page.next}`), await found(`after=${page.next}`, plain)]).toEqual([
      "two,three",
      "two,three",
    ])
    for (const [text, layer] of [
      ["limit=x", plain],
      ['limit=1&criteria={"limit":2}', plain],
      ["limit=1&pageSize=2"],
      ["fans[some]=x"],
      ["populate[fans][skip]=1"],
    ] as const)
      expect((await ask(text, layer)).status, text).toBe(400)
  })

  test("what makes no sense is refused by name", async () => {
    for (const [criteria, message] of [
      [{ where: { fans: { name: "Ada" } } }, "Expected $some, $none or $every"],
      [{ where: { author: { $some: {} } } }, 'Cannot filter by "author"'],
      [{ where: { title: { $has: "a" } } }, "$has is for lists"],
      [{ where: { tags: "effect" } }, "tags is a list"],
      [{ where: { tags: { $has: 1 } } }, "tags.$has"],
      [{ sort: ["tags"] }, 'Cannot sort by "tags"'],
      [{ counts: ["author"] }, 'Cannot count "author"; there is comments, fans'],
      [{ includes: { author: { $limit: 1 } } }, "$limit is for a relation to many rows"],
      [{ includes: { fans: { $offset: 1 } } }, 'Unknown option "$offset"'],
      [{ includes: { fans: { $where: undefined } } }, "Expected an object of conditions"],
      [{ includes: [{ fans: { $limit: 1 } }, { fans: { $limit: 2 } }] }, "Given twice"],
    ] as const)
      expect(await refusal(posts.find({ criteria } as never))).toMatchObject({
        _tag: "InvalidInput",
        message: expect.stringContaining(message),
      })
  })

  test("a cursor goes on where its page ended, while rows come and go", async () => {
    const page = (after, more = {}) =>
      run(posts.list({ criteria: { sort: ["author.name", "-slug"], limit: 1, after, ...more } }))
    const first = await page(null)
    await run(
      Effect.all([
        posts.remove({ id: 3 }),
        posts.create({ slug: "zero", title: "", authorId: 3 }),
        posts.create({ slug: "p", title: "", authorId: 1 }),
      ]),
    )
    const rest = await page(first.next, { limit: 3 })
    expect([first, rest]).toMatchObject([
      { items: [{ slug: "three" }], total: 3 },
      { items: [{ slug: "two" }, { slug: "p" }, { slug: "one" }], total: 4, next: null },
    ])
    // The post's author is outside the caller's scope.
    expect(atob(first.next!.replaceAll("-", "+").replaceAll("_", "/"))).not.toContain("Eve")
    expect(await run(posts.list())).not.toHaveProperty("next")

    const ofUsers = (await run(users.list({ criteria: { after: null, limit: 1 } }))).next
    const wrong = [
      { after: "junk" },
      { after: "" },
      { after: 5 },
      { after: ofUsers },
      { after: first.next },
      { after: null, offset: 1 },
      { after: `${first.next}A`, sort: ["author.name", "-slug"] },
    ]
    for (const criteria of wrong)
      expect(await refusal(posts.list({ criteria } as never))).toMatchObject({
        _tag: "InvalidInput",
        issues: [{ path: ["criteria", "after"] }],
      })
  })
})

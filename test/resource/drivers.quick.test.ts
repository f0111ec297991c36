// One suite for every driver: a resource means the same on each.
import { BigDecimal, Deferred, Effect, Fiber, Layer, Option, Schema } from "effect"
import { Action, ActionContext, Conflict } from "stagecraft"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"
import { describe, expect, test } from "vitest"
import { onEachDriver, sqlBackend } from "../support/drivers.ts"
import { forTest, silent } from "../support/effects.ts"
import { seeded } from "../support/random.ts"
import { at, makeLibrary, Status, tables } from "./library.ts"

onEachDriver((backend) => {
  const open = async (more = {}) => {
    const library = makeLibrary(backend, more)
    const runtime = await forTest(Layer.merge(backend.layer(tables), silent))
    const run = <A>(effect: Effect.Effect<A, unknown, unknown>, branch = "east") =>
      runtime.runPromise(at(branch)(effect) as Effect.Effect<A>)
    await run(library.fill)
    const refusal = (effect, branch?) => run<object>(Effect.flip(effect), branch)
    const titles = async (criteria) => (await run(library.books.find({ criteria }))).map(({ title }) => title).join()
    return { ...library, runtime, run, refusal, titles }
  }
  const inTransaction = (work) => Action.make("work", { execute: () => work }).pipe(backend.transactional())()

  describe("reads", () => {
    test("filter and sort through relations, under each target's scope", async () => {
      const { titles } = await open()
      for (const [where, expected] of [
        [{ "author.name": "Ada" }, "Notes,Engines"],
        [{ "author.name": null }, "Forgery,Anon"],
        [{ "author.name": { $ne: "Ada" } }, "Locks,Forgery,Anon"],
        [{ "author.books": { $some: { year: 1840 } } }, "Notes,Engines"],
        [{ $not: { "author.books": { $some: {} } } }, "Forgery,Anon"],
        [{ loans: { $some: {} } }, "Notes"],
        [{ topics: { $some: {}, $every: { word: "maths" } } }, "Notes,Engines"],
        [{ topics: { $none: { books: { $some: { "author.name": "Bob" } } } } }, "Forgery,Anon"],
        [{ $or: [{ year: null }, { topics: { $none: {} }, tags: { $has: "anon" } }] }, "Locks,Anon"],
      ] as const)
        expect(await titles({ where }), JSON.stringify(where)).toBe(expected)
      expect(await titles({ sort: ["-author.name", "year"] })).toBe("Locks,Engines,Notes,Anon,Forgery")
    })

    test("include and count, with a filter, sort, limit and fields for each parent", async () => {
      const { run, authors, books } = await open()
      const includes = {
        books: { $sort: ["year"], $limit: 1, $fields: ["title"], topics: { $where: { word: "crime" } } },
      }
      expect(await run(authors.find({ criteria: { fields: ["name"], includes, counts: ["books"] } } as never))).toEqual(
        [
          { id: 1, name: "Ada", books: [{ id: 2, title: "Engines", topics: [] }], _count: { books: 2 } },
          { id: 2, name: "Bob", books: [{ id: 3, title: "Locks", topics: [{ word: "crime" }] }], _count: { books: 1 } },
        ],
      )
      const rows = await run(books.find({ criteria: { includes: ["author"], counts: ["topics", "loans"] } }))
      expect(rows.map(({ author, _count }) => [author, _count.topics, _count.loans])).toEqual([
        [{ id: 1, name: "Ada", status: "active" }, 1, 1],
        [{ id: 1, name: "Ada", status: "active" }, 1, 0],
        [{ id: 2, name: "Bob", status: "active" }, 2, 0],
        [null, 0, 0],
        [null, 0, 0],
      ])
    })

    test("page by offset, and by cursor through a relation", async () => {
      const { run, books } = await open()
      expect(await run(books.list({ criteria: { limit: 2, offset: 3, fields: [] } }))).toEqual({
        items: [{ id: 4 }, { id: 5 }],
        total: 5,
        limit: 2,
        offset: 3,
      })
      const ids: Array<number> = []
      for (let after: string | null = null, pages = 0; pages === 0 || after; pages++) {
        const page = await run(books.list({ criteria: { sort: ["-author.name"], limit: 2, after } }))
        ids.push(...page.items.map(({ id }) => id))
        after = page.next as string | null
      }
      expect(ids).toEqual([3, 2, 1, 5, 4])
    })

    test("see a scope's own relations whole, and an id only in their scope", async () => {
      const { run, refusal, loans } = await open()
      expect(await run(loans.find())).toEqual([{ branch: "east", id: 1, bookId: 1, note: null }])
      expect(await run(loans.get({ id: 1 }), "west")).toMatchObject({ bookId: 3 })
      expect(await refusal(loans.get({ id: 2 }))).toMatchObject({ _tag: "NotFound" })
    })

    test("are cached for each scope, until a write that they depend on", async () => {
      const { run, titles, authors, loans, books } = await open({ cache: { ttl: "1 hour" } })
      const uncached = makeLibrary(backend)
      const byAda = { where: { "author.name": "Ada" } }
      expect(await titles(byAda)).toBe("Notes,Engines")
      await run(uncached.books.update({ id: 1, title: "Sketch" }))
      expect(await titles(byAda)).toBe("Notes,Engines")
      await run(authors.update({ id: 2, secret: "new" }))
      expect(await titles(byAda)).toBe("Sketch,Engines")
      const lent = books.find({ criteria: { where: { loans: { $some: {} } }, fields: [] } })
      expect([await run(lent), await run(lent, "west")]).toEqual([[{ id: 1 }], [{ id: 3 }]])
      expect([await run(loans.count()), await run(loans.count(), "north")]).toEqual([1, 0])
    })
  })

  describe("writes", () => {
    test("keep each kind of value, and share none with the caller", async () => {
      const { run, books } = await open()
      const given = {
        title: "$where",
        tags: ["a"],
        price: BigDecimal.fromStringUnsafe("12.50"),
        cover: Uint8Array.of(0, 255),
      }
      const made = await run(books.create(given))
      expect(made).toEqual({
        ...given,
        price: expect.anything(),
        id: 6,
        authorId: null,
        year: null,
        addedAt: expect.any(Date),
      })
      expect(BigDecimal.format(made.price!)).toBe("12.5")
      given.tags.push("b")
      expect(await run(books.get({ id: 6 }))).toEqual(made)
      expect(await run(books.update({ id: 6, year: 1 }))).toEqual({ ...made, year: 1 })
      expect(await run(books.replace({ id: 6, title: "b" }))).toEqual({
        ...made,
        title: "b",
        tags: null,
        price: null,
        cover: null,
      })
      await run(books.remove({ id: 6 }))
      expect(await run(books.count())).toBe(5)
    })

    test("keep a key that is missing as None", async () => {
      const { run } = await open()
      const schema = Schema.Struct({
        id: Schema.Int,
        year: Schema.OptionFromOptionalKey(Schema.Int),
        title: Schema.OptionFromOptional(Schema.String),
      })
      const maybe = Resource.make("maybe", { ...backend.options, table: "books", id: "id", schema })
      expect(await run(maybe.create({}))).toEqual({ id: 6, year: Option.none(), title: Option.none() })
      expect(await run(maybe.update({ id: 1, title: "b" }))).toEqual({
        id: 1,
        year: Option.some(1843),
        title: Option.some("b"),
      })
    })

    test("name the field of a duplicate, and none of its value", async () => {
      const { refusal, authors, topics } = await open()
      const message = "Another row of authors has the same unique value in name"
      for (const write of [authors.create({ name: "Bob" }), authors.update({ id: 1, name: "Bob" })])
        expect(await refusal(write)).toEqual(new Conflict({ message, fields: ["name"] }))
      expect(await refusal(topics.create({ word: "maths" }))).toMatchObject({ fields: ["word"] })
    })

    test("are undone by a callback, a later item or the scope", async () => {
      const { run, refusal, titles, books, authors, loans } = await open()
      for (const write of [
        books.insert({ items: [{ title: "new" }, { title: "veto" }] }),
        books.update({ id: 1, title: "veto" }),
        loans.update({ id: 1, bookId: 4 }),
        loans.create({ id: 7, bookId: 4 }),
        // The id is taken too, by a row that the caller may not know of.
        loans.create({ id: 2, bookId: 4 }),
      ])
        expect(await refusal(write)).toMatchObject({ _tag: "Forbidden" })
      expect(await refusal(authors.insert({ items: [{ name: "Cy" }, { name: "Ada" }] }))).toMatchObject({
        _tag: "Conflict",
      })
      expect(await titles({})).toBe("Notes,Engines,Locks,Forgery,Anon")
      expect([await run(authors.count()), await run(loans.find({ criteria: { fields: ["bookId"] } }))]).toEqual([
        2,
        [{ id: 1, bookId: 1 }],
      ])
    })

    test("touch only their own tenant's row of an id", async () => {
      const { run, loans, db } = await open()
      await run(loans.update({ id: 1, note: "late" }))
      await run(loans.create({ id: 2, bookId: 1 }), "west")
      await run(loans.remove({ id: 1 }), "west")
      const rows = await run(db.loans.findMany({ sort: ["branch", "id"] }))
      expect(rows.map(({ branch, id, note }) => `${branch} ${id} ${note}`)).toEqual([
        "east 1 late",
        "east 2 null",
        "west 2 null",
      ])
    })

    test("set no field that callers may not, also where they may set none", async () => {
      const { run } = await open()
      const schema = Schema.Struct({ id: Schema.Int, status: Status })
      const table = { ...backend.options, table: "authors", id: "id" } as const
      const blank = Resource.make("blank", {
        ...table,
        schema: Schema.Struct({ ...schema.fields, name: Schema.NullOr(Schema.String) }),
        readOnly: ["status", "name"],
      })
      const given = { id: 9, status: "admin" } as never
      const rows = [await run(blank.create(given)), ...(await run(blank.insert({ items: [given] })))]
      expect(rows).toEqual([4, 5].map((id) => ({ id, status: "active", name: null })))
    })

    test("of several with one If-Match, exactly one wins", async () => {
      const { runtime, books } = await open()
      const services = Layer.succeedContext(await runtime.context())
      const { url } = await (
        await forTest(
          Layer.provide(
            Http.serve(Http.api(Http.resource("/books", books)) as never, { port: 0 }),
            services,
          ) as Layer.Layer<Http.Server>,
        )
      ).runPromise(Http.Server)
      const headers = {
        "content-type": "application/json",
        "if-match": (await fetch(`${url}/books/1`)).headers.get("etag")!,
      }
      const patch = (year) => fetch(`${url}/books/1`, { method: "PATCH", headers, body: JSON.stringify({ year }) })
      const answers = await Promise.all([1, 2, 3, 4].map(patch))
      expect(answers.map(({ status }) => status).sort((a, b) => a - b)).toEqual([200, 412, 412, 412])
    })
  })

  describe("the store", () => {
    test("changes and removes by filter, also through relations", async () => {
      const { run, titles, db, changes } = await open()
      expect(await run(db.authors.updateWhere({ books: { $some: { year: { $lt: 1900 } } } }, { secret: "old" }))).toBe(
        1,
      )
      expect(await run(db.authors.findOne({ where: { secret: "old" } }))).toMatchObject({ name: "Ada" })
      expect(await run(db.books.updateWhere({ "author.status": "banned" }, { year: null }))).toBe(1)
      expect(await run(db.books.removeWhere({ year: null }))).toBe(2)
      expect(await run(db.topics.removeWhere({ books: { $none: {} } }))).toBe(1)
      expect([await titles({}), changes]).toEqual([
        "Notes,Engines,Anon",
        ["updated book 4", "removed book 3", "removed book 4"],
      ])
    })

    test("finds its row again where ids repeat", async () => {
      const { run, db, changes } = await open()
      expect(await run(db.loans.create({ branch: "north", id: 1, bookId: 2 }))).toMatchObject({ branch: "north" })
      expect(await run(db.loans.upsert({ branch: "south", id: 2, bookId: 2 }))).toMatchObject({ branch: "south" })
      await run(db.loans.upsert({ branch: "west", id: 1, bookId: 5 }))
      await run(db.loans.upsert({ branch: "west", id: 1, bookId: 5, note: "x" }, { on: ["branch", "id"] }))
      expect(await run(db.loans.updateWhere({ branch: "north" }, { branch: "up" }))).toBe(1)
      expect(await run(db.loans.removeWhere({ branch: "east", id: 1 }))).toBe(1)
      const rows = await run(db.loans.findMany({ sort: ["branch"] }))
      expect(rows.map(({ branch, id, bookId, note }) => [branch, id, bookId, note].join())).toEqual([
        "east,2,4,",
        "south,2,2,",
        "up,1,2,",
        "west,1,5,x",
      ])
      expect(changes.join()).toBe(
        "created north 1,created south 2,updated west 1,updated west 1,updated up 1,removed east 1",
      )
    })

    test("six upserts or links at once make one row", async () => {
      const { run, db, books } = await open()
      const six = (make) => run(Effect.forEach([0, 1, 2, 3, 4, 5], make, { concurrency: "unbounded" }))
      await six((n) => db.authors.upsert({ name: "Cy", secret: String(n) }, { on: ["name"] }))
      expect(await run(db.authors.count({ where: { name: "Cy" } }))).toBe(1)
      const added = await six((n) =>
        n % 2 ? db.books.link("topics", 5, "crime") : db.topics.link("books", "crime", 5),
      )
      const countTopics = async () => (await run(books.get({ id: 5, criteria: { counts: ["topics"] } })))._count.topics
      expect([added.filter(Boolean).length, await countTopics()]).toEqual([1, 1])
      const removed = await six(() => db.books.unlink("topics", 5, "crime"))
      expect([removed.filter(Boolean).length, await countTopics()]).toEqual([1, 0])
    })
  })

  describe("a transaction", () => {
    test("is undone whole, with its deferred work", async () => {
      const { run, refusal, titles, books, db } = await open()
      const done: Array<string> = []
      const work = (title) =>
        Effect.all([
          books.create({ title }),
          db.books.unlink("topics", 1, "maths"),
          books.remove({ id: 5 }),
          ActionContext.defer(Effect.sync(() => done.push(title))),
        ])
      expect(await refusal(inTransaction(Effect.andThen(work("lost"), Effect.fail("no"))))).toBe("no")
      expect(await titles({ where: { topics: { $none: {} } } })).toBe("Forgery,Anon")
      await run(inTransaction(work("kept")))
      expect([await titles({ where: { topics: { $none: {} } } }), done]).toEqual(["Notes,Forgery,kept", ["kept"]])
    })

    test("goes on after one inside it is undone", async () => {
      const { run, titles, books, authors } = await open()
      const inner = Effect.all([
        books.update({ id: 1, title: "lost" }),
        books.remove({ id: 2 }),
        books.create({ title: "veto" }),
      ])
      const failures = [inTransaction(inner), authors.create({ name: "Ada" })].map((each) => Effect.flip(each as never))
      await run(
        inTransaction(
          Effect.all([books.update({ id: 1, title: "first" }), ...failures, books.create({ title: "last" })]),
        ),
      )
      expect(await titles({})).toBe("first,Engines,Locks,Forgery,Anon,last")
    })

    // SQLite has one connection, so the reader would wait.
    test.skipIf(backend.kind === "sqlite")("is not seen from outside, and is undone when interrupted", async () => {
      const { run, runtime, books } = await open()
      const seen = Deferred.makeUnsafe<number>()
      const work = Effect.all([
        books.create({ title: "new" }),
        Effect.flatMap(books.count(), (count) => Deferred.succeed(seen, count)),
        Effect.never,
      ])
      const fiber = runtime.runFork(inTransaction(work) as Effect.Effect<void>)
      expect([await run(Deferred.await(seen)), await run(books.count())]).toEqual([6, 5])
      await run(Fiber.interrupt(fiber))
      await run(books.create({ title: "next" }))
      expect(await run(books.count())).toBe(6)
    })
  })

  test.skipIf(backend.kind === "sqlite")("random criteria through relations give what SQLite gives", async () => {
    const { run, books } = await open()
    const reference = makeLibrary({ options: {} })
    const sqlite = await forTest(sqlBackend(":memory:", "sqlite").layer(tables))
    await sqlite.runPromise(reference.fill)
    const { below, chance, pick, some } = seeded(28)
    const quantify = (inner) => ({ [pick(["$some", "$none", "$every"])]: inner })
    const ofTopic = (depth) =>
      depth > 0 && chance(0.5) ? { books: quantify(ofBook(depth - 1)) } : pick([{}, { word: "crime" }])
    const ofBook = (depth) =>
      pick([
        () => ({ year: pick([null, { $gt: 1840 }, { $ne: 1843 }]) }),
        () => ({ "author.name": pick([null, "Ada", "Eve", { $lt: "B" }, { $nin: ["Bob"] }]) }),
        () => ({ loans: quantify(pick([{}, { id: 1 }, { "book.year": null }])) }),
        () => ({ topics: quantify(ofTopic(depth)) }),
        ...(depth > 0
          ? [
              () => ({ "author.books": quantify(ofBook(depth - 1)) }),
              () => ({ $not: ofBook(depth - 1) }),
              () => ({ [pick(["$and", "$or"])]: some(2, 3, () => ofBook(depth - 1)) }),
            ]
          : []),
      ])()
    const sort = () => some(0, 2, () => pick(["", "-"]) + pick(["year", "title", "author.name"]))
    for (let round = 0; round < 80; round++) {
      const related = { $where: ofBook(0), $sort: sort(), $limit: 1 + below(2), $fields: ["title"] }
      const includes = pick([[], ["author", "loans"], { topics: { books: related } }, { author: { books: related } }])
      const criteria = {
        where: ofBook(2),
        sort: sort(),
        includes,
        fields: ["title"],
        counts: ["topics"],
        limit: 3,
        offset: below(2),
      }
      const expected = await sqlite.runPromise(at("east")(reference.books.list({ criteria } as never)))
      expect(await run(books.list({ criteria } as never)), JSON.stringify(criteria)).toEqual(expected)
    }
  })
})

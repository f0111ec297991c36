// Servers of the tests' own: one that is standalone, ones that fail, and one with a password.
import { inspect } from "node:util"
import { Cause, Effect, Exit, Layer, Redacted, Schema } from "effect"
import { MongoClient } from "mongodb"
import { Action, ActionContext } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mongo } from "stagecraft/mongo"
import { Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { describe, expect, onTestFinished, test } from "vitest"
import { at, makeLibrary } from "../resource/library.ts"
import { captureLogs, forTest, json, serving, silent } from "../support/effects.ts"
import { linkTo } from "../support/link.ts"
import { eventually, freePort } from "../support/processes.ts"
import { startMongo } from "../support/servers.ts"
import { services } from "../support/services.ts"

const options = { driver: Mongo.driver }
const schema = Schema.Struct({ _id: Mongo.ObjectId, text: Schema.String })
const notes = Resource.make("notes", { ...options, table: "notes", id: "_id", schema })
const atomic = (work) => Action.make("work", { execute: () => work }).pipe(Policy.transactional(options))()

const open = async (url: string, timeout = 2000) => {
  const runtime = await forTest(Layer.merge(Mongo.layer({ url, timeout }), silent))
  const run = (effect) => runtime.runPromise(at("east")(effect) as Effect.Effect<never>)
  return { run, refusal: (effect) => run(Effect.flip(effect)) }
}

const startReplicaSet = async (size: number) => {
  const servers = await Promise.all(
    Array.from({ length: size }, () => startMongo("--replSet=own", "--setParameter=enableTestCommands=1")),
  )
  const members = servers.map(({ host }, _id) => ({ _id, host }))
  await servers[0]!.admin.command({
    replSetInitiate: { _id: "own", members, settings: { electionTimeoutMillis: 2000, heartbeatIntervalMillis: 300 } },
  })
  const primary = await eventually(async () => {
    const { primary } = await servers[0]!.admin.command({ hello: 1 })
    const found = servers.find(({ host }) => host === primary)!
    expect(await found.admin.command({ hello: 1 })).toMatchObject({ isWritablePrimary: true })
    return found
  })
  return { primary, url: `mongodb://${servers.map(({ host }) => host).join()}/app?replicaSet=own` }
}

describe.skipIf(!services.mongod)("a mongodb server", () => {
  test("that is standalone takes plain writes, and says what needs a transaction", async () => {
    const url = `mongodb://${(await startMongo()).host}/app`
    const { run, refusal } = await open(url, 10_000)
    const watched = makeLibrary({ options })
    const { authors, topics } = watched
    const common = { ...options, columns: "snake_case", id: "id" } as const
    const books = Resource.make("books", {
      ...common,
      table: "books",
      schema: Schema.Struct({ id: Schema.Int, authorId: Schema.NullOr(Schema.Int), year: Schema.NullOr(Schema.Int) }),
      relations: { author: Resource.belongsTo(() => authors, "authorId") },
      scope: Effect.succeed({ "author.status": "active", year: { $gt: 0 } }),
      cache: { ttl: "1 hour" },
    })
    await run(
      Effect.all([
        watched.db.authors.create({ name: "Ada" }),
        watched.db.authors.create({ name: "Eve", status: "banned" }),
      ]),
    )
    expect(await run(books.create({ authorId: 1, year: 1 }))).toEqual({ id: 1, authorId: 1, year: 1 })
    expect(await run(books.update({ id: 1, year: 2 }))).toMatchObject({ year: 2 })
    for (const write of [
      books.create({ authorId: 2, year: 1 }),
      books.create({ authorId: 1 }),
      books.update({ id: 1, authorId: 2 }),
      books.replace({ id: 1, authorId: 1 }),
    ])
      expect(await refusal(write)).toMatchObject({ _tag: "Forbidden" })
    expect(await run(Resource.store(books).findMany())).toEqual([{ id: 1, authorId: 1, year: 2 }])

    const six = (effect) => run(Effect.forEach([1, 2, 3, 4, 5, 6], () => effect, { concurrency: 6 }))
    await run(topics.create({ word: "a" }))
    expect((await six(watched.db.topics.link("books", "a", 1))).filter(Boolean)).toHaveLength(1)
    expect((await six(Resource.store(books).updateWhere({ year: 2 }, { year: 3 }))).filter(Boolean)).toHaveLength(1)

    for (const [write, purpose] of [
      [atomic(notes.create({ text: "a" })), "Policy.transactional"],
      [notes.insert({ items: [{ text: "a" }, { text: "b" }] }), "Adding several rows to notes"],
      [watched.books.create({ title: "a" }), "The callback on.created of books"],
      [authors.create({ name: "Cy" }), "A row of authors with no status, which its scope tests,"],
    ] as const)
      expect((await refusal(write)).message).toMatch(
        `${purpose} needs a transaction, and a standalone MongoDB has none`,
      )
    const logs = captureLogs()
    const call = await serving(Http.api(Http.resource("/books", books)), Layer.merge(Mongo.layer({ url }), logs.layer))
    expect((await call("/books/1", json({ year: 9 }, "PATCH", { "if-match": "*" }))).status).toBe(500)
    expect(logs.errors()[0]!.text).toContain("A conditional write to books needs a transaction")
    await run(books.remove({ id: 1 }))
    expect([await run(notes.count()), await run(Resource.store(books).count()), await run(authors.count())]).toEqual([
      0, 0, 1,
    ])
  })

  test("that is standalone lets one of several versions win, and loses no increment", async () => {
    const { run } = await open(`mongodb://${(await startMongo()).host}/app`, 10_000)
    const schema = Schema.Struct({ _id: Mongo.ObjectId, stock: Schema.Int, version: Schema.Int })
    const db = Resource.store(
      Resource.make("products", { ...options, table: "products", id: "_id", schema, version: "version" }),
    )
    const { _id } = await run(db.create({ stock: 0 }))
    const twenty = async (write) =>
      (await run(Effect.forEach(Array.from({ length: 20 }), () => write, { concurrency: 20 }))).filter(Boolean)
    expect(await twenty(Effect.isSuccess(db.update({ id: _id, version: 1, stock: 6 })))).toHaveLength(1)
    expect(await twenty(db.updateWhere({ stock: { $gte: 1 } }, { stock: { $inc: -1 } }))).toHaveLength(6)
    await twenty(db.update({ id: _id, stock: { $inc: 1 } }))
    expect(await run(db.findOne())).toEqual({ _id, stock: 20, version: 28 })
  })

  test("that falls silent or is killed is Unavailable, until it is back", async () => {
    const { primary } = await startReplicaSet(1)
    const link = await linkTo(`mongodb://${primary.host}/app?directConnection=true`)
    onTestFinished(link.close)
    const { run, refusal } = await open(link.url)
    const expectOutage = async () => {
      const calls = [notes.find(), notes.create({ text: "lost" }), atomic(notes.create({ text: "lost" }))]
      for (const error of await Promise.all(calls.map(refusal)))
        expect(JSON.stringify([error._tag, error.message])).toBe('["Unavailable","The database is not available"]')
    }
    await run(notes.create({ text: "first" }))
    link.freeze()
    await expectOutage()
    const hasty = Action.make("hasty", { execute: () => notes.create({ text: "lost" }) }).pipe(
      Policy.transactional(options),
      Policy.timeout(100),
    )
    expect(await refusal(hasty())).toMatchObject({ _tag: "Timeout" })
    link.restore()
    await eventually(() => run(notes.count()))
    await primary.process.stop("SIGKILL")
    await expectOutage()
    await primary.restart()
    await eventually(() => run(notes.create({ text: "last" })))
    expect((await run(notes.find())).map(({ text }) => text)).toEqual(["first", "last"])
  })

  test("whose commit gets no answer is asked again, and one that it aborts is run again", async () => {
    const { primary, url } = await startReplicaSet(1)
    const { run, refusal } = await open(url, 4000)
    const failCommits = (mode, data) =>
      primary.admin.command({
        configureFailPoint: "failCommand",
        mode,
        data: { failCommands: ["commitTransaction"], ...data },
      })
    const seen = { runs: 0, deferred: 0 }
    const work = atomic(
      Effect.all([
        Effect.sync(() => seen.runs++),
        notes.create({ text: "a" }),
        ActionContext.defer(Effect.sync(() => seen.deferred++)),
      ]),
    )
    await failCommits({ times: 3 }, { writeConcernError: { code: 64, errmsg: "Timed out" } })
    await run(work)
    expect([seen, await run(notes.count())]).toEqual([{ runs: 1, deferred: 1 }, 1])
    await failCommits({ times: 1 }, { errorCode: 251 })
    await run(work)
    expect([seen, await run(notes.count())]).toEqual([{ runs: 3, deferred: 2 }, 2])
    await failCommits("alwaysOn", { writeConcernError: { code: 64, errmsg: "Timed out" } })
    expect(await refusal(work)).toMatchObject({
      _tag: "Unavailable",
      message: expect.stringContaining("whether the change was saved"),
    })
    expect(seen).toEqual({ runs: 4, deferred: 2 })
  })

  test("that fails over loses no write that succeeded, and doubles none", { timeout: 120_000 }, async () => {
    const { primary, url } = await startReplicaSet(3)
    const { run } = await open(url, 5000)
    const saved: Array<string> = []
    const errors = new Set<string>()
    const write = (text: string) =>
      run(
        Effect.match(notes.create({ text }), {
          onSuccess: () => saved.push(text),
          onFailure: ({ _tag }) => errors.add(_tag),
        }),
      )
    for (let n = 0; saved.length < 40 && n < 30; n++) {
      await Promise.all([write(`${n}a`), write(`${n}b`), n === 5 && primary.process.stop("SIGKILL")])
    }
    const texts = (await run(Resource.store(notes).findMany())).map(({ text }) => text)
    expect(texts).toEqual(expect.arrayContaining(saved))
    expect([saved.length >= 40, new Set(texts).size, [...errors].filter((tag) => tag !== "Unavailable")]).toEqual([
      true,
      texts.length,
      [],
    ])
  })

  test("has its password in no error", async () => {
    const { host, admin } = await startMongo("--auth")
    await admin.command({ createUser: "app", pwd: "hunter/2", roles: ["root"] })
    const start = (url: string) =>
      Effect.runPromiseExit(Effect.provide(notes.count(), Mongo.layer({ url: Redacted.make(url), timeout: 1500 })))
    expect(await start(`mongodb://app:hunter%2F2@${host}/app?authSource=admin`)).toEqual(Exit.succeed(0))
    for (const [url, expected] of [
      [`mongodb://app:hunter3@${host}/app`, "Authentication failed"],
      [`mongodb://app:hunter3@127.0.0.1:${await freePort()}/app`, "no server of the URL"],
      [`mongodb://app:hunter/2@${host}/app`, "needs escaping"],
      [`mongodb://app:hunter@2@${host}/app`, "needs escaping"],
      ["mongodb://app:hunter3@", "not valid"],
      [`mongodb://${host}/app?nonsense=1`, "unsupported options"],
      [`mongodb://app:hunter3@${host}/app?nonsense=1`, "unsupported options"],
      [`app:hunter3@${host}/app`, "Invalid scheme"],
      [`mongodb://app:hunter/2@${host}/app?authMechanism=SCRAM-SHA-256`, "needs escaping"],
    ] as const) {
      const exit = await start(url)
      const text = Exit.isFailure(exit) ? Cause.pretty(exit.cause) + inspect(exit, { depth: 12 }) : ""
      expect(text).toContain(expected)
      expect(text).not.toContain("hunter")
    }
  })
})

test("Mongo's Layers refuse senseless options by name", () => {
  expect(() => Mongo.layer({ url: undefined as never })).toThrow("url must be")
  expect(() => Mongo.layer({ url: "mongodb://127.0.0.1", timeout: 0 })).toThrow("timeout must be")
  expect(() => Mongo.layerDb(undefined as never)).toThrow("once it has connected")
})

test("Mongo.layerDb refuses a database from another major version of the package", () => {
  const makeDb = (id) => new MongoClient("mongodb://127.0.0.1", { pkFactory: { createPk: () => id } }).db()
  const ofVersion5 = Object.create({ _bsontype: "ObjectId", [Symbol.for("@@mdb.bson.version")]: 5 })
  expect(() => Mongo.layerDb(makeDb(ofVersion5))).toThrow("another major version")
  expect(() => Mongo.layerDb(makeDb("an id of the app's own"))).not.toThrow()
})

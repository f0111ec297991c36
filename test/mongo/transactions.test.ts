import { Deferred, Effect, Fiber, Layer, Schema } from "effect"
import { Action, ActionContext } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mongo } from "stagecraft/mongo"
import { Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { beforeEach, expect, test } from "vitest"
import { forSuite, json, serving, silent } from "../support/effects.ts"
import { onMongo } from "../support/mongo.ts"

const schema = Schema.Struct({ _id: Schema.String, n: Schema.Int })
const cells = Resource.make("cells", { driver: Mongo.driver, table: "cells", id: "_id", generatedId: false, schema })
const store = Resource.store(cells)
const atomic = <A, E, R>(work: Effect.Effect<A, E, R>) =>
  Action.make("work", { execute: () => work }).pipe(Policy.transactional({ driver: Mongo.driver }))()
const add = (id: string, n: number) => Effect.flatMap(cells.get({ id }), (row) => cells.update({ id, n: row.n + n }))

onMongo((url, db) => {
  const Database = Layer.merge(Mongo.layer({ url }), silent)
  const { runPromise: run, runFork } = forSuite(Database)
  const collection = db.collection<typeof schema.Type>("cells")
  const stored = async () => Object.fromEntries((await collection.find().toArray()).map(({ _id, n }) => [_id, n]))
  beforeEach(async () => {
    await collection.deleteMany()
    await collection.insertMany([
      { _id: "a", n: 0 },
      { _id: "b", n: 0 },
    ])
  })

  test("transactions that conflict are run again, and their deferred work once", async () => {
    const seen = { runs: 0, deferred: 0 }
    const move = Effect.gen(function* () {
      seen.runs++
      yield* ActionContext.defer(Effect.sync(() => seen.deferred++))
      // The conflict is swallowed here, and still counts.
      yield* Effect.ignore(add("a", -1))
      yield* add("b", 1)
    })
    await run(Effect.forEach(Array.from({ length: 12 }), () => atomic(move), { concurrency: "unbounded" }))
    expect([await stored(), seen.deferred, seen.runs > 12]).toEqual([{ a: -12, b: 12 }, 12, true])
  })

  test("a conflict that does not end is Unavailable", async () => {
    const hasWritten = Deferred.makeUnsafe<void>()
    const holder = runFork(atomic(Effect.all([add("a", 1), Deferred.succeed(hasWritten, undefined), Effect.never])))
    await run(Deferred.await(hasWritten))
    const impatient = Effect.provide(add("a", 1), Mongo.layer({ url, timeout: 1500 }))
    expect(await run(Effect.flip(impatient))).toMatchObject({ _tag: "Unavailable" })
    await run(Fiber.interrupt(holder))
    expect(await run(add("a", 5))).toMatchObject({ n: 5 })
  })

  test("another's write is not lost while an inner transaction is undone", async () => {
    let runs = 0
    const work = Effect.gen(function* () {
      yield* add("a", 1)
      // The server ends its transaction here, which frees the document.
      yield* Effect.flip(cells.create({ _id: "b", n: 1 }))
      if (++runs === 1) yield* Effect.promise(() => collection.updateOne({ _id: "a" }, { $inc: { n: 100 } }))
      yield* add("b", 1)
    })
    await run(atomic(work))
    expect([await stored(), runs]).toEqual([{ a: 101, b: 1 }, 2])
  })

  test("nor is one that comes after a read, where the write follows such an undoing", async () => {
    let runs = 0
    const work = Effect.gen(function* () {
      const { n } = yield* cells.get({ id: "a" })
      if (++runs === 1) yield* Effect.promise(() => collection.updateOne({ _id: "a" }, { $inc: { n: 100 } }))
      yield* Effect.flip(cells.create({ _id: "b", n: 1 }))
      yield* cells.update({ id: "a", n: n + 1 })
    })
    await run(atomic(work))
    expect([await stored(), runs]).toEqual([{ a: 101, b: 0 }, 2])
  })

  test("writers of one busy row take turns", async () => {
    let runs = 0
    const write = atomic(
      Effect.andThen(
        Effect.sync(() => runs++),
        add("a", 1),
      ),
    )
    await run(Effect.forEach(Array.from({ length: 150 }), () => write, { concurrency: "unbounded" }))
    expect([await stored(), runs < 600]).toEqual([{ a: 150, b: 0 }, true])
  })

  test("inner transactions at once, and one that is interrupted, are undone alone", async () => {
    const failing = Effect.ignore(
      atomic(Effect.all([add("a", 10), store.removeWhere({ _id: "b" }), Effect.fail("no")])),
    )
    const endless = Effect.timeoutOption(atomic(Effect.andThen(add("b", 10), Effect.never)), 300)
    const some = [atomic(add("a", 1)), failing, atomic(add("a", 1)), endless, cells.create({ _id: "c", n: 3 })]
    await run(atomic(Effect.all(some, { concurrency: "unbounded" })))
    expect(await stored()).toEqual({ a: 2, b: 0, c: 3 })
  })

  test("the app's own commands join the transaction, which then cannot be undone in part", async () => {
    const own = Mongo.use((db, options) => db.collection("cells").updateMany({}, { $inc: { n: 1 } }, options))
    expect(await run(Effect.flip(atomic(Effect.andThen(own, Effect.fail("no")))))).toBe("no")
    await run(atomic(Effect.andThen(own, add("a", 1))))
    const partly = Effect.andThen(own, Effect.ignore(cells.create({ _id: "a", n: 1 })))
    expect(await run(Effect.flip(atomic(partly)))).toMatchObject({
      _tag: "MongoError",
      message: expect.stringContaining("Mongo.use"),
    })
    expect(await stored()).toEqual({ a: 2, b: 1 })
    expect(await run(Effect.flip(Mongo.use((db) => db.command({ nonsense: 1 }))))).toBeInstanceOf(Mongo.MongoError)
  })

  test("an inner transaction that fails after the app's own command does not commit it", async () => {
    const own = Mongo.use((db, options) => db.collection("cells").updateMany({}, { $inc: { n: 1 } }, options))
    const inner = Effect.ignore(atomic(Effect.andThen(own, Effect.fail("no"))))
    expect(await run(Effect.flip(atomic(inner)))).toMatchObject({ _tag: "MongoError" })
    expect(await stored()).toEqual({ a: 0, b: 0 })
  })

  test("a forked transaction that fails late takes no later write with it", async () => {
    const hasWritten = Deferred.makeUnsafe<void>()
    const late = Effect.all([
      add("a", 1),
      Deferred.succeed(hasWritten, undefined),
      Effect.sleep(200),
      Effect.fail("no"),
    ])
    const work = Effect.gen(function* () {
      const fiber = yield* atomic(Effect.tap(Effect.forkDetach(atomic(late)), Deferred.await(hasWritten)))
      yield* add("b", 1)
      yield* Fiber.await(fiber)
    })
    await run(atomic(work))
    expect(await stored()).toEqual({ a: 0, b: 1 })
  })

  test("If-Match is checked anew when an action's transaction is run again", async () => {
    const slow = Action.make("slow", {
      execute: () =>
        Effect.gen(function* () {
          yield* cells.count()
          if (rivals++ === 0) yield* Effect.promise(() => collection.updateOne({ _id: "a" }, { $set: { n: 1 } }))
          yield* cells.update({ id: "a", n: 2 })
        }),
    }).pipe(Policy.transactional({ driver: Mongo.driver }))
    let rivals = 0
    const call = await serving(Http.api([...Http.resource("/cells", cells), Http.post("/slow", slow)]), Database)
    const etag = (await call("/cells/a")).headers.get("etag")!
    expect((await call("/slow", json({}, "POST", { "if-match": etag }))).status).toBe(412)
    expect(await stored()).toEqual({ a: 1, b: 0 })
  })
})

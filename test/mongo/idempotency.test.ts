import { readFileSync } from "node:fs"
import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql/SqlClient"
import { BSON } from "mongodb"
import { Action, Conflict, Unavailable } from "stagecraft"
import { Mongo } from "stagecraft/mongo"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
import { Workflow } from "stagecraft/workflow"
import { beforeEach, describe, expect, test } from "vitest"
import { forTest, silent } from "../support/effects.ts"
import { onMongo } from "../support/mongo.ts"
import { startMongo } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { makeGate, setUp, workflow } from "../workflow/setUp.ts"

const { driver } = Mongo
const schema = Schema.Struct({ _id: Mongo.ObjectId, text: Schema.String })
const charges = Resource.store(Resource.make("charges", { driver, table: "charges", id: "_id", schema }))
const insert = Effect.as(charges.create({ text: "" }), "charged")
const ownInsert = Mongo.use((db, options) => db.collection("charges").insertOne({ text: "" }, options))
const atomic = (work) => Action.make("work", { execute: () => work }).pipe(Policy.transactional({ driver }))()
const sqlite = sqlLayer(":memory:")

const makePay = (work, options = {}) => {
  const counter = { runs: 0 }
  const action = Action.make("pay", {
    input: { key: Schema.String },
    output: Schema.String,
    errors: [Conflict],
    execute: () => Effect.suspend(() => (counter.runs++, work)),
  }).pipe(Policy.idempotent({ key: ({ key }) => key, ...options }))
  return { pay: action({ key: "a" }), counter }
}

/** Each stands for a process: it shares no lock and no client with another. */
const open = async (url, { timeout = 10_000, wait = 20_000 } = {}) => {
  const store = Layer.provideMerge(Mongo.layerIdempotency({ wait }), Mongo.layer({ url, timeout }))
  const runtime = await forTest(Layer.mergeAll(store, sqlite, silent))
  const run = (effect) => runtime.runPromise(effect as Effect.Effect<never>)
  return { run, refusal: (effect) => run(Effect.flip(effect)) }
}

onMongo((url, db) => {
  const records = db.collection("stagecraft_idempotency")
  const count = () => db.collection("charges").countDocuments()
  beforeEach(async () => {
    await db.createCollection("charges")
    await Promise.all([records.deleteMany(), db.collection("charges").deleteMany()])
  })

  test.each([
    ["its own transaction", 0],
    ["the commit", 1],
  ])("a step has its effect once, though its worker is lost right after %s", async (_, saved) => {
    const store = Layer.merge(Jobs.layerSql({ pollInterval: 20 }), Mongo.layerIdempotency())
    const { add, work, result } = await setUp(Layer.provideMerge(store, Layer.merge(sqlite, Mongo.layer({ url }))))
    const reached = Promise.withResolvers<void>()
    const stall = Effect.interruptible(Effect.andThen(Effect.sync(reached.resolve), Effect.never))
    const make = (pause: Effect.Effect<void> = Effect.void) => {
      const pauseIf = (isHere) => Action.around((execute) => Effect.tap(execute, isHere ? pause : Effect.void))
      const charge = Action.make("charge", { output: Schema.String, execute: () => insert }).pipe(
        Policy.transactional({ driver }),
        pauseIf(saved === 0),
        Policy.idempotent(),
        pauseIf(saved === 1),
      )
      return workflow("flow", () => Workflow.step("charge", charge, {}))
    }
    const doomed = await work([make(stall)])
    const id = await add(make())
    await reached.promise
    await doomed.dispose()
    const left = await count()
    await work([make()])
    expect([await result(id), await count(), left]).toEqual(["charged", 1, saved])
  })

  test("a record that cannot be written takes the action's writes with it", async () => {
    const { run, refusal } = await open(url)
    const { pay } = makePay(insert)
    const validate = (validator) => db.command({ collMod: records.collectionName, validator })
    await validate({ record: null })
    const error = await refusal(pay).finally(() => validate({}))
    expect([error._tag, await count()]).toEqual(["MongoError", 0])
    expect([await run(pay), await count()]).toEqual(["charged", 1])
  })

  describe.each([true, false])("with transaction: %s", (transaction) => {
    test("repeats in several processes run once", async () => {
      const apps = await Promise.all([open(url), open(url), open(url)])
      const { pay, counter } = makePay(Effect.delay(insert, 100), { transaction })
      const results = await Promise.all([...apps, ...apps].map(({ run }) => run(pay)))
      expect([new Set(results), counter.runs, await count()]).toEqual([new Set(["charged"]), 1, 1])
    })

    test("a repeat waits for as long as `wait`, whatever the driver's timeout", async () => {
      const [first, hasty, patient] = await Promise.all([
        open(url),
        open(url, { timeout: 700, wait: 1500 }),
        open(url, { timeout: 700 }),
      ])
      const gate = makeGate()
      const { pay, counter } = makePay(Effect.andThen(gate.action(), insert), { transaction })
      const running = first.run(pay)
      await gate.begun
      const waiting = patient.run(pay)
      expect((await hasty.refusal(pay).finally(gate.open)).message).toContain("has not ended")
      expect([await running, await waiting, counter.runs]).toEqual(["charged", "charged", 1])
    })

    test("a refusal is stored, and a failure frees the key", async () => {
      const { refusal } = await open(url)
      const writes = Effect.andThen(insert, ownInsert)
      const failing = makePay(Effect.andThen(writes, new Unavailable()), { transaction })
      const refusing = makePay(Effect.andThen(writes, new Conflict({ message: "No" })), { transaction })
      expect((await refusal(failing.pay))._tag).toBe("Unavailable")
      for (const _ of [1, 2]) expect(await refusal(refusing.pay)).toMatchObject({ _tag: "Conflict", message: "No" })
      expect([refusing.counter.runs, await count()]).toEqual([1, transaction ? 0 : 4])
    })

    test("an expired record does not count, though the index has not deleted it yet", async () => {
      const { run } = await open(url)
      const { pay, counter } = makePay(insert, { transaction, ttl: 1 })
      await run(Effect.andThen(pay, Effect.delay(pay, 5)))
      expect(counter.runs).toBe(2)
      expect(await records.indexes()).toMatchObject([{}, { key: { expiresAt: 1 }, expireAfterSeconds: 0 }])
    })

    test("a record is part of a running transaction, also one that is begun anew", async () => {
      const { run, refusal } = await open(url)
      const { pay, counter } = makePay(insert, { transaction })
      const undone = (work) => atomic(Effect.andThen(work, new Conflict()))
      await refusal(undone(pay))
      expect([await records.countDocuments(), await count()]).toEqual([0, 0])
      await run(atomic(Effect.all([pay, Effect.ignore(undone(insert)), pay])))
      expect([await run(pay), counter.runs, await count()]).toEqual(["charged", 2, 1])
    })

    test("a refusal in a running transaction undoes only its own writes, and is stored with the rest", async () => {
      const { run, refusal } = await open(url)
      const { pay, counter } = makePay(Effect.andThen(insert, new Conflict()), { transaction })
      await run(atomic(Effect.andThen(insert, Effect.flip(pay))))
      expect([(await refusal(pay))._tag, counter.runs, await count()]).toEqual(["Conflict", 1, 1])
    })

    test("running transactions that share a key have one effect", async () => {
      const apps = await Promise.all([open(url), open(url)])
      const { pay } = makePay(Effect.delay(insert, 100), { transaction })
      await Promise.all([...apps, ...apps].map(({ run }) => run(atomic(pay))))
      expect(await count()).toBe(1)
    })

    test("in a SQL transaction, the record waits for that commit", async () => {
      const { run, refusal } = await open(url)
      const { pay, counter } = makePay(insert, { transaction })
      const inSql = (work) => SqlClient.use((sql) => sql.withTransaction(work))
      await refusal(inSql(Effect.andThen(pay, new Conflict())))
      expect(await records.countDocuments()).toBe(0)
      await run(inSql(pay))
      expect([await (await open(url)).run(pay), counter.runs]).toEqual(["charged", 2])
    })
  })

  test("work that loses a write conflict runs again, and has one effect", async () => {
    const { run } = await open(url)
    const { _id } = await run(charges.create({ text: "" }))
    const meddle = Effect.promise(() => db.collection("charges").updateMany({ text: "" }, { $set: { text: "other" } }))
    const { pay, counter } = makePay(
      Effect.andThen(Effect.all([meddle, charges.update({ id: _id, text: "own" })]), insert),
    )
    expect([await run(pay), await run(pay), counter.runs, await count()]).toEqual(["charged", "charged", 2, 2])
  })

  test("a record of version 1 is read, and one of a newer release is refused", async () => {
    const { run, refusal } = await open(url)
    const { pay, counter } = makePay(insert)
    const sample = readFileSync(new URL("../stored/mongo-idempotency-1.json", import.meta.url), "utf8")
    await records.insertOne(BSON.EJSON.parse(sample))
    expect(await run(pay)).toBe("charged")
    await records.updateMany({}, { $set: { version: 2 } })
    expect([(await refusal(pay)).message, counter.runs]).toEqual([expect.stringContaining("a newer release"), 0])
  })
})

test.skipIf(!services.mongod)(
  "a standalone mongodb needs transaction: false, and is Unavailable when down",
  async () => {
    const server = await startMongo()
    const { run, refusal } = await open(`mongodb://${server.host}/app`, { timeout: 2000 })
    expect((await refusal(makePay(insert).pay)).message).toContain(
      "Policy.idempotent without transaction: false needs a transaction, and a standalone MongoDB has none",
    )
    const { pay, counter } = makePay(insert, { transaction: false })
    await run(SqlClient.use((sql) => sql.withTransaction(pay)))
    expect([await run(pay), counter.runs]).toEqual(["charged", 1])
    await server.admin.command({ shutdown: 1 }).catch(() => undefined)
    expect([(await refusal(pay))._tag, counter.runs]).toEqual(["Unavailable", 1])
  },
)

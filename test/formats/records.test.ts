// test/stored/stores-2 has version 2 of the job record. The SQL stores share one layout, so SQLite's stands for all.
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { Effect, Layer } from "effect"
import { Redis } from "effect/persistence"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { forTest } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { pay, result, sample } from "./actions.ts"

const opens = async (store: Layer.Layer<Jobs.Store, unknown>) => {
  const { runPromise } = await forTest(store)
  const [due, all] = [
    ["completed", "cancelled", "running", "queued"],
    ["completed", "cancelled", "running", "queued", "future"],
  ]
  const jobs = () => runPromise(Effect.forEach(all, Jobs.get))
  expect((await jobs()).map(({ state }) => state)).toEqual(["completed", "failed", "running", "queued", "queued"])
  await runPromise(Jobs.admin({ rules: [] }).retry({ id: "cancelled" }))
  const results = Effect.forEach(due, (id) => Jobs.result(pay, id))
  expect(await runPromise(Effect.provide(results, Jobs.worker([pay])))).toEqual(due.map(() => result))
  expect((await jobs()).map(({ attempts }) => attempts)).toEqual([1, 1, 2, 1, 0])
}

test("on SQL, each job has its state, and those that are due run", async () => {
  const file = join(scratch(), "jobs.sqlite")
  const database = new DatabaseSync(file)
  database.exec(sample("stores-2/sqlite.sql"))
  database.close()
  await opens(Layer.provide(Jobs.layerSql(), sqlLayer(file)))
})

test.runIf(services.redis)("on Redis too", async () => {
  const prefix = freshPrefix()
  const commands: Array<[string, string, ...Array<string>]> = JSON.parse(sample("stores-2/redis.json"))
  const restore = Redis.Redis.use(({ send }) =>
    Effect.forEach(commands, ([command, key, ...values]) => send(command, prefix + key, ...values)),
  )
  await Effect.runPromise(Effect.provide(restore, redisLayer()))
  await opens(Layer.provide(Jobs.layerRedis({ prefix }), redisLayer()))
})

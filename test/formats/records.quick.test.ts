// test/stored/stores-2 has version 2 of the job record.
import { join } from "node:path"
import { Effect, Layer } from "effect"
import { BullMq } from "stagecraft/bullmq"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { forTest } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { pay, result } from "./actions.ts"
import { restoreRedis, restoreSql } from "./restore.ts"

const finish = async (runPromise, ids: Array<string>) => {
  await runPromise(Jobs.admin({ rules: [] }).retry({ id: "cancelled" }))
  const workers = Layer.merge(Jobs.worker([pay]), Jobs.worker([pay], { queue: "held" }))
  return runPromise(
    Effect.provide(
      Effect.forEach(ids, (id) => Jobs.result(pay, id)),
      workers,
    ),
  )
}

const opens = async (store: Layer.Layer<Jobs.Store, unknown>) => {
  const { runPromise } = await forTest(store)
  const ops = Jobs.operations({ rules: [] })
  const due = ["completed", "cancelled", "running", "blocked", "queued"]
  const jobs = () => runPromise(Effect.forEach([...due, "future", "paused"], Jobs.get))
  expect(await jobs()).toMatchObject([
    { state: "completed" },
    { state: "failed" },
    { state: "running", progress: { done: 1, total: 2 } },
    ...Array.from({ length: 4 }, () => ({ state: "queued" })),
  ])
  expect(await runPromise(Effect.all([ops.counts(), ops.schedules()]))).toMatchObject([
    [
      { queue: "default", queued: 3, delayed: 1, running: 1, completed: 1, failed: 1 },
      { queue: "held", queued: 1, paused: true },
    ],
    [{ name: "yearly", schedule: "0 0 1 1 *" }],
  ])
  expect(await finish(runPromise, due)).toEqual(due.map(() => result))
  expect((await jobs()).map(({ attempts }) => attempts)).toEqual([1, 1, 2, 1, 1, 0, 0])
}

test("on SQL, each job has its state, and those that are due run", async () => {
  const file = join(scratch(), "jobs.sqlite")
  await restoreSql(file, "stores-2/sqlite.sql")
  await opens(Layer.provide(Jobs.layerSql(), sqlLayer(file)))
})

test.runIf(services.redis)("on Redis too", async () =>
  opens(
    Layer.provide(Jobs.layerRedis({ prefix: await restoreRedis(freshPrefix(), "stores-2/redis.json") }), redisLayer()),
  ),
)

test.runIf(services.redis)("and on BullMQ, with version 1 of its tickets and ledger", async () => {
  const { runPromise } = await forTest(
    BullMq.layer({ connection: services.redis!, prefix: await restoreRedis(freshPrefix(), "bullmq-1.json") }),
  )
  const due = ["completed", "cancelled", "running", "queued"]
  const jobs = () => runPromise(Effect.forEach([...due, "future"], Jobs.get))
  expect((await jobs()).map(({ state }) => state)).toEqual(["completed", "failed", "running", "queued", "queued"])
  expect(await finish(runPromise, due)).toEqual(due.map(() => result))
  expect((await jobs()).map(({ attempts }) => attempts)).toEqual([1, 1, 2, 1, 0])
})

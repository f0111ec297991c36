// test/stored/journal-1 has two runs that wait for a child, one of which is cancelled but has yet to hear of it.
import { join } from "node:path"
import { Effect, Layer } from "effect"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"
import { expect, test } from "vitest"
import { forTest, silent } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { restoreRedis, restoreSql } from "./restore.ts"
import { Approval, calls, child, order } from "./workflows.ts"

const opens = async (store) => {
  calls.length = 0
  const { runPromise } = await forTest(Layer.provideMerge(store, silent))
  const timeline = await runPromise(Workflow.timeline("waiting"))
  expect(timeline.map(({ name }) => name).join()).toBe(
    "approval,book,lot,refused,refused,late,late,rest,rest,early,child",
  )
  expect(timeline[0]).toMatchObject({ value: { pin: "<redacted>" } })
  expect(await runPromise(Jobs.operations({ rules: [] }).counts())).toMatchObject([{ queued: 4, suspended: 3 }])

  const { waitsFor } = await runPromise(Jobs.get("waiting"))
  await runPromise(Workflow.send(Approval, waitsFor[0].job, { at: new Date(7), pin: "" }))
  const ends = Effect.all([Jobs.result(order, "waiting"), Effect.flip(Jobs.result(order, "cancelled"))])
  expect(
    await runPromise(Effect.provide(Effect.timeout(ends, "20 seconds"), Jobs.worker([order, child]))),
  ).toMatchObject([["true", "Conflict", "Timeout", "true", "1234", "7"], { message: "The job was cancelled" }])
  expect(calls.toSorted()).toEqual(["refund", "ship"])
}

test("runs with a journal of version 1 go on from where they stood, on SQL", async () => {
  const file = join(scratch(), "jobs.sqlite")
  await restoreSql(file, "journal-1/sqlite.sql")
  await opens(Layer.provideMerge(Jobs.layerSql({ migrate: false, pollInterval: 20 }), sqlLayer(file)))
})

test.runIf(services.redis)("and on Redis", async () => {
  const prefix = await restoreRedis(freshPrefix(), "journal-1/redis.json")
  await opens(Layer.provideMerge(Jobs.layerRedis({ prefix, pollInterval: 20 }), [redisLayer(), sqlLayer(":memory:")]))
})

// Each sample in test/stored was written by a release. None may ever be changed or written again: add another.
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Effect, Layer } from "effect"
import { Redis } from "effect/persistence"
import { ActionContext, Baked } from "stagecraft"
import { Events } from "stagecraft/events"
import { Idempotency } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { forTest, json, outside } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { eventually, startNode } from "../support/processes.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { caller, dueOnce, input, paid, pay, payOnce, result, sample, world } from "./actions.ts"

const restore = (name: string) => {
  const filename = join(scratch(), "restored.sqlite")
  using database = new DatabaseSync(filename, { enableForeignKeyConstraints: false })
  database.exec(sample(name))
  return filename
}

const sqlite = () => SqliteClient.layer({ filename: restore("stores-1.sql") })

test("a baked call runs, and keeps its signature", async () => {
  const baked = JSON.parse(sample("baked-call-1.json"))
  expect(await Effect.runPromise(Baked.run(pay, baked))).toEqual(result)
  expect(await Effect.runPromise(Baked.signature(baked))).toBe(sample("baked-call-1.sha256").trim())
})

const opensJobs = async (store: Layer.Layer<Jobs.Store | Events.Durable, unknown>) => {
  const { runPromise } = await forTest(store)
  expect(await runPromise(Jobs.result(pay, "completed"))).toEqual(result)
  expect(await runPromise(Effect.flip(Jobs.result(pay, "failed")))).toMatchObject({
    _tag: "Conflict",
    message: "Closed",
  })
  expect((await runPromise(Jobs.enqueue(pay, input, { id: "queued" }))).duplicate).toBe(true)
  await runPromise(Jobs.admin({ rules: [] }).retry({ id: "failed" }))

  const results = Effect.forEach(["queued", "delayed", "failed"], (id) => Jobs.result(pay, id))
  expect(await runPromise(Effect.provide(results, Jobs.worker([pay])))).toEqual([result, result, result])

  // One event waits in the sample. The second finds its way by the stored subscription.
  await runPromise(ActionContext.provide(caller)(Events.emit(paid, input)))
  world.runs = 0
  await runPromise(
    Effect.provide(
      Effect.promise(() => eventually(() => expect(world.runs).toBe(2))),
      Events.subscribe(paid, pay),
    ),
  )
}

test("jobs and events in SQL open", () => opensJobs(Layer.provide(Jobs.layerSql(), sqlite())))

test.runIf(services.redis)("jobs and events in Redis open", async () => {
  const [prefix, client] = [freshPrefix(), redisLayer()]

  const redis = await (await forTest(client)).runPromise(Redis.Redis)
  const send = (command, ...args) => Effect.runPromise(redis.send(command, ...args))
  for (const [command, key, ...values] of JSON.parse(sample("redis-jobs-1.json")))
    await send(command, prefix + key, ...values)
  await opensJobs(Layer.provide(Jobs.layerRedis({ prefix }), client))
})

test("an idempotency record answers a repeat", async () => {
  world.runs = 0
  const request = {
    ...caller,
    idempotencyKey: "key-1",
    input: [{ json: JSON.parse(sample("baked-call-1.json")).input }],
  }
  const outcome = await outside(payOnce, request, Layer.provide(Idempotency.layerSql(), sqlite()))
  expect(outcome).toMatchObject({
    status: 201,
    headers: { location: "/payments/1" },
    body: { amount: "9007199254740993", by: "ada" },
  })
  expect(world.runs).toBe(0)
})

test("an idempotency record keeps the member of its result's union", async () => {
  world.runs = 0
  const database = SqliteClient.layer({ filename: restore("idempotency-marked-1.sql") })
  const { runPromise } = await forTest(Layer.provide(Idempotency.layerSql(), database))
  expect(await runPromise(ActionContext.provide(caller)(dueOnce()))).toEqual(input.at)
  expect(world.runs).toBe(0)
})

test("the example's database opens, with its users, todos, attachments and waiting reminder", async () => {
  const server = startNode("examples/todos/server.ts", [], {
    env: { DATABASE_URL: restore("todos-1.sql"), PORT: "0", FILES_FOLDER: scratch() },
  })
  const [, base] = await server.says(/listening on (\S+), /)
  const headers = { authorization: "Bearer sample-token" }
  await server.says(/Reminder.*Milk/s)
  const criteria = JSON.stringify({ includes: ["list", "attachments"] })
  expect((await (await fetch(`${base}/todos?criteria=${criteria}`, { headers })).json()).items).toMatchObject([
    {
      id: 1,
      title: "Milk",
      done: false,
      due: "2020-01-01T09:00:00.000Z",
      list: { name: "Home" },
      attachments: [{ name: "LICENSE" }],
    },
    { id: 2, title: "Thé 資料", done: true, due: null, attachments: [] },
  ])
  expect((await (await fetch(`${base}/todos`, json({ listId: 1, title: "New" }, "POST", headers))).json()).id).toBe(3)
  await server.stop()
})

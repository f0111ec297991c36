// test/stored/stores-1 has what the first release left on each server, when its worker was killed during a job.
import { Effect, Layer } from "effect"
import { Redis } from "effect/persistence"
import { SqlClient } from "effect/sql"
import { Action, ActionContext } from "stagecraft"
import { Events } from "stagecraft/events"
import { Idempotency } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { beforeAll, describe, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, outside, silent } from "../support/effects.ts"
import { eventually, startNode } from "../support/processes.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { caller, input, paid, pay, payOnce, result, sample, world } from "./actions.ts"
import { restoreRedis, restoreSql } from "./restore.ts"

const options = { lease: "2 seconds", pollInterval: 50 } as const

/**
 * `plant` stores a delivery as a producer of that release does, and `save` a record as its worker does. `env` leads a
 * worker's process to the store.
 */
const opensJobs = (
  store: Layer.Layer<unknown, unknown>,
  env: Record<string, string>,
  plant: (id: string, element: string) => Effect.Effect<unknown, unknown, unknown>,
  save: (id: string, state: string, record: string) => Effect.Effect<unknown, unknown, unknown>,
) => {
  const { runPromise } = forSuite(store)
  const finish = (ids: Array<string>, queue?: string) =>
    runPromise(
      Effect.provide(
        Effect.forEach(ids, (id) => Effect.andThen(Jobs.result(pay, id), Jobs.get(id))),
        Jobs.worker([pay], { queue }),
      ),
    )

  test("each job has its state, attempts and outcome", async () => {
    const ids = ["queued", "delayed", "future", "retrying", "running", "failed", "completed"]
    expect(await runPromise(Effect.forEach(ids, Jobs.get))).toMatchObject([
      { state: "queued", attempts: 0 },
      { state: "queued", attempts: 0 },
      { state: "queued", attempts: 0 },
      { state: "queued", attempts: 1, error: { _tag: "Unavailable" } },
      { state: "running", queue: "slow" },
      { state: "failed", attempts: 1, error: { _tag: "Conflict", message: "Closed" } },
      { state: "completed", attempts: 1 },
    ])
    expect(await runPromise(Jobs.result(pay, "completed"))).toEqual(result)
    expect((await runPromise(Jobs.enqueue(pay, input, { id: "queued" }))).duplicate).toBe(true)
  })

  test("the jobs that have ended are listed, with no part that might be secret", async () => {
    const { list, get } = Jobs.operations({ rules: [] })
    await eventually(async () =>
      expect((await runPromise(list({ action: "pay" }))).items).toMatchObject([{ id: "failed" }, { id: "completed" }]),
    )
    const shown = await runPromise(Effect.forEach(["failed", "completed"], (id) => get({ id })))
    expect(shown.map(({ input, result, error }) => [input, result, error?._tag])).toEqual([
      [undefined, undefined, "Conflict"],
      [undefined, undefined, undefined],
    ])
  })

  test("the jobs that are due run, and one that is not stays", async () => {
    await runPromise(Jobs.admin({ rules: [] }).retry({ id: "failed" }))
    expect(await finish(["queued", "delayed", "retrying", "failed"])).toMatchObject(
      [1, 1, 2, 1].map((attempts) => ({ attempts, result: { by: "ada", tenant: 7 } })),
    )
    expect((await runPromise(Jobs.get("future"))).state).toBe("queued")
    expect(await runPromise(Jobs.operations({ rules: [] }).get({ id: "queued" }))).not.toHaveProperty("result")
  })

  test("the job of a worker that stalled is taken over, and that worker's late word changes nothing", async () => {
    const { createdAt } = await runPromise(Jobs.get("running"))
    const record = { version: 1, id: "running", state: "queued", action: "pay", queue: "slow", attempts: 1 }
    const lateWord = Effect.ignore(save("running", "queued", JSON.stringify({ ...record, createdAt: +createdAt })))
    const admin = Jobs.admin({ rules: [] })
    // Cancelling takes it over, with no worker that would run it at once.
    await runPromise(Effect.all([Jobs.cancel("running"), admin.retry({ id: "running" }), lateWord]))
    expect(await finish(["running"], "slow")).toMatchObject([{ state: "completed", result: { by: "ada" } }])
    await runPromise(lateWord)
    expect(await runPromise(Jobs.get("running"))).toMatchObject({ state: "completed", result: { by: "ada" } })
  })

  test("what an old producer adds later runs, or is set aside with its reason", async () => {
    const call = JSON.parse(sample("baked-call-1.json"))
    const element = JSON.stringify({ version: 1, call, createdAt: 1, attempts: 5, backoff: 1, passes: 3, spent: 2 })
    const planted = { newer: '{"version":2}', cut: '{"version":', junk: "junk", empty: "null", "late#1": element }
    const plantAll = Effect.forEach(Object.entries(planted), ([id, text]) => plant(id, text))
    const hasRun = Effect.promise(() =>
      eventually(async () =>
        expect(await runPromise(Jobs.get("late"))).toMatchObject({ state: "completed", attempts: 3 }),
      ),
    )
    await runPromise(
      Effect.provide(
        Effect.all([Effect.sleep(100), plantAll, hasRun]),
        Layer.provide(Jobs.worker([pay], { queue: "old" }), silent),
      ),
    )
    const { items } = await runPromise(Jobs.admin({ rules: [] }).failed())
    const reasons = items.filter(({ queue }) => queue === "old").map(({ reason }) => reason)
    expect([reasons.length, reasons.join()]).toEqual([4, expect.stringMatching(/version 2 is newer/)])
  })

  test("a worker that is killed while it takes jobs over loses none", async () => {
    const call = { version: 1, action: "slow", input: {} }
    const element = JSON.stringify({ version: 1, call, createdAt: 1, attempts: 5, backoff: 1 })
    const ids = Array.from({ length: 450 }, (_, index) => `many${index}`)
    await runPromise(Effect.forEach(ids, (id) => plant(`${id}#1`, element)))
    const first = startNode("test/queue/worker.fixture.ts", [], {
      env: { ...env, QUEUE: "old", TAKES: "60 seconds", LEASE: "1 second" },
    })
    await first.says(/began/)
    await first.stop("SIGKILL")
    let runs = 0
    const slow = Action.make("slow", { execute: () => Effect.sync(() => runs++) })
    const allRan = Effect.promise(() => eventually(() => expect(runs).toBe(ids.length)))
    await runPromise(Effect.provide(allRan, Jobs.worker([slow], { queue: "old", concurrency: 10 })))
    expect(new Set((await runPromise(Effect.forEach(ids, Jobs.get))).map(({ state }) => state))).toEqual(
      new Set(["completed"]),
    )
  })

  test("a job that no worker has seen yet can be cancelled, and keeps its input", async () => {
    await runPromise(Effect.andThen(Jobs.cancel("future"), Jobs.admin({ rules: [] }).retry({ id: "future" })))
    expect(await finish(["future"])).toMatchObject([{ result: { by: "ada", tenant: 7 } }])
  })

  test("an event group has its waiting event, and gets new ones", async () => {
    await runPromise(ActionContext.provide(caller)(Events.emit(paid, input)))
    world.runs = 0
    const bothRan = Effect.promise(() => eventually(() => expect(world.runs).toBe(2)))
    await runPromise(Effect.provide(bothRan, Events.subscribe(paid, pay)))
  })

  test("a schedule has its waiting tick, and knows that it has missed a later one", async () => {
    const ticks = [2020, new Date().getUTCFullYear()].map((year) => `cron:pay:${year}-01-01T00:00:00.000Z`)
    const cron = Jobs.cron(pay, input, { schedule: "0 0 1 1 *", queue: "ticks", missed: "last" })
    const enqueued = Effect.promise(() => eventually(() => runPromise(Jobs.get(ticks[1]!))))
    await runPromise(Effect.provide(enqueued, Layer.provide(cron, ActionContext.layer(caller))))
    expect(await finish(ticks, "ticks")).toMatchObject([{ state: "completed" }, { state: "completed" }])
  })
}

onEachDatabase((url, kind) => {
  beforeAll(() => restoreSql(url, `stores-1/${kind}.sql`))
  opensJobs(
    Layer.provideMerge(Jobs.layerSql(options), sqlLayer(url)),
    { URL: url },
    (id, element) =>
      SqlClient.SqlClient.use(
        (
          sql,
        ) => sql`INSERT INTO stagecraft_queue (id, queue_name, element, state, attempts, visible_at, created_at, updated_at)
        VALUES (${id}, 'old', ${element}, 'pending', 0, '2020-01-01', '2020-01-01', '2020-01-01')`,
      ),
    (id, state, record) =>
      SqlClient.SqlClient.use(
        (sql) =>
          sql`UPDATE stagecraft_jobs SET state = ${state}, record = ${record}, expires_at = NULL WHERE id = ${id}`,
      ),
  )

  test("idempotency records answer a repeat, with a result or a refusal", async () => {
    const json = JSON.parse(sample("baked-call-1.json")).input
    const records = Layer.provide(Idempotency.layerSql(), sqlLayer(url))
    const repeat = (idempotencyKey) => outside(payOnce, { ...caller, idempotencyKey, input: [{ json }] }, records)
    world.runs = 0
    expect([await repeat("key-1"), await repeat("key-refused"), world.runs]).toMatchObject([
      { status: 201, headers: { location: "/payments/1" }, body: { amount: "9007199254740993", by: "ada" } },
      { status: 409, failure: { message: "Closed" } },
      0,
    ])
  })
})

describe.runIf(services.redis)("on Redis", () => {
  const prefix = freshPrefix()
  beforeAll(async () => void (await restoreRedis(prefix, "stores-1/redis.json")))
  opensJobs(
    Layer.provideMerge(Jobs.layerRedis({ ...options, prefix }), redisLayer()),
    { URL: services.redis!, PREFIX: prefix },
    (id, element) =>
      Redis.Redis.use(({ send }) =>
        send("RPUSH", `${prefix}queue:old`, id === "junk" ? element : `{"id":"${id}","element":${element}}`),
      ),
    (id, _, record) => Redis.Redis.use(({ send }) => send("SET", `${prefix}job:${id}`, record)),
  )
})

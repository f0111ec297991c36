// A worker that never polls, and a producer with connections of its own.
import * as PgClient from "@effect/sql-pg/PgClient"
import { Effect, Layer, Redacted } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { BullMq } from "stagecraft/bullmq"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { describe, expect, test } from "vitest"
import { sum } from "../conformance/actions.ts"
import { freshDatabase } from "../support/databases.ts"
import { captureLogs, forTest, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { freshPrefix, proxyTo, redisLayer } from "../support/redis.ts"
import { startRedis } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"

const numbers = { valueX: 1, valueY: 2 }
const never = { pollInterval: "1 hour" } as const
const running = async (layer) => (await forTest(Layer.provide(layer, silent) as Layer.Layer<unknown>)).runPromise
const idle = Effect.sleep(300)

const wakes = (url: string, storeAt: (url: string) => Layer.Layer<unknown, unknown>) => {
  const worker = (queue: string, at = url, actions: Array<Action.Any> = [sum]) =>
    Layer.provide(Jobs.worker(actions, { queue, grace: 0 }), storeAt(at))

  test("by one job, by many, and by a producer that exits at once", async () => {
    const [run] = await Promise.all([running(storeAt(url)), running(worker("a"))])
    const enqueue = Jobs.enqueue(sum, numbers, { queue: "a" })
    for (const add of [
      enqueue,
      Effect.map(Jobs.enqueueMany(sum, [numbers], { queue: "a" }), ([job]) => job!),
      Effect.provide(Effect.andThen(Jobs.enqueue(sum, numbers, { queue: "elsewhere" }), enqueue), storeAt(url)),
    ])
      expect(await run(Effect.flatMap(Effect.andThen(idle, add), ({ id }) => Jobs.result(sum, id)))).toBe(3)
  })

  test("by a resume, and by a job that a stopping worker lets go", async () => {
    const [run, ops] = [await running(storeAt(url)), Jobs.operations({ rules: [] })]
    const { id } = await run(Jobs.enqueue(sum, numbers, { queue: "b" }))
    await run(ops.pause({ queue: "b" }))
    const first = await forTest(worker("b", url, [sum.pipe(Action.around(() => Effect.never))]) as Layer.Layer<never>)
    await run(Effect.andThen(idle, ops.resume({ queue: "b" })))
    await eventually(async () => expect((await run(Jobs.get(id))).state).toBe("running"))
    await running(worker("b"))
    await run(idle)
    await first.dispose()
    expect(await run(Jobs.result(sum, id))).toBe(3)
  })

  test("after its connections were cut", async () => {
    const proxy = await proxyTo(url)
    const [run] = await Promise.all([running(storeAt(url)), running(worker("c", proxy.url))])
    await run(idle)
    proxy.cut()
    proxy.line.isDown = false
    const later = Effect.delay(Jobs.enqueue(sum, numbers, { queue: "c" }), 2500)
    expect(await run(Effect.flatMap(later, ({ id }) => Jobs.result(sum, id)))).toBe(3)
  })
}

describe.runIf(services.postgres)("a worker on PostgreSQL is woken", () => {
  const url = freshDatabase("postgres")
  const storeAt = (url) => Layer.provideMerge(Jobs.layerSql(never), sqlLayer(url))
  wakes(url, storeAt)

  test("once the transaction has committed", async () => {
    const [run] = await Promise.all([running(storeAt(url)), running(Layer.provide(Jobs.worker([sum]), storeAt(url)))])
    const add = SqlClient.SqlClient.use((sql) => sql.withTransaction(Effect.tap(Jobs.enqueue(sum, numbers), idle)))
    expect(await run(Effect.flatMap(add, ({ id }) => Jobs.result(sum, id)))).toBe(3)
  })

  test("only by polls where its pool is small, so that its jobs keep their connections", async () => {
    let waiting = 0
    const meet = Action.make("meet", {
      execute: () => (waiting++, Effect.promise(() => eventually(() => expect(waiting).toBe(2), 5000))),
    }).pipe(Policy.transactional())
    const client = PgClient.layer({ url: Redacted.make(url), maxConnections: 3 })
    const store = Layer.provideMerge(Jobs.layerSql(), client)
    const run = await running(Layer.provideMerge(Jobs.worker([meet], { queue: "small", concurrency: 2 }), store))
    const jobs = await run(Effect.andThen(idle, Jobs.enqueueMany(meet, [{}, {}], { queue: "small", attempts: 1 })))
    await run(Effect.forEach(jobs, ({ id }) => Jobs.result(meet, id)))
    expect(waiting).toBe(2)
  })
})

describe.runIf(services.redis)("a worker on Redis is woken", () => {
  const prefix = freshPrefix()
  wakes(services.redis!, (url) => Layer.provide(Jobs.layerRedis({ ...never, prefix }), redisLayer(url)))

  test.runIf(services["redis-server"])("by polls where it may not use channels, and says so once", async () => {
    const [url, logs] = [
      await startRedis("--user", "default", "on", "nopass", "~*", "resetchannels", "+@all"),
      captureLogs(),
    ]
    const store = () => Layer.provide(Jobs.layerRedis({ pollInterval: 50 }), [redisLayer(url), logs.layer])
    const [run] = await Promise.all([running(store()), running(Layer.provide(Jobs.worker([sum]), store()))])
    const job = Effect.flatMap(Effect.andThen(idle, Jobs.enqueue(sum, numbers)), ({ id }) => Jobs.result(sum, id))
    expect(await run(Effect.replicateEffect(job, 4))).toEqual([3, 3, 3, 3])
    expect(logs.lines.filter(({ text }) => text.includes("wait for a poll"))).toHaveLength(2)
  })
})

describe.runIf(services.redis)("a worker on BullMQ is woken", () => {
  const prefix = freshPrefix()
  wakes(services.redis!, (connection) => BullMq.layer({ ...never, prefix, connection }))
})

// What only the BullMQ store has: its tools, what it refuses, and the ways in which Redis can be set up.
import { Queue, Worker } from "bullmq"
import { Effect, Latch, Layer, Schema } from "effect"
import { Redis } from "ioredis"
import { Action, Forbidden } from "stagecraft"
import { BullMq } from "stagecraft/bullmq"
import { Events } from "stagecraft/events"
import { Jobs } from "stagecraft/queue"
import { describe, expect, onTestFinished, test } from "vitest"
import { sum } from "../conformance/actions.ts"
import { forTest } from "../support/effects.ts"
import { eventually, runNode } from "../support/processes.ts"
import { freshPrefix, proxyTo } from "../support/redis.ts"
import { clientOf, startCluster, startRedis, startSentinel } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { setUpOn } from "./setUp.ts"

const numbers = { valueX: 1, valueY: 2 }
const [ops, admin] = [Jobs.operations({ rules: [] }), Jobs.admin({ rules: [] })]
const setUpAt = (connection, options?) => setUpOn(() => BullMq.layer({ connection, pollInterval: 50, ...options }))()
const runsAndExits = async (connection) => {
  const { code, stdout, stderr } = await runNode("test/queue/bullmq.fixture.ts", [JSON.stringify(connection)])
  expect([code, stderr]).toEqual([0, ""])
  return stdout.trim()
}

describe.runIf(services.redis)("on one server", () => {
  const setUp = async (options?) => {
    const prefix = `${freshPrefix()}bull`
    const tools = await setUpAt(services.redis, { prefix, ...options })
    const redis = clientOf(services.redis!)
    const bull = new Queue(`{${tools.queue}}`, { connection: redis, prefix })
    const ticketOf = async (id) => (await bull.getJobs()).find(({ data }) => data.id === id)!
    const shows = (id, state, fields = {}) =>
      eventually(async () => {
        expect(await (await ticketOf(id)).getState()).toBe(state)
        expect(await ticketOf(id)).toMatchObject(fields)
      })
    return { ...tools, prefix, redis, bull, ticketOf, shows }
  }

  test("ids that BullMQ would refuse or misread work, and are duplicates across queues", async () => {
    const { run, add, work, queue } = await setUp()
    const ids = ["0", "0:1", "17", "a:b", "a%3Ab", "wait", "meta", "{x}", "é:".repeat(100)]
    for (const id of ids) await add(sum, numbers, { id })
    await work([sum])
    expect(await run(Effect.forEach(ids, (id) => Jobs.result(sum, id)))).toEqual(ids.map(() => 3))
    const inEach = (id) =>
      Effect.forEach(["a", "b", queue, "c"], (queue) => Jobs.enqueue(sum, numbers, { id, queue }), { concurrency: 4 })
    const added = async (id) => (await run(inEach(id))).filter(({ duplicate }) => !duplicate).length
    expect([await added("17"), await added("new")]).toEqual([0, 1])
  })

  test("concurrencyKey is refused by name, and nothing is stored", async () => {
    const { run, layer, bull, queue } = await setUp()
    const [options, message] = [{ queue, concurrencyKey: 1 }, "BullMq.layer does not support concurrencyKey"]
    await expect(run(Jobs.enqueue(sum, numbers, options))).rejects.toThrow(message)
    await expect(run(Jobs.enqueueMany(sum, [numbers], options))).rejects.toThrow(message)
    const cron = Layer.provide(Jobs.cron(sum, numbers, { ...options, schedule: "0 0 1 1 *" }), layer)
    await expect(forTest(cron as Layer.Layer<never>)).rejects.toThrow(message)
    expect([await bull.count(), await run(ops.schedules())]).toEqual([0, []])
  })

  test("BullMQ's tools show each job's name, state, priority, progress and outcome, and no secret", async () => {
    const { run, add, work, shows, ticketOf, bull, queue } = await setUp()
    const gate = Latch.makeUnsafe()
    const slow = Action.make("slow", {
      input: { who: Schema.String, pin: Schema.RedactedFromValue(Schema.String) },
      output: Schema.Int,
      execute: () => Effect.as(Effect.andThen(Jobs.progress({ done: 1, total: 2 }), gate.await), 7),
    })
    const refuse = Action.make("refuse", { execute: () => Effect.fail(new Forbidden({ message: "Not you" })) })
    const input = { who: "ada", pin: "hush" }
    const [id, cancelled, refused] = [
      await add(slow, input, { priority: 5 }),
      await add(slow, input),
      await add(refuse),
    ]
    const later = await add(slow, input, { delay: "1 hour" })
    await shows(id, "prioritized", { name: "slow", priority: 5, data: { input: { who: "ada", pin: "<redacted>" } } })
    await shows(later, "delayed", { priority: 100 })
    await work([slow, refuse], { concurrency: 3 })
    for (const each of [id, cancelled]) await shows(each, "active", { progress: { done: 1, total: 2 } })
    await run(Effect.all([Jobs.cancel(cancelled), Jobs.cancel(later), gate.open]))
    await shows(id, "completed", { returnvalue: 7 })
    await shows(cancelled, "failed", { failedReason: "The job was cancelled" })
    await shows(refused, "failed", { failedReason: expect.stringContaining("Not you") })
    await run(Effect.all([admin.discard({ id: refused }), ops.pause({ queue })]))
    expect([await ticketOf(later), await ticketOf(refused), await bull.isPaused()]).toEqual([
      undefined,
      undefined,
      true,
    ])
  })

  test("a job can be promoted and retried with BullMQ's tools", async () => {
    const { run, add, work, shows, ticketOf, reaches, bull } = await setUp()
    let runs = 0
    const second = Action.make("second", { execute: () => (++runs < 2 ? Effect.die("no") : Effect.void) })
    const id = await add(second, {}, { delay: "1 hour", attempts: 1 })
    await work([second])
    await (await ticketOf(id)).promote()
    await shows(id, "failed")
    await (await ticketOf(id)).retry()
    await reaches(id, "completed")
    await eventually(async () => expect(await bull.getJobCounts()).toMatchObject({ completed: 1, failed: 0 }))
    await (await ticketOf(id)).retry("completed")
    await shows(id, "completed")
    expect([runs, (await run(Jobs.get(id))).attempts]).toEqual([2, 1])
  })

  test("a job that the tools add is not run, and one that they remove has failed", async () => {
    const { run, add, work, ticketOf, bull, queue } = await setUp()
    const [kept, asked, unasked] = [await add(sum, numbers), await add(sum, numbers), await add(sum, numbers)]
    const { data } = await ticketOf(kept)
    for (const id of [asked, unasked]) await (await ticketOf(id)).remove()
    await bull.add("sum", data, { attempts: 3 })
    await bull.add("other", null)
    await bull.add("sum", { version: 2, id: "next" }, { jobId: "next~1" })
    expect(await run(Effect.flip(Jobs.result(sum, asked)))).toMatchObject({
      message: "The job was removed from BullMQ",
    })
    await work([sum])
    await eventually(async () =>
      expect((await run(ops.counts())).find((each) => each.queue === queue)).toMatchObject({ completed: 1, failed: 2 }),
    )
    expect((await bull.getFailed()).map(({ failedReason }) => failedReason).toSorted()).toEqual([
      expect.stringContaining("Format version 2"),
      ...Array(2).fill(expect.stringContaining("not added by Jobs.enqueue")),
    ])
    expect(await run(Effect.andThen(admin.retry({ id: unasked }), Jobs.result(sum, unasked)))).toBe(3)
  })

  test("jobs that were stored but did not reach BullMQ are handed over by a worker", async () => {
    const { run, work, redis, bull, queue } = await setUp()
    // BullMQ counts in this key before it adds a job.
    await redis.set(bull.toKey("id"), "no number")
    const jobs = await run(Jobs.enqueueMany(sum, [numbers, numbers], { queue }))
    expect([await bull.count(), (await run(Jobs.get(jobs[0]!.id))).state]).toEqual([0, "queued"])
    await redis.del(bull.toKey("id"))
    await work([sum])
    expect(await run(Effect.forEach(jobs, ({ id }) => Jobs.result(sum, id)))).toEqual([3, 3])
  })

  test("a job that stalled often before it began still runs, with all its attempts", async () => {
    const { run, add, work, prefix, bull } = await setUp()
    const id = await add(sum, numbers, { attempts: 1 })
    const connection = { url: services.redis! }
    const dying = new Worker(bull.name, null, { connection, prefix, lockDuration: 1, stalledInterval: 1 })
    onTestFinished(() => dying.close(true))
    for (const _ of [1, 2, 3])
      await eventually(async () => {
        await dying.getBackend().moveStalledJobsToWait()
        expect(await dying.getNextJob("token", { block: false })).toBeDefined()
      })
    await work([sum])
    expect(await run(Jobs.result(sum, id))).toBe(3)
  })

  test("an id that a dead producer has reserved can be used", async () => {
    const { run, add, redis, prefix, queue } = await setUp()
    await redis.set(`${prefix}:ledger:id:left`, "elsewhere left~0 1")
    expect(await run(Jobs.get(await add(sum, numbers, { id: "left" })))).toMatchObject({ queue })
  })

  test("a job that is past its time leaves nothing, in BullMQ either", async () => {
    const { run, add, work, redis, prefix } = await setUp({ keepCompleted: 1000 })
    await work([sum])
    await run(Jobs.result(sum, await add(sum, numbers, { id: "brief" })))
    const keys = async () => (await redis.scanStream({ match: `${prefix}*brief*`, count: 10_000 }).toArray()).flat()
    expect(await keys()).toHaveLength(3)
    await eventually(async () => expect(await keys()).toEqual([]))
  })

  test("while Redis is away, a call is Unavailable and is not sent later, and a process can still end", async () => {
    const [proxy, away] = [await proxyTo(services.redis!), await proxyTo(services.redis!)]
    const { run, add, work } = await setUpAt(proxy.url, { prefix: freshPrefix() })
    await work([sum])
    await run(Jobs.result(sum, await add(sum, numbers)))
    for (const { cut } of [proxy, away]) cut()
    const refusal = Effect.delay(Effect.flip(Jobs.enqueue(sum, numbers, { id: "lost" })), 100)
    expect(await Promise.all([run(refusal), runsAndExits(away.url)])).toMatchObject([
      { _tag: "Unavailable" },
      "Unavailable",
    ])
    proxy.line.isDown = false
    expect(await run(Jobs.result(sum, await add(sum, numbers)))).toBe(3)
    expect(await run(Effect.flip(Jobs.get("lost")))).toMatchObject({ _tag: "NotFound" })
  })
})

describe.runIf(services["redis-server"])("on servers of its own", () => {
  test("a cluster of three spreads the queues, and carries jobs, wake-ups, cron and events", async () => {
    const { nodes, clients } = await startCluster()
    const connection = { cluster: nodes.slice(0, 1) }
    const [{ run, add }, { work, layer }] = [
      await setUpAt(connection),
      await setUpAt(connection, { pollInterval: "1 hour" }),
    ]
    // The slots of these names are on the first, second and third node.
    const queues = ["b", "c", "a"]
    for (const queue of queues) await work([sum], { queue, concurrency: 5 })
    for (const queue of queues) {
      const jobs = await run(Jobs.enqueueMany(sum, Array(20).fill(numbers), { queue }))
      expect(await run(Effect.forEach(jobs, ({ id }) => Jobs.result(sum, id)))).toEqual(Array(20).fill(3))
    }
    expect(await Promise.all(clients.map((client) => client.keys("*:completed")))).toEqual(
      queues.map((queue) => [`stagecraft:{${queue}}:completed`]),
    )

    const id = await add(sum, numbers, { queue: "a", delay: "1 hour" })
    expect(await run(Jobs.enqueue(sum, numbers, { id, queue: "b" }))).toMatchObject({ duplicate: true })
    await run(Jobs.cancel(id))
    expect(await run(admin.failed())).toMatchObject({ total: 1, items: [{ id }] })
    await run(Effect.andThen(admin.retry({ id }), Jobs.result(sum, id)))
    expect((await run(ops.list({ limit: 100 }))).items).toHaveLength(61)

    const seen = new Set<string>()
    const note = Action.make("note", {
      input: { by: Schema.String },
      execute: ({ by }) => Effect.sync(() => seen.add(by)),
    })
    const noted = Events.make("noted", { by: Schema.String })
    const both = Layer.merge(
      Jobs.cron(note, { by: "cron" }, { schedule: "* * * * * *", queue: "ticks" }),
      Events.subscribe(noted, note, { group: "notes" }),
    )
    await forTest(Layer.provide(both, layer) as Layer.Layer<never>)
    await work([note], { queue: "ticks" })
    await run(Events.emit(noted, { by: "event" }))
    await eventually(() => expect(seen).toEqual(new Set(["cron", "event"])))
    expect(await runsAndExits(connection)).toBe("done")
  })

  test("with Sentinel, jobs go on at the replica when the master is gone", async () => {
    const master = await startRedis("--repl-diskless-sync-delay", "0")
    const replica = clientOf(await startRedis("--replicaof", "127.0.0.1", new URL(master).port))
    const { run, add, work } = await setUpAt(await startSentinel(master))
    const before = await add(sum, numbers)
    await eventually(async () => expect(await replica.keys("*:prioritized")).toHaveLength(1))
    await work([sum], { queue: "after" })
    await expect(clientOf(master).shutdown("NOSAVE")).rejects.toThrow("Connection is closed")
    const after = await eventually(() => add(sum, numbers, { queue: "after", id: "after" }))
    await work([sum])
    expect(await run(Effect.forEach([before, after], (id) => Jobs.result(sum, id)))).toEqual([3, 3])
  })

  test("a process that has closed the store ends by itself", async () =>
    expect(await runsAndExits(await startRedis())).toBe("done"))
})

test.for([
  [{}, "connection must be a URL or options"],
  [{ connection: new Redis({ lazyConnect: true }) }, "not a client"],
  [{ connection: "localhost" }, "must begin with redis://"],
  [{ connection: { url: "redis://localhost" } }, "takes a URL as it is"],
  [{ connection: { keyPrefix: "a" } }, "cannot have a keyPrefix"],
  [{ connection: { cluster: [] } }, "at least one node"],
  [{ connection: {}, prefix: "{a}" }, "prefix must be text with no braces"],
  [{ connection: {}, lease: 0 }, "BullMq.layer: lease must be"],
] as const)("a senseless option is refused by name, case %#", ([options, message]) =>
  expect(() => BullMq.layer(options as never)).toThrow(message),
)

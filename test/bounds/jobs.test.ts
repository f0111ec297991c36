import { setTimeout } from "node:timers/promises"
import { Deferred, Effect, Layer, Schema } from "effect"
import { Action } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { describe, expect, test } from "vitest"
import { freshDatabase, onEachDatabase } from "../support/databases.ts"
import { forTest, silent } from "../support/effects.ts"
import { eventually, runNode } from "../support/processes.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { clientOf, startRedis } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { onEachStore } from "../support/stores.ts"
import { actionOf, behindLink, ending, query } from "./setUp.ts"

onEachStore((store, { kind, url, prefix = "" }) => {
  test.skipIf(kind === "memory")("a job that kills its process takes none of the others with it", async () => {
    const { runPromise } = await forTest(store())
    const task = Action.make("task", { input: { isPoison: Schema.Boolean }, execute: () => Effect.void })
    const inputs = Array.from({ length: 10 }, (_, index) => ({ isPoison: index === 3 }))
    const jobs = await runPromise(Jobs.enqueueMany(task, inputs, { attempts: kind === "sqlite" ? 4 : 2 }))
    let code
    for (let starts = 0; starts < 7 && code !== 0; starts++)
      ({ code } = await runNode("test/bounds/worker.fixture.ts", [kind, url, prefix]))
    const states = await runPromise(Effect.forEach(jobs, ({ id }) => Effect.map(Jobs.get(id), ({ state }) => state)))
    expect(states).toEqual(inputs.map(({ isPoison }) => (isPoison ? "failed" : "completed")))
  })
})

onEachDatabase(
  (url, kind) => {
    const storeAt = (url, options = {}) =>
      Layer.provideMerge(Jobs.layerSql({ pollInterval: 20, ...options }), [sqlLayer(url), silent])

    test("a worker that freezes with a key's lock holds up that key alone, and for a lease", async () => {
      const done = []
      const task = Action.make("keyed", {
        input: { name: Schema.String },
        execute: ({ name }) => Effect.sync(() => void done.push(name)),
      })
      const { runPromise } = await forTest(storeAt(url, { lease: 3000 }))
      const enqueue = (name, concurrencyKey) =>
        runPromise(Jobs.enqueue(task, { name }, { concurrencyKey, queue: "keyed" }))
      for (const name of ["a1", "a2"]) await enqueue(name, "a")
      // The link dies in the middle of the transaction that holds the key.
      const { link, runtime } = await behindLink(url, (url) => storeAt(url, { lease: 3000 }))
      const worker = Jobs.worker([task], { queue: "keyed", grace: 0 })
      link.killAfter(/hold:a/)
      runtime.runFork(Layer.launch(worker))
      await eventually(() => expect(link.isKilled()).toBe(true))

      await enqueue("b", "b")
      await enqueue("none")
      await forTest(Layer.provide(worker, storeAt(url, { lease: 3000 })))
      await eventually(() => expect(done).toHaveLength(4), 12_000)
      expect([done.slice(0, 2).map(String).toSorted(), done.slice(2)]).toEqual([
        ["b", "none"],
        ["a1", "a2"],
      ])
      const settings =
        kind === "mysql"
          ? "SELECT @@wait_timeout = @@GLOBAL.wait_timeout"
          : "SELECT current_setting('lock_timeout') = '0'"
      expect((await runPromise(query(settings))).flat().map(Number)).toEqual([1])
    })

    test("a silent database is skipped, and used again when it answers", async () => {
      const task = actionOf(() => Effect.succeed("done"))
      const layerAt = (url) => Layer.provideMerge(Jobs.worker([task]), storeAt(url, { timeout: 500 }))
      const { link, run } = await behindLink(url, layerAt)
      const roundTrip = ending(Effect.flatMap(Jobs.enqueue(task, {}), ({ id }) => Jobs.result(task, id)))
      link.freeze()
      expect(await run(roundTrip)).toBe("Unavailable")
      expect(await run(Effect.timeout(roundTrip, 400))).toBe("Unavailable")
      link.restore()
      await eventually(async () => expect(await run(roundTrip)).toBe("done"), 10_000)
    })

    test.runIf(kind === "mysql")(
      "a result that the server will not take fails its job, and frees its key",
      async () => {
        const large = Action.make("large", {
          input: { length: Schema.Int },
          output: Schema.String,
          execute: ({ length }) => Effect.succeed("x".repeat(length)),
        })
        const { runPromise } = await forTest(Layer.provideMerge(Jobs.worker([large], { queue: "large" }), storeAt(url)))
        const [[packet]] = await runPromise(query("SELECT @@max_allowed_packet"))
        const enqueue = (length) => runPromise(Jobs.enqueue(large, { length }, { concurrencyKey: "k", queue: "large" }))
        const [first, second] = [await enqueue(Number(packet) + 1), await enqueue(1)]
        // The server closes the connection that sent too much, and the pool may hand it out before it knows.
        const read = (effect) =>
          runPromise(Effect.retry(effect, { times: 3, while: ({ _tag }) => _tag === "Unavailable" }))
        expect(await read(Jobs.result(large, second.id))).toBe("x")
        const job = await read(Jobs.operations({ rules: [] }).get({ id: first.id }))
        expect([job.state, JSON.stringify(job)]).toEqual([
          "failed",
          expect.stringContaining("The store refuses the job's outcome"),
        ])
      },
    )
  },
  ["postgres", "mysql"],
)

for (const kind of ["postgres", "mysql", "redis"]) {
  describe.runIf(services[kind])(`with a silent ${kind}`, () => {
    const url = kind === "redis" ? services.redis : freshDatabase(kind)

    test("a worker and its store stop soon after the grace", async () => {
      const started = Deferred.makeUnsafe<void>()
      const task = actionOf(() => Effect.andThen(Deferred.succeed(started, undefined), Effect.never))
      const options = { pollInterval: 20, prefix: freshPrefix() }
      const { link, run } = await behindLink(url, (url) =>
        Layer.merge(kind === "redis" ? redisLayer(url) : sqlLayer(url), silent),
      )
      const work = Effect.gen(function* () {
        yield* Jobs.enqueue(task, {}, { concurrencyKey: "k" })
        yield* Deferred.await(started)
        link.kill(true)
        yield* Effect.sleep(1200)
      })
      const app = Layer.provideMerge(
        Jobs.worker([task], { grace: 200, concurrency: 2 }),
        kind === "redis" ? Jobs.layerRedis(options) : Jobs.layerSql(options),
      )
      const stopped = run(Effect.as(Effect.provide(work, app), "stopped"))
      // A SQL driver takes ten seconds to give its connections up. With no bound, the store would wait for ten minutes.
      expect(await Promise.race([stopped, setTimeout(30_000, "still running", { ref: false })])).toBe("stopped")
    })
  })
}

describe.runIf(services["redis-server"])("schedules", () => {
  test("no tick is lost while the store is away", async () => {
    const ticks = []
    const now = Schema.Finite.pipe(Schema.withDecodingDefaultType(Effect.clockWith((clock) => clock.currentTimeMillis)))
    const tick = Action.make("tick", {
      input: { at: now },
      execute: ({ at }) => Effect.sync(() => void ticks.push(at / 1000)),
    })
    const app = Layer.merge(Jobs.worker([tick]), Jobs.cron(tick, {}, { schedule: "* * * * * *" }))
    const layerAt = (url) =>
      app.pipe(Layer.provide(Jobs.layerRedis({ timeout: 300 })), Layer.provide([redisLayer(url), silent]))
    const { link } = await behindLink(await startRedis(), layerAt)
    await eventually(() => expect(ticks).toHaveLength(1))
    // Once the job's end is stored.
    await setTimeout(100)
    link.kill()
    link.freeze()
    await setTimeout(4000)
    link.restore()
    await eventually(() => expect(Math.max(...ticks)).toBeGreaterThan(ticks[0] + 5))
    expect(ticks.slice(0, 6).map((at) => at - ticks[0])).toEqual([0, 1, 2, 3, 4, 5])
  })

  test("starting one reads no other's marks", async () => {
    const url = await startRedis()
    const task = actionOf(() => Effect.void)
    const crons = Array.from({ length: 300 }, (_, index) =>
      Jobs.cron(task, {}, { schedule: "0 0 1 1 *", name: `cron${index}` }),
    )
    await forTest(Layer.mergeAll(...crons).pipe(Layer.provide(Jobs.layerRedis()), Layer.provide(redisLayer(url))))
    const sent = Number(/total_net_output_bytes:(\d+)/.exec(await clientOf(url).info("stats"))[1])
    expect(sent / crons.length).toBeLessThan(2000)
  })
})

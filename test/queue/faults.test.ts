// Jobs under a full pool, a blocked worker, open transactions, wrong clocks and crowded starts.
import { hash } from "node:crypto"
import * as PgClient from "@effect/sql-pg/PgClient"
import { Effect, Fiber, Latch, Layer, Redacted, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { TestClock } from "effect/testing"
import { Action } from "stagecraft"
import { BullMq } from "stagecraft/bullmq"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { describe, expect, onTestFinished, test } from "vitest"
import { sum } from "../conformance/actions.ts"
import { onEachDatabase } from "../support/databases.ts"
import { captureLogs, forTest, silent } from "../support/effects.ts"
import { eventually, startNode } from "../support/processes.ts"
import { redisLayer } from "../support/redis.ts"
import { startPgBouncer, startRedis } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { onEachStore } from "../support/stores.ts"

const numbers = { valueX: 1, valueY: 2 }
const query = (text: string) => SqlClient.SqlClient.use((sql) => sql.unsafe(text).values)
const running = async (layer) => (await forTest(layer as Layer.Layer<unknown>)).runPromise

onEachStore((store, { kind, url, prefix }) =>
  describe.skipIf(kind === "memory")("a worker", () => {
    test("that was frozen past its lease is interrupted, says so, and changes nothing", async () => {
      const slow = Action.make("slow", { output: Schema.String, execute: () => Effect.succeed("second") })
      const run = await running(store())
      const env = { URL: url, PREFIX: prefix, QUEUE: "frozen", TAKES: "60 seconds", LEASE: "1 second" }
      const first = startNode("test/queue/worker.fixture.ts", [], { env })
      const { id } = await run(Jobs.enqueue(slow, {}, { queue: "frozen" }))
      await first.says(/began/)
      first.child.kill("SIGSTOP")
      const result = await run(Effect.provide(Jobs.result(slow, id), Jobs.worker([slow], { queue: "frozen" })))
      first.child.kill("SIGCONT")
      await first.says(/is interrupted/)
      await first.stop()
      expect([result, await run(Jobs.get(id))]).toMatchObject([
        "second",
        { state: "completed", result: "second", attempts: 2 },
      ])
    })

    test("goes by the store's clock, not the producer's", async () => {
      const run = await running(Layer.provideMerge(Jobs.worker([sum], { queue: "clock" }), store()))
      const addAt = (time, delay) =>
        run(
          Effect.provide(
            Effect.andThen(TestClock.setTime(time), Jobs.enqueue(sum, numbers, { queue: "clock", delay })),
            TestClock.layer(),
          ),
        )
      const [early, late] = [await addAt(0, "1 hour"), await addAt(Date.now() + 86_400_000, 10)]
      expect([await run(Jobs.result(sum, late.id)), (await run(Jobs.get(early.id))).state]).toEqual([3, "queued"])
    })

    test("takes jobs in the order in which they came", async () => {
      const seen: Array<number> = []
      const note = Action.make("note", {
        input: { n: Schema.Int },
        execute: ({ n }) => Effect.sync(() => seen.push(n)),
      })
      const [run, all] = [await running(store()), Array.from({ length: 30 }, (_, n) => n)]
      await run(Effect.forEach(all, (n) => Jobs.enqueue(note, { n }, { queue: "order", id: `order-${99 - n}` })))
      await run(Effect.provide(Jobs.result(note, "order-70"), Jobs.worker([note], { queue: "order" })))
      expect(seen).toEqual(all)
    })
  }),
)

onEachDatabase((url, kind) => {
  const Store = (options?) =>
    Layer.provideMerge(Jobs.layerSql({ pollInterval: 20, ...options }), Layer.fresh(sqlLayer(url)))
  const Both = (options?) => Layer.provideMerge(Idempotency.layerSql(options), Store(options))
  const dropAll = ["jobs", "marks", "idempotency"].map((name) => query(`DROP TABLE IF EXISTS stagecraft_${name}`))

  test("six first starts at once all succeed, also after one that got half way", async () => {
    const run = await running(sqlLayer(url))
    const sixStarts = () => Promise.all(Array.from({ length: kind === "sqlite" ? 1 : 6 }, () => running(Both())))
    await run(Effect.all(dropAll))
    await sixStarts()
    await run(query(`DROP INDEX stagecraft_jobs_due${kind === "mysql" ? " ON stagecraft_jobs" : ""}`))
    await run(query("ALTER TABLE stagecraft_jobs DROP COLUMN token"))
    const [started] = await sixStarts()
    const job = Effect.flatMap(Jobs.enqueue(sum, numbers), ({ id }) => Jobs.result(sum, id))
    expect(await started!(Effect.provide(job, Jobs.worker([sum])))).toBe(3)
  })

  test.runIf(kind === "mysql")("a start waits for an earlier release that is changing the tables", async () => {
    const run = await running(sqlLayer(url))
    const lock = `'stagecraft:${hash("md5", new URL(url).pathname.slice(1))}'`
    const waiting = query("SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND state = 'User lock'")
    await run(Effect.all(dropAll))
    const holding = Effect.gen(function* () {
      yield* query(`SELECT GET_LOCK(${lock}, 0)`)
      const started = running(Store())
      yield* Effect.promise(() => eventually(async () => expect(await run(waiting)).toHaveLength(1)))
      yield* query(`SELECT RELEASE_LOCK(${lock})`)
      yield* Effect.promise(() => started)
    })
    await run(SqlClient.SqlClient.use((sql) => sql.withTransaction(holding)))
  })

  test("with migrate: false, a start asks for the deploy step and makes nothing", async () => {
    const run = await running(sqlLayer(url))
    await run(Effect.all(dropAll))
    await expect(running(Both({ migrate: false }))).rejects.toThrow("run Jobs.migrate")
    await run(Jobs.migrate)
    await expect(running(Both({ migrate: false }))).rejects.toThrow("run Idempotency.migrate")
    await run(Idempotency.migrate)
    await running(Both({ migrate: false }))
  })

  test.skipIf(kind === "sqlite")(
    "on current tables, a user who may not change the schema can start and work",
    async () => {
      const [run, name] = [await running(Both()), `app_${crypto.randomUUID().slice(0, 8)}`]
      const [user, tables] = kind === "mysql" ? [`'${name}'@'%'`, "*"] : [name, "ALL TABLES IN SCHEMA public"]
      // MySQL takes a password only over TLS, or from a client that has its key.
      const password = kind === "mysql" ? "" : "secret"
      await run(query(`CREATE USER ${user}${password && ` PASSWORD '${password}'`}`))
      const forget = [...(kind === "mysql" ? [] : [`DROP OWNED BY ${user}`]), `DROP USER ${user}`]
      onTestFinished(async () => void (await run(Effect.forEach(forget, query))))
      await run(query(`GRANT SELECT, INSERT, UPDATE, DELETE ON ${tables} TO ${user}`))
      const limited = sqlLayer(Object.assign(new URL(url), { username: name, password }).href)
      const asUser = await running(Layer.provideMerge(Layer.merge(Jobs.layerSql(), Idempotency.layerSql()), limited))
      expect(await asUser(Effect.isFailure(query("ALTER TABLE stagecraft_jobs ADD n INT")))).toBe(true)
      const once = sum.pipe(Policy.idempotent())
      const job = Effect.flatMap(Jobs.enqueue(once, numbers, { queue: "limited" }), ({ id }) => Jobs.result(once, id))
      expect(await asUser(Effect.provide(job, Jobs.worker([once], { queue: "limited" })))).toBe(3)
    },
  )

  test("a transaction that has enqueued holds up no start, no idle worker and, on a server, no other job", async () => {
    const [run, mayCommit, hasWritten] = [await running(Both()), Latch.makeUnsafe(), Latch.makeUnsafe()]
    const once = sum.pipe(Policy.idempotent({ key: () => "open" }))
    const work = Effect.all([Jobs.enqueue(sum, numbers), once(numbers), hasWritten.open, mayCommit.await])
    const open = run(SqlClient.SqlClient.use((sql) => sql.withTransaction(work)))
    await run(hasWritten.await)
    const logs = captureLogs()
    const other = await running(Layer.provideMerge(Jobs.worker([sum]), Both()).pipe(Layer.provide(logs.layer)))
    await other(Effect.sleep(100))
    if (kind !== "sqlite")
      expect(await other(Effect.flatMap(Jobs.enqueue(sum, numbers), ({ id }) => Jobs.result(sum, id)))).toBe(3)
    mayCommit.openUnsafe()
    await open
    expect(logs.lines).toEqual([])
  })

  test("ten transactional jobs that fill the pool and outlast their lease each run once", async () => {
    let runs = 0
    const write = Action.make("write", {
      execute: () => (
        runs++,
        Effect.andThen(query("INSERT INTO writes VALUES (1)"), Effect.sleep(kind === "sqlite" ? 300 : 2200))
      ),
    }).pipe(Policy.transactional())
    const Worker = () => Jobs.worker([write], { queue: "full", concurrency: 10 })
    const Shared = Store({ lease: "1 second" })
    const run = await running(Shared)
    await run(query("CREATE TABLE writes (n INT)"))
    const jobs = await run(Effect.replicateEffect(Jobs.enqueue(write, {}, { queue: "full" }), 10))
    const ended = Effect.forEach(jobs, ({ id }) => Jobs.result(write, id))
    // Two clients of one SQLite file in one process would block each other's event loop.
    if (kind === "sqlite") await run(Effect.provide(ended, Layer.merge(Worker(), Worker())))
    else
      await running(Layer.provide(Worker(), Store({ lease: "1 second" }))).then(() =>
        run(Effect.provide(ended, Worker())),
      )
    expect([runs, (await run(query("SELECT n FROM writes"))).length]).toEqual([10, 10])
  })

  test.skipIf(kind === "sqlite")("a transactional job whose claim is gone commits nothing", async () => {
    const [run, hasBegun, mayEnd] = [await running(Store()), Latch.makeUnsafe(), Latch.makeUnsafe()]
    let hasEnded = false
    const write = Action.make("write", {
      execute: () => Effect.all([query("INSERT INTO fenced VALUES (1)"), hasBegun.open, mayEnd.await]),
      after: () => Effect.sync(() => (hasEnded = true)),
    }).pipe(Policy.transactional())
    await run(query("CREATE TABLE fenced (n INT)"))
    const { id } = await run(Jobs.enqueue(write, {}, { queue: "fenced" }))
    await running(
      Layer.provide(Jobs.worker([write], { queue: "fenced", completeInTransaction: true }), [Store(), silent]),
    )
    await run(Effect.all([hasBegun.await, Jobs.cancel(id), mayEnd.open]))
    await eventually(() => expect(hasEnded).toBe(true))
    expect([await run(query("SELECT n FROM fenced")), (await run(Jobs.get(id))).state]).toEqual([[], "failed"])
  })

  test.skipIf(kind === "sqlite")(
    "a job's row that a transaction holds keeps no other job from being renewed",
    async () => {
      const [runs, mayEnd] = [[] as Array<number>, Latch.makeUnsafe()]
      const wait = Action.make("wait", { input: { n: Schema.Int }, execute: ({ n }) => (runs.push(n), mayEnd.await) })
      const worker = () =>
        running(
          Layer.provide(Jobs.worker([wait], { queue: "held", concurrency: 2 }), [Store({ lease: "1 second" }), silent]),
        )
      const run = await running(Store())
      const [first, second] = await run(Effect.forEach([1, 2], (n) => Jobs.enqueue(wait, { n }, { queue: "held" })))
      await worker()
      await eventually(() => expect(runs).toHaveLength(2))
      await worker()
      await run(
        SqlClient.SqlClient.use((sql) =>
          sql.withTransaction(Effect.andThen(Jobs.cancel(first!.id), Effect.sleep(2000))),
        ),
      )
      await run(Effect.andThen(mayEnd.open, Jobs.result(wait, second!.id)))
      expect(runs.toSorted((a, b) => a - b)).toEqual([1, 2])
    },
  )

  test("an idempotent action with transaction: false holds no connection, and still runs once", async () => {
    const [run, other, mayEnd] = [await running(Both()), await running(Both()), Latch.makeUnsafe()]
    let runs = 0
    const slow = Action.make("slow", {
      output: Schema.Int,
      execute: () => (++runs === 1 ? Effect.fail("down") : Effect.as(mayEnd.await, runs)),
    }).pipe(Policy.idempotent({ key: () => "k", transaction: false }))
    await run(Effect.flip(slow()))
    const first = run(slow())
    await eventually(() => expect(runs).toBe(2))
    const repeat = other(slow())
    await run(Effect.all([Jobs.enqueue(sum, numbers, { queue: "beside" }), Effect.sleep(100), mayEnd.open]))
    expect([await first, await repeat, runs]).toEqual([2, 2, 2])
  })

  test("a sweep removes more records than one batch holds", async () => {
    const run = await running(Store({ keepCompleted: 1000 }))
    const rows = Array.from({ length: 2100 }, (_, n) => `('old${n}', 'completed', '{}', 1)`)
    await run(query(`INSERT INTO stagecraft_jobs (id, state, record, expires_at) VALUES ${rows.join()}`))
    await eventually(async () =>
      expect(await run(query("SELECT id FROM stagecraft_jobs WHERE id LIKE 'old%'"))).toEqual([]),
    )
  })

  test.skipIf(kind === "sqlite")("a sweep does not wait for a transaction that has enqueued a job", async () => {
    const run = await running(Store())
    // For so great a part of the table, MySQL would rather scan it, and so lock all of it.
    const rows = Array.from({ length: 150 }, (_, n) => `('old${n}', 'completed', '{}', 1)`)
    await run(query("DELETE FROM stagecraft_jobs"))
    const swept = Effect.promise(async () => {
      await run(query(`INSERT INTO stagecraft_jobs (id, state, record, expires_at) VALUES ${rows.join()}`))
      await running(Store({ keepCompleted: 1000 }))
      const left = query("SELECT id FROM stagecraft_jobs WHERE id LIKE 'old%' LIMIT 1")
      await eventually(async () => expect(await run(left)).toEqual([]), 15_000)
    })
    const enqueue = Jobs.enqueue(sum, numbers, { queue: "open" })
    await run(SqlClient.SqlClient.use((sql) => sql.withTransaction(Effect.andThen(enqueue, swept))))
  })

  test.skipIf(kind === "sqlite")("a key whose lock was taken as its job ended does not wait for a lease", async () => {
    const [runs, mayEnd, logs] = [[] as Array<number>, Latch.makeUnsafe(), captureLogs()]
    const wait = Action.make("wait", { input: { n: Schema.Int }, execute: ({ n }) => (runs.push(n), mayEnd.await) })
    const run = await running(Store())
    await run(Jobs.enqueueMany(wait, [{ n: 1 }, { n: 2 }], { queue: "taken", concurrencyKey: "taken" }))
    await running(Layer.provide(Jobs.worker([wait], { queue: "taken" }), [Store({ lease: "1 hour" }), logs.layer]))
    await eventually(() => expect(runs).toEqual([1]))
    const holding = Effect.all([
      query("SELECT 1 FROM stagecraft_keys WHERE name = 'taken' FOR UPDATE"),
      mayEnd.open,
      Effect.promise(() => eventually(() => expect(JSON.stringify(logs.lines)).toContain("keeps the lock"))),
    ])
    await run(SqlClient.SqlClient.use((sql) => sql.withTransaction(holding)))
    await eventually(() => expect(runs).toEqual([1, 2]), 15_000)
  })

  describe.runIf(kind === "postgres")("alone", () => {
    const client = (options) => PgClient.layer({ url: Redacted.make(url), ...options })

    test.runIf(services.pgbouncer)("behind PgBouncer in transaction mode, every job passes at once", async () => {
      const pooled = client({ url: Redacted.make(await startPgBouncer(url)), prepare: false })
      const once = sum.pipe(Policy.idempotent())
      const run = await running(
        Jobs.worker([once], { queue: "pooled", concurrency: 5 }).pipe(
          Layer.provideMerge([Jobs.layerSql(), Idempotency.layerSql()]),
          Layer.provide(pooled),
        ),
      )
      const job = Effect.flatMap(Jobs.enqueue(once, numbers, { queue: "pooled", attempts: 1 }), ({ id }) =>
        Jobs.result(once, id),
      )
      expect(await run(Effect.replicateEffect(job, 50, { concurrency: 8 }))).toEqual(Array(50).fill(3))
    })

    test("of the jobs that end together, one that is cancelled or locked changes nothing and holds up none", async () => {
      const [mayEnd, mayCommit, run] = [Latch.makeUnsafe(), Latch.makeUnsafe(), await running(Store())]
      const odd = "\0 \ud800 \\u0000 é"
      let begun = 0
      const wait = Action.make("wait", {
        output: Schema.String,
        execute: () => (begun++, Effect.as(mayEnd.await, odd)),
      })
      const jobs = await run(Jobs.enqueueMany(wait, [{}, {}, {}, {}], { queue: "together" }))
      const [cancelled, locked, ...others] = jobs.map(({ id }) => id)
      await running(Layer.provide(Jobs.worker([wait], { queue: "together", concurrency: 4 }), [Store(), silent]))
      await eventually(() => expect(begun).toBe(4))
      const lock = Effect.all([Jobs.cancel(locked!), mayEnd.open, mayCommit.await])
      const { pause, retryMany } = Jobs.operations({ rules: [] })
      await run(Effect.all([pause({ queue: "together" }), Jobs.cancel(cancelled!), retryMany({ ids: [cancelled!] })]))
      const open = run(SqlClient.SqlClient.use((sql) => sql.withTransaction(lock)))
      expect(await run(Effect.forEach(others, (id) => Jobs.result(wait, id)))).toEqual([odd, odd])
      await run(mayCommit.open)
      await open
      expect(await run(Effect.forEach([cancelled!, locked!], Jobs.get))).toMatchObject([
        { state: "queued" },
        { state: "failed" },
      ])
      const times = await run(
        query(
          "SELECT DISTINCT since, expires_at - since / 1000 FROM stagecraft_jobs WHERE queue = 'together' AND state = 'completed'",
        ),
      )
      expect(times.map(([, keep]) => Number(keep))).toEqual([86_400_000])
    })

    test("a job's transaction is its own to set up", async () => {
      const read = Action.make("read", { execute: () => query("SET TRANSACTION READ ONLY") }).pipe(
        Policy.transactional(),
      )
      const run = await running(Layer.provideMerge(Jobs.worker([read], { queue: "read" }), Store()))
      const { id } = await run(Jobs.enqueue(read, {}, { queue: "read", attempts: 1 }))
      expect(await run(Effect.andThen(Jobs.result(read, id), Jobs.get(id)))).toMatchObject({ state: "completed" })
    })

    test("a repeat waits a bounded time for a call that hangs in another process", async () => {
      const hasBegun = Latch.makeUnsafe()
      const hang = Action.make("hang", { execute: () => Effect.andThen(hasBegun.open, Effect.never) }).pipe(
        Policy.idempotent({ key: () => "k" }),
      )
      const [run, other] = [await running(Both()), await running(Both({ wait: 200 }))]
      const first = await run(Effect.tap(Effect.forkDetach(hang()), hasBegun.await))
      expect(await other(Effect.flip(hang()))).toMatchObject({ _tag: "Unavailable" })
      await run(Fiber.interrupt(first))
    })

    test("in the hour before the clocks go back, a job is neither late nor early", async () => {
      // A POSIX zone whose summer time ends in half an hour, so that each local time until then comes twice.
      const end = new Date(Date.now() + 90 * 60_000)
      const day = Math.floor((+end - Date.UTC(end.getUTCFullYear())) / 86_400_000)
      const TimeZone = `STD0DST,${(day + 300) % 365},${day}/${end.toISOString().slice(11, 16)}`
      const Worker = Layer.provideMerge(Jobs.worker([sum], { queue: "zone" }), Jobs.layerSql({ pollInterval: 20 }))
      const run = await running(Layer.provideMerge(Worker, client({ startupParameters: { TimeZone } })))
      expect(await run(query("SELECT (now()::timestamp::timestamptz - now())::text"))).toEqual([["01:00:00"]])
      for (const producer of [await running(Store()), run]) {
        const [later, soon] = await producer(
          Effect.forEach(["45 minutes", 10] as const, (delay) => Jobs.enqueue(sum, numbers, { queue: "zone", delay })),
        )
        expect(await run(Jobs.result(sum, soon!.id))).toBe(3)
        expect(await run(Effect.delay(Jobs.get(later!.id), 100))).toMatchObject({ state: "queued" })
      }
    })

    test.for([{ maxConnections: 1 }, { startupParameters: { TimeZone: "Pacific/Kiritimati" } }])(
      "a worker with %j runs the jobs of other clients",
      async (options) => {
        const run = await running(Store())
        await running(
          Jobs.worker([sum], { queue: "odd" }).pipe(Layer.provide(Jobs.layerSql()), Layer.provide(client(options))),
        )
        const [later, soon] = await run(
          Effect.forEach(["1 hour", 10] as const, (delay) => Jobs.enqueue(sum, numbers, { queue: "odd", delay })),
        )
        expect([await run(Jobs.result(sum, soon!.id)), (await run(Jobs.get(later!.id))).state]).toEqual([3, "queued"])
      },
    )
  })
})

test.runIf(services["redis-server"]).for([
  ["allkeys-lru", 2],
  ["noeviction", 0],
] as const)("Redis with maxmemory-policy %s gives %i warnings on the two stores", async ([policy, count]) => {
  const [logs, url] = [captureLogs(), await startRedis("--maxmemory-policy", policy)]
  for (const store of [Layer.provide(Jobs.layerRedis(), redisLayer(url)), BullMq.layer({ connection: url })])
    await (
      await running(Layer.provide(store, logs.layer))
    )(Jobs.enqueue(sum, numbers))
  expect(logs.lines.filter(({ text }) => text.includes("noeviction"))).toHaveLength(count)
})

test("a job that has run for ten minutes is logged, once", async () => {
  const [logs, hasBegun] = [captureLogs(), Latch.makeUnsafe()]
  const hang = Action.make("hang", { execute: () => Effect.andThen(hasBegun.open, Effect.never) })
  const Worker = Layer.provideMerge(Jobs.worker([hang], { grace: 0 }), Jobs.layerMemory)
  const run = await running(Layer.provideMerge(Worker, [TestClock.layer(), logs.layer]))
  await run(Effect.all([Jobs.enqueue(hang, {}, { id: "slow" }), hasBegun.await, TestClock.adjust("9 minutes")]))
  expect(logs.lines).toEqual([])
  await run(TestClock.adjust("3 minutes"))
  expect(logs.lines).toMatchObject([{ text: expect.stringContaining("slow has run for ten minutes") }])
  await run(Jobs.cancel("slow"))
})

// Random stacks of policies, nested calls and transactions, on a small pool, with faults thrown in.
import { setTimeout } from "node:timers/promises"
import { Cause, Effect, Exit, Fiber, Layer, Schema } from "effect"
import { Action, Unavailable } from "stagecraft"
import { Idempotency, Policy } from "stagecraft/policies"
import { beforeAll, describe, expect, onTestFinished, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, forTest, silent } from "../support/effects.ts"
import { linkTo } from "../support/link.ts"
import { eventually } from "../support/processes.ts"
import { seeded } from "../support/random.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"
import { inOwnTransaction, poolOf, query } from "./setUp.ts"

const seeds = process.env.SEEDS?.split(",").map(Number) ?? [1, 2]
const poolSize = 3

const input = {
  /** Repeats of a call share it. */
  key: Schema.String,
  /** Tells the writes of one run of the outermost action from those of another. */
  run: Schema.optionalKey(Schema.String),
  isCalm: Schema.Boolean,
}

const makeApp = (random, seed) => {
  let running = 0
  const counted = (work) =>
    Effect.acquireUseRelease(
      Effect.sync(() => running++),
      () => work,
      () => Effect.sync(() => running--),
    )
  const policies = [
    () => Policy.timeout(random.pick([80, 400, 1500])),
    () => Policy.retry({ times: 2, delay: 2 }),
    () => Policy.bulkhead({ concurrency: random.pick([1, 2, 4]), queue: random.pick([2, 50]) }),
    () => Policy.circuitBreaker({ minimumCalls: 8, halfOpenAfter: 20 }),
    () => Policy.rateLimit({ limit: 30, window: 200 }),
    () => Policy.invalidate(["reads"]),
    () => Policy.transactional(),
  ]
  const stack = (action, more = []) =>
    random.some(1, 3, () => random.pick([...policies, ...more])()).reduce((inner, policy) => policy(inner), action)
  const make = (name, execute) =>
    Action.make(`${name}.${seed}`, {
      input,
      output: Schema.Int,
      execute: (given) => counted(Effect.as(execute(given), 1)),
    })

  const read = stack(
    make("read", () => Effect.andThen(Effect.sleep(random.below(5)), query("SELECT COUNT(*) FROM locks"))),
    [
      () => Policy.cache({ ttl: 20, tags: ["reads"], key: () => "all", name: "reads" }),
      () => Policy.fallback(() => Effect.succeed(0)),
    ],
  )
  // Rows that are locked in either order make deadlocks.
  const lock = () => query(`UPDATE locks SET n = n + 1 WHERE id = ${random.below(3)}`)
  const parts = ["a", "b"].map((part) => {
    const write = ({ key, run, isCalm }) =>
      Effect.gen(function* () {
        yield* query(`INSERT INTO writes VALUES ('${key}', '${run}', '${part}')`)
        if (random.chance(0.3)) yield* lock()
        if (random.chance(0.4)) yield* read({ key, isCalm })
        if (!isCalm && random.chance(0.15)) yield* new Unavailable()
      })
    // Each is whole or not at all, so that a retry around it leaves one row.
    const whole = random.chance(0.5)
      ? make(part, write).pipe(Policy.transactional())
      : make(part, (given) => inOwnTransaction(write(given)))
    // A timeout could come after the savepoint is released, so none is retried.
    return random.pick([
      () => whole,
      () => whole.pipe(policies[1]()),
      () => whole.pipe(policies[2]()),
      () => whole.pipe(policies[1](), policies[0]()),
    ])()
  })
  let runs = 0
  const both = ({ key, isCalm }) => {
    const run = String(++runs)
    return Effect.forEach(parts, (part) => part({ key, run, isCalm }), { concurrency: random.pick([1, 2]) })
  }
  const orders = [0, 1, 2].map((index) =>
    stack(make(`order${index}`, both).pipe(Policy.idempotent({ key: ({ key }) => key }))),
  )
  return { read, orders, running: () => running }
}

onEachDatabase((url, kind) => {
  const direct = forSuite(sqlLayer(url))
  beforeAll(async () => {
    await direct.runPromise(query("CREATE TABLE writes (k VARCHAR(40), run VARCHAR(10), part CHAR(1))"))
    await direct.runPromise(query("CREATE TABLE locks (id INT PRIMARY KEY, n INT)"))
    await direct.runPromise(query("INSERT INTO locks VALUES (0, 0), (1, 0), (2, 0)"))
    if (kind === "postgres")
      await direct.runPromise(query(`ALTER DATABASE ${new URL(url).pathname.slice(1)} SET deadlock_timeout = '50ms'`))
  })

  describe.for(services.redis ? ["memory", "Redis"] : ["memory"])("with policies in %s", (where) => {
    test.for(seeds)("seed %s", async (seed) => {
      const random = seeded(seed)
      const links = []
      const through = async (url) => links[links.push(await linkTo(url)) - 1].url
      onTestFinished(() => links.forEach((link) => link.close()))
      const shared =
        where === "Redis"
          ? Layer.provide(
              Policy.layerRedis({ prefix: freshPrefix(), timeout: 100 }),
              redisLayer(await through(services.redis)),
            )
          : Layer.empty
      const pool = poolOf(kind === "sqlite" ? url : await through(url), poolSize)
      const runtime = await forTest(Layer.mergeAll(Layer.provideMerge(Idempotency.layerSql(), pool), shared, silent))
      const { read, orders, running } = makeApp(random, seed)
      const prefix = `${where}-${seed}-`

      const succeeded = new Set()
      const callOnce = Effect.fnUntraced(function* () {
        yield* Effect.sleep(random.below(500))
        const index = random.below(orders.length)
        const key = `${prefix}${index}-${random.below(8)}`
        const isRead = random.chance(0.25)
        const call = (isRead ? read : orders[index])({ key, isCalm: false })
        const fiber = yield* Effect.forkChild(random.chance(0.2) ? inOwnTransaction(call) : call)
        if (random.chance(0.2)) yield* Effect.delay(Fiber.interrupt(fiber), random.below(30))
        const exit = yield* Fiber.await(fiber)
        if (Exit.isSuccess(exit) && !isRead) succeeded.add(key)
        return Exit.isFailure(exit) && Cause.hasDies(exit.cause) ? [Cause.pretty(exit.cause)] : []
      })
      const fault = async (link) => {
        await setTimeout(random.below(300))
        link.freeze()
        await setTimeout(random.pick([150, 1300]))
        link.restore()
      }
      // Every call ends, and none with a defect.
      const [defects] = await Promise.all([
        runtime.runPromise(Effect.replicateEffect(callOnce(), 50, { concurrency: "unbounded" })),
        ...links.map(fault),
      ])
      expect(defects.flat()).toEqual([])

      // Nothing is left running, and all connections, row locks, slots and keys can be had again.
      await eventually(() => expect(running()).toBe(0))
      let open = 0
      const width = kind === "sqlite" ? 1 : poolSize
      const allOpen = Effect.andThen(
        Effect.sync(() => open++),
        Effect.repeat(Effect.sleep(5), { until: () => open === width }),
      )
      await runtime.runPromise(Effect.replicateEffect(inOwnTransaction(allOpen), width, { concurrency: width }))
      await direct.runPromise(query("UPDATE locks SET n = 0"))
      for (const [index, order] of orders.entries()) {
        const key = `${prefix}${index}-calm`
        await eventually(() => runtime.runPromise(order({ key, isCalm: true })), 5000)
        succeeded.add(key)
      }

      // A key has one effect or none, and that is whole.
      const rows = await direct.runPromise(
        query(`SELECT k, run, part FROM writes WHERE k LIKE '${prefix}%' ORDER BY part`),
      )
      const byKey = Map.groupBy(rows, ([key]) => key)
      for (const [key, writes] of byKey) expect(writes).toEqual(["a", "b"].map((part) => [key, writes[0][1], part]))
      expect([...succeeded].filter((key) => !byKey.has(key))).toEqual([])
      expect(succeeded.size).toBeGreaterThan(orders.length)
    })
  })
})

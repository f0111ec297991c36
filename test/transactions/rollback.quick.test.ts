// Random nestings of transactions, retries, failures and concurrency. Each write brings a job, an event, a broadcast,
// deferred work and an idempotency record, and these must exist exactly for the writes that were committed.
import { Context, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, ActionContext, Unavailable } from "stagecraft"
import { Events } from "stagecraft/events"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Resource } from "stagecraft/resource"
import { describe, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { type Backend, onOtherDrivers } from "../support/drivers.ts"
import { forTest, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { seeded } from "../support/random.ts"
import { freshPrefix, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"

/** The app's way to its database. The SqlClient itself may be hidden from the app. */
class Repository extends Context.Service<Repository, SqlClient.SqlClient>()("Repository") {}

type Step = Effect.Effect<unknown, unknown, unknown>

const transaction = (work: Step): Step => Repository.use((sql) => sql.withTransaction(work))
const asAction = (work: Step) => Action.make("step", { execute: () => work })
const id = { id: Schema.Int }

/** The ways to write, to read what is written, and to open a transaction. */
interface Storage {
  insert: (id: number) => Step
  stored: Effect.Effect<ReadonlyArray<number>, unknown, unknown>
  transactions: ReadonlyArray<(work: Step) => Step>
}

const ours = (work: Step): Step =>
  Repository.use((sql) =>
    Effect.provideService(asAction(work).pipe(Policy.transactional())(), SqlClient.SqlClient, sql),
  )

const onSqlClient = (isHidden: boolean): Storage => ({
  insert: (id) => Repository.use((sql) => sql`INSERT INTO writes VALUES (${id})`),
  stored: Repository.use((sql) =>
    Effect.map(sql`SELECT id FROM writes ORDER BY id`.values, (rows) => rows.flat() as Array<number>),
  ),
  transactions: isHidden ? [transaction] : [transaction, ours],
})

const onDriver = ({ options, transactional }: Backend): Storage => {
  const store = Resource.store(
    Resource.make("writes", { ...options, table: "writes", id: "id", schema: Schema.Struct(id) }),
  )
  return {
    insert: (id) => store.create({ id }),
    stored: Effect.map(store.findMany(), (rows) => rows.map(({ id }) => id)),
    transactions: [(work) => asAction(work).pipe(transactional())()],
  }
}

const makeWorld = ({ insert, stored, transactions }: Storage) => {
  const seen = { jobs: [], events: [], broadcasts: [], deferred: [] } as Record<string, Array<number>>
  const noting = (kind) =>
    Action.make(kind, { input: id, execute: ({ id }) => Effect.sync(() => seen[kind]!.push(id)) })
  const [job, written] = [noting("jobs"), Events.make(`written${crypto.randomUUID()}`, id)]
  const world = { seen, ids: 0, isProbing: false }

  const recorded = Action.make("recorded", {
    input: id,
    output: Schema.Boolean,
    execute: () => Effect.sync(() => !world.isProbing),
  }).pipe(Policy.idempotent({ key: ({ id }) => `${written.name} ${id}` }))
  const cached = Action.make("cached", { output: Schema.Array(Schema.Int), execute: () => stored }).pipe(
    Policy.cache({ ttl: "1 hour", tags: ["writes"] }),
  )
  const write = Action.make("write", {
    execute: Effect.fnUntraced(function* () {
      const id = ++world.ids
      yield* insert(id)
      yield* Jobs.enqueue(job, { id })
      yield* Events.emit(written, { id })
      yield* Events.broadcast(written, { id })
      yield* ActionContext.defer(Effect.sync(() => seen.deferred!.push(id)))
      yield* recorded({ id })
    }),
  }).pipe(Policy.invalidate(["writes"]))
  const consumers = Layer.mergeAll(
    Jobs.worker([job], { concurrency: 3 }),
    Events.subscribe(written, noting("events"), { group: written.name, concurrency: 3 }),
    Events.listen(written, noting("broadcasts")),
  )
  return Object.assign(world, { recorded, stored, transactions, cached, write, consumers })
}

const programOf = (random: ReturnType<typeof seeded>, world: ReturnType<typeof makeWorld>): Step => {
  const inTransaction = (work: Step) => random.pick(world.transactions)(work)
  const node = (depth: number): Step => {
    const children = () => random.some(1, 3, () => node(depth + 1))
    const leaves = [() => inTransaction(world.write()), () => inTransaction(world.write()), () => world.cached()]
    const branches = [
      () => inTransaction(Effect.all(children())),
      () =>
        Effect.ignore(
          inTransaction(Effect.all([...children(), world.write(), world.cached(), Effect.fail("rolled back")])),
        ),
      () => Effect.all(children().map(world.transactions[0]!), { concurrency: "unbounded" }),
      () => {
        let failures = 1 + random.below(2)
        const attempt = Effect.all([
          ...children(),
          Effect.suspend(() => (failures-- > 0 ? Effect.fail(new Unavailable()) : Effect.void)),
        ])
        return asAction(random.chance(0.5) ? inTransaction(attempt) : attempt).pipe(Policy.retry({ delay: 1 }))()
      },
    ]
    return random.pick(depth >= 2 || random.chance(0.2) ? leaves : branches)()
  }
  return asAction(node(0))()
}

const memory = () => Layer.merge(Jobs.layerMemory, Idempotency.layerMemory)
const onSql = () => Layer.merge(Jobs.layerSql({ pollInterval: 20 }), Idempotency.layerSql())
const stores = {
  memory,
  "the same database": onSql,
  "another database": () => Layer.provide(onSql(), sqlLayer(":memory:")),
  Redis: (prefix = freshPrefix()) =>
    Layer.provide(
      Layer.mergeAll(
        Jobs.layerRedis({ prefix, pollInterval: 20 }),
        Policy.layerRedis({ prefix, timeout: "20 seconds" }),
        Idempotency.layerMemory,
      ),
      redisLayer(),
    ),
}

const checkWorld = async (world: ReturnType<typeof makeWorld>, runPromise, seed: number) => {
  const random = seeded(seed)
  for (let round = 0; round < 6 || world.ids < 20; round++) {
    await runPromise(programOf(random, world))
    expect(await runPromise(world.cached())).toEqual(await runPromise(world.stored))
  }

  // Whatever a rolled-back write has left would be ahead of this one in its queue.
  await runPromise(world.write())
  const committed = await runPromise(world.stored)
  expect([committed.length > 1, committed.length < world.ids]).toEqual([true, true])
  await eventually(() => {
    for (const [name, ids] of Object.entries(world.seen))
      expect(
        ids.toSorted((a, b) => a - b),
        name,
      ).toEqual(committed)
  }, 15_000)
  world.isProbing = true
  const all = Array.from({ length: world.ids }, (_, index) => index + 1)
  expect(await runPromise(Effect.filter(all, (id) => world.recorded({ id })))).toEqual(committed)
}

onEachDatabase((url, kind) =>
  describe.for(["in the context", "hidden"])("with the SqlClient %s", (where) =>
    test.for(Object.keys(stores))("and the stores in %s", async (store, { skip }) => {
      if (store === "Redis" && !services.redis) skip()
      const isHidden = where === "hidden"
      const world = makeWorld(onSqlClient(isHidden))
      const App = Layer.mergeAll(Layer.effect(Repository, SqlClient.SqlClient), stores[store]())
      const { runPromise } = await forTest(
        Layer.provideMerge(world.consumers, (isHidden ? Layer.provide : Layer.provideMerge)(App, sqlLayer(url))).pipe(
          Layer.provideMerge(silent),
        ) as Layer.Layer<unknown>,
      )
      await runPromise(
        Repository.use((sql) => Effect.all([sql`DROP TABLE IF EXISTS writes`, sql`CREATE TABLE writes (id INT)`])),
      )

      await checkWorld(world, runPromise, kind.length * 1000 + where.length * 100 + store.length)
    }),
  ),
)

onOtherDrivers((backend) =>
  test.for(["memory", "another database", "Redis"])("with the stores in %s", async (store, { skip }) => {
    if (store === "Redis" && !services.redis) skip()
    const world = makeWorld(onDriver(backend))
    const App = Layer.mergeAll(backend.layer({ writes: { columns: {} } }), stores[store](), silent)
    const { runPromise } = await forTest(Layer.provideMerge(world.consumers, App) as Layer.Layer<unknown>)
    await checkWorld(world, runPromise, backend.kind.length * 1000 + store.length)
  }),
)

describe("work that an attempt defers", () => {
  const runsWith = async (failures: number, options?) => {
    const runs: Array<number> = []
    let attempts = 0
    const attempt = Effect.suspend(() => {
      const own = ++attempts
      const deferred = ActionContext.defer(
        Effect.sync(() => runs.push(own)),
        options,
      )
      return Effect.andThen(asAction(deferred)(), own > failures ? Effect.void : Effect.fail(new Unavailable()))
    })
    await Effect.runPromiseExit(asAction(attempt).pipe(Policy.retry({ times: 2, delay: 1 }))() as Effect.Effect<void>)
    return runs
  }

  test("runs for the last attempt alone", async () =>
    expect([await runsWith(2), await runsWith(9), await runsWith(1, { once: "key" })]).toEqual([[3], [3], [2]]))
})

test("a record that waits for a commit answers its own transaction, and holds other callers up", async () => {
  let runs = 0
  const once = Action.make("once", { input: id, output: Schema.Int, execute: () => Effect.sync(() => ++runs) }).pipe(
    Policy.idempotent({ key: ({ id }) => String(id) }),
  )
  const App = Layer.merge(
    Layer.provide(Layer.effect(Repository, SqlClient.SqlClient), sqlLayer(":memory:")),
    Idempotency.layerMemory,
  )
  const { runPromise } = await forTest(App as Layer.Layer<unknown>)
  expect(await runPromise(transaction(Effect.all([transaction(once({ id: 1 })), once({ id: 1 })])))).toEqual([1, 1])
  for (const [id, ending, expected] of [
    [2, Effect.void, 2],
    [3, Effect.fail("no"), 4],
  ] as const) {
    const first = Effect.ignore(transaction(Effect.all([once({ id }), Effect.sleep(60), ending])))
    const [, repeat] = await runPromise(Effect.all([first, Effect.delay(once({ id }), 20)], { concurrency: 2 }))
    expect(repeat).toBe(expected)
  }
})

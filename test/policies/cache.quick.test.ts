import { setTimeout } from "node:timers/promises"
import { describe, expect, it, test } from "@effect/vitest"
import { Effect, Fiber, Layer, Schema } from "effect"
import { SqlClient, Statement } from "effect/sql"
import { TestClock } from "effect/testing"
import { Action, ActionContext, CurrentUser, Forbidden, Reply, Rule } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { forTest, outside, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { freshPrefix, proxyTo, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"

const counting = (options, wait: Effect.Effect<unknown> = Effect.void) => {
  let runs = 0
  const input = { q: Schema.optionalKey(Schema.Record(Schema.String, Schema.Int)) }
  return Action.make("count", { input, output: Schema.Int, execute: () => Effect.as(wait, ++runs) }).pipe(
    Policy.cache<typeof input>({ ttl: "1 minute", ...options }),
  )
}
const as = (id) => ActionContext.provide({ user: { id } })
const onRedis = (url?, options = {}) =>
  Layer.provide(Policy.layerRedis({ prefix: freshPrefix(), ...options }), redisLayer(url))

const register = (wait: Effect.Effect<unknown> = Effect.void) => {
  let value = 0
  const get = Action.make("get", { output: Schema.Int, execute: () => Effect.as(wait, value) }).pipe(
    Policy.cache({ ttl: "1 hour", tags: ["value"] }),
  )
  const update = Action.make("update", { execute: () => Effect.sync(() => ++value) }).pipe(Policy.invalidate(["value"]))
  return { get, update }
}

const stores = { "in memory": () => Layer.empty, ...(services.redis && { "on Redis": () => onRedis() }) }
describe.for(Object.keys(stores))("%s", (name) => {
  const check = (title, body) =>
    test(title, () => Effect.runPromise(Effect.provide(Effect.gen(body), stores[name]()) as Effect.Effect<void>))

  check("the key is the input, in any order, and the user unless it is shared", function* () {
    const [own, shared, keyed] = [counting({}), counting({ shared: true }), counting({ key: () => "all" })]
    expect([yield* own({ q: { a: 1, b: 2 } }), yield* own({ q: { b: 2, a: 1 } }), yield* own({ q: { a: 2 } })]).toEqual(
      [1, 1, 2],
    )
    expect([yield* as("ada")(own()), yield* as("bob")(own()), yield* as("ada")(own())]).toEqual([3, 4, 3])
    expect([yield* as("ada")(shared({ q: {} })), yield* as("bob")(shared({ q: {} }))]).toEqual([1, 1])
    expect([yield* keyed({ q: { a: 1 } }), yield* keyed()]).toEqual([1, 1])
  })

  check("misses that come together share one computation", function* () {
    expect(new Set(yield* Effect.replicateEffect(counting({}, Effect.sleep(30))(), 50, { concurrency: 50 }))).toEqual(
      new Set([1]),
    )
  })

  test("past its ttl, an entry is still given while it is renewed", async () => {
    const { runPromise } = await forTest(stores[name]())
    const action = counting({ ttl: 100, stale: "1 hour" })
    await runPromise(action())
    await setTimeout(150)
    expect(await runPromise(action())).toBe(1)
    await eventually(async () => expect(await runPromise(action())).toBeGreaterThan(1))
  })

  check("a condition and a bypass", function* () {
    const action = counting({ when: ({ q }) => !q })
    expect([
      yield* action({ q: {} }),
      yield* action({ q: {} }),
      yield* action(),
      yield* Policy.bypassCache(action()),
      yield* action(),
    ]).toEqual([1, 2, 3, 4, 4])
  })

  check("a read that a write overtakes cannot bring the old value back", function* () {
    const { get, update } = register(Effect.sleep(60))
    const early = yield* Effect.forkChild(get())
    yield* Effect.delay(update(), 30)
    expect([yield* get(), yield* Fiber.join(early), yield* get()]).toEqual([1, 0, 1])
  })

  test("a hit answers as the first call did, and the rules still run", async () => {
    let [runs, allowed] = [0, true]
    const action = Action.make("made", {
      output: Schema.Date,
      rules: [() => (allowed ? Effect.void : Effect.fail(new Forbidden()))],
      execute: () => Effect.as(Reply.created("/a"), new Date(++runs)),
    }).pipe(Policy.cache({ ttl: "1 minute" }))
    const runtime = await forTest(stores[name]())
    const layer = Layer.succeedContext(await runtime.context())
    const first = await outside(action, { requestId: "r" }, layer)
    expect([
      first.status,
      await outside(action, { requestId: "r" }, layer),
      await runtime.runPromise(action()),
    ]).toEqual([201, first, new Date(1)])
    allowed = false
    expect((await outside(action, {}, layer)).status).toBe(403)
  })
})

it.effect("an entry ends with its ttl, and a stale one is given while it is renewed", () =>
  Effect.gen(function* () {
    const action = counting({ stale: "1 minute" })
    const after = (time) => Effect.andThen(TestClock.adjust(time), action())
    expect([
      yield* action(),
      yield* after("59 seconds"),
      yield* after("2 seconds"),
      yield* after("1 second"),
      yield* after("3 minutes"),
    ]).toEqual([1, 1, 1, 2, 3])
  }),
)

it.effect("it is bounded, and a request's cache ends with the request", () =>
  Effect.gen(function* () {
    const small = counting({ capacity: 2 })
    expect(yield* Effect.forEach([1, 2, 1, 3, 1, 2], (a) => small({ q: { a } }))).toEqual([1, 2, 1, 3, 1, 4])
    const inner = counting({ scope: "request" })
    const outer = Action.make("outer", { execute: () => Effect.all([inner(), inner()]) })
    expect([yield* outer(), yield* outer()]).toEqual([
      [1, 1],
      [2, 2],
    ])
  }),
)

it.effect("when the caller who computes leaves, the next takes over", () =>
  Effect.gen(function* () {
    const action = counting({}, Effect.sleep(10))
    const [first, second] = yield* Effect.replicateEffect(Effect.forkChild(action(), { startImmediately: true }), 2)
    yield* Fiber.interrupt(first!)
    yield* TestClock.adjust(10)
    expect(yield* Fiber.join(second!)).toBe(2)
  }),
)

describe.runIf(services.redis)("a Redis that is", () => {
  test("slow: get, update, get gives the new value", async () => {
    const proxy = await proxyTo(services.redis!)
    const { runPromise } = await forTest(onRedis(proxy.url))
    proxy.line.delay = 40
    const { get, update } = register()
    expect(await runPromise(Effect.all([get(), get(), update(), get()]))).toEqual([0, 0, 1, 1])
  })

  test("down: no call fails, and a rate limit holds in each process", async () => {
    const proxy = await proxyTo(services.redis!)
    const { runPromise } = await forTest(Layer.provideMerge(onRedis(proxy.url, { timeout: 50 }), silent))
    proxy.cut()
    await setTimeout(20)
    const { get, update } = register()
    const guarded = get.pipe(Policy.circuitBreaker(), Policy.rateLimit({ limit: 1, window: "1 hour" }))
    expect(await runPromise(Effect.all([get(), update(), guarded(), Effect.flip(guarded())]))).toMatchObject([
      0,
      1,
      1,
      { _tag: "RateLimited" },
    ])
  })
})

test("a cached resource stays fresh, through includes, cascades and transactions, and keeps to its scope", async () => {
  const cache = { ttl: "1 hour" } as const
  const lists = Resource.make("lists", {
    table: "lists",
    id: "id",
    schema: Schema.Struct({ id: Schema.Int, name: Schema.String, owner: Schema.String }),
    cache,
    rules: [Rule.authenticated],
    scope: CurrentUser.useSync(({ id }) => ({ owner: id })),
  })
  const items = Resource.make("items", {
    table: "items",
    id: "id",
    schema: Schema.Struct({ id: Schema.Int, listId: Schema.Int }),
    cache,
    relations: { list: Resource.belongsTo(() => lists, "listId") },
  })
  let queries = 0
  const names = items.find({ criteria: { includes: "list" } }).pipe(
    Effect.map((rows) => rows.map(({ list }) => list?.name)),
    Effect.provideService(Statement.CurrentTransformer, (statement) => Effect.sync(() => (queries++, statement))),
  )
  await Effect.gen(function* () {
    const sql = yield* SqlClient.SqlClient
    yield* sql`CREATE TABLE lists (id INTEGER PRIMARY KEY, name TEXT, owner TEXT)`
    yield* sql`CREATE TABLE items (id INTEGER PRIMARY KEY, listId INT REFERENCES lists ON DELETE CASCADE)`
    yield* items.create({ listId: (yield* lists.create({ name: "a", owner: "ada" })).id })
    expect([yield* names, yield* names, queries]).toEqual([["a"], ["a"], 2])
    expect(yield* as("bob")(names)).toEqual([undefined])
    yield* lists.update({ id: 1, name: "b" })
    expect(yield* names).toEqual(["b"])
    const undone = Effect.flatMap(Effect.andThen(lists.update({ id: 1, name: "c" }), names), Effect.fail)
    expect([yield* Effect.flip(sql.withTransaction(undone)), yield* names]).toEqual([["c"], ["b"]])
    yield* lists.remove({ id: 1 })
    expect(yield* names).toEqual([])
  }).pipe(as("ada"), Effect.provide(sqlLayer(":memory:")), Effect.runPromise)
})

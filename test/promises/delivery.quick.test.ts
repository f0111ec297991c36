// How often work runs: under an idempotency key, as a job, for an event, on another node, and after the response.
import { describe, expect, it, test } from "@effect/vitest"
import { Clock, Effect, Fiber, Latch, Layer, Schema, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Action, ActionContext, Adapter, Baked, InvalidInput, Limits, RateLimited, Unavailable } from "stagecraft"
import { Events } from "stagecraft/events"
import { Remote } from "stagecraft/nats"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { captureLogs, forTest, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { freshPrefix, proxyTo, redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"

/** An idempotent action that gives the number of its run. */
const counting = (name = "count", firstRun: Effect.Effect<unknown, unknown> = Effect.void) => {
  let runs = 0
  return Action.make(name, {
    output: Schema.Int,
    execute: () => (++runs === 1 ? Effect.as(firstRun, 1) : Effect.succeed(runs)),
  }).pipe(Policy.idempotent())
}
const withKey = <T extends Action.Any>(action: T, idempotencyKey = "k") =>
  Effect.scoped(Adapter.call(action, { transport: "test", idempotencyKey }))

describe.for([
  ["in memory", Idempotency.layerMemory],
  ["on SQL", Layer.provide(Idempotency.layerSql(), sqlLayer(":memory:"))],
] as const)("an idempotency key %s", ([, store]) => {
  const check = (title, body) =>
    test(title, () => Effect.runPromise(Effect.provide(Effect.gen(body), [store, silent]) as Effect.Effect<void>))

  for (const [error, status] of [
    [new InvalidInput(), 400],
    [new RateLimited(), 429],
    [new Unavailable(), 503],
  ] as const) {
    check(`is not used up by ${error._tag}`, function* () {
      const action = counting("count", Effect.fail(error))
      expect(yield* Effect.replicateEffect(withKey(action), 3)).toMatchObject([{ status }, { body: 2 }, { body: 2 }])
    })
  }

  check("belongs to its action, and callers who are not signed in share it", function* () {
    const [pay, refund] = [counting("pay"), counting("refund")]
    expect([yield* withKey(pay), yield* withKey(pay), yield* withKey(refund)]).toMatchObject([
      { body: 1 },
      { body: 1 },
      { status: 200, body: 1 },
    ])
  })

  check("is for the outermost action alone", function* () {
    const inner = counting()
    const outer = Action.make("outer", {
      output: Schema.Array(Schema.Int),
      execute: () => Effect.all([inner(), inner()]),
    })
    expect((yield* withKey(outer)).body).toEqual([1, 2])
  })
})

describe("a job", () => {
  /** Runs a job that always fails, and gives the minute of each attempt. */
  const attemptsOf = Effect.fnUntraced(function* (error: unknown, options: Parameters<typeof Jobs.enqueue>[2]) {
    const minutes: Array<number> = []
    const failing = Action.make("failing", {
      execute: () => Effect.flatMap(Clock.currentTimeMillis, (now) => (minutes.push(now / 60_000), Effect.fail(error))),
    })
    const App = Layer.provideMerge(Jobs.worker([failing], { grace: 0 }), [Jobs.layerMemory, silent])
    yield* Effect.provide(Effect.andThen(Jobs.enqueue(failing, {}, options), TestClock.adjust("6 hours")), App)
    return minutes
  })

  it.effect("that is rate limited is tried again, no sooner than it was told", () =>
    Effect.gen(function* () {
      const minutes = yield* attemptsOf(new RateLimited({ retryAfterSeconds: 600 }), { attempts: 2 })
      expect(minutes).toHaveLength(2)
      expect(minutes[1]! - minutes[0]!).toBeGreaterThanOrEqual(10)
    }),
  )

  it.effect("gets ten attempts by default", () =>
    Effect.map(attemptsOf(new Unavailable(), {}), (minutes) => void expect(minutes).toHaveLength(10)),
  )

  it.effect("waits an hour at most between attempts", () =>
    Effect.gen(function* () {
      const minutes = yield* attemptsOf(new Unavailable(), { attempts: 4, backoff: "50 minutes" })
      expect(minutes).toHaveLength(4)
      expect(minutes[3]! - minutes[2]!).toBeLessThanOrEqual(61)
    }),
  )

  it.effect("that has not failed cannot be discarded", () =>
    Effect.gen(function* () {
      const { id } = yield* Jobs.enqueue(counting(), {})
      expect(yield* Effect.flip(Jobs.admin({ rules: [] }).discard({ id }))).toMatchObject({ _tag: "Conflict" })
      expect(yield* Jobs.get(id)).toMatchObject({ state: "queued" })
    }).pipe(Effect.provide(Jobs.layerMemory)),
  )

  it.effect("that has failed is kept for 30 days", () =>
    Effect.gen(function* () {
      const action = counting("refused", Effect.fail(new InvalidInput()))
      const { id } = yield* Jobs.enqueue(action, {})
      yield* Effect.provide(TestClock.adjust("1 second"), Jobs.worker([action], { grace: 0 }))
      yield* TestClock.adjust("29 days")
      expect(yield* Jobs.get(id)).toMatchObject({ state: "failed" })
      yield* TestClock.adjust("2 days")
      expect(yield* Effect.flip(Jobs.get(id))).toMatchObject({ _tag: "NotFound" })
    }).pipe(Effect.provide([Jobs.layerMemory, Idempotency.layerMemory, silent])),
  )

  test.runIf(services.redis)(
    "of a lost worker goes to one that is running already, if it has an attempt left",
    async () => {
      const [prefix, proxy, began] = [freshPrefix(), await proxyTo(services.redis!), new Set<string>()]
      const job = (execute: (input: { id: string }) => Effect.Effect<void>) =>
        Action.make("job", { input: { id: Schema.String }, execute })
      const [stuck, quick] = [job(({ id }) => (began.add(id), Effect.never)), job(() => Effect.void)]
      const worker = (action: typeof stuck, url?: string) =>
        forTest(
          Jobs.worker([action], { concurrency: 2, grace: 0 }).pipe(
            Layer.provideMerge(Jobs.layerRedis({ prefix, lease: "1 second", pollInterval: 50 })),
            Layer.provide(redisLayer(url)),
            Layer.provide(silent),
          ),
        )
      const lost = await worker(stuck, proxy.url)
      for (const [id, attempts] of [
        ["twice", 2],
        ["once", 1],
      ] as const)
        await lost.runPromise(Jobs.enqueue(stuck, { id }, { id, attempts }))
      await eventually(() => expect(began.size).toBe(2))
      const { runPromise } = await worker(quick)
      proxy.cut()
      const states = Effect.forEach(["twice", "once"], (id) => Effect.map(Jobs.get(id), ({ state }) => state))
      await eventually(async () => expect(await runPromise(states)).toEqual(["completed", "failed"]))
      proxy.line.isDown = false
    },
  )

  it.effect("from another queue has the message's id as its idempotency key", () =>
    Effect.gen(function* () {
      const action = counting()
      const [run, message] = [Jobs.runner([action]), JSON.stringify(yield* Baked.make(action, {}))]
      const deliveries = yield* Effect.forEach(["a", "a", "b"], (id) => run(message, id))
      expect(deliveries.map(({ outcome }) => outcome?.value)).toEqual([1, 1, 2])
    }).pipe(Effect.provide(Idempotency.layerMemory)),
  )
})

describe("a group", () => {
  const made = Events.make("made", { n: Schema.Int })
  const noting = (seen: Array<number>, then: Effect.Effect<void> = Effect.void) =>
    Action.make("note", { input: made.payload.fields, execute: ({ n }) => (seen.push(n), then) })
  const inMemory = Effect.provide([Jobs.layerMemory, silent])

  it.effect("tries an event as often as its attempts say", () =>
    Effect.gen(function* () {
      const seen: Array<number> = []
      yield* Layer.build(Events.subscribe(made, noting(seen, Effect.die("down")), { attempts: 3 }))
      yield* Events.emit(made, { n: 1 })
      yield* TestClock.adjust("1 hour")
      expect(seen).toEqual([1, 1, 1])
    }).pipe(inMemory),
  )

  it.effect("collects events for seven days after its last subscriber, however long that one lived", () =>
    Effect.gen(function* () {
      const seen: Array<number> = []
      const subscribedFor = (time) => Effect.provide(TestClock.adjust(time), Events.subscribe(made, noting(seen)))
      yield* subscribedFor("2 days")
      yield* Effect.andThen(TestClock.adjust("6 days"), Events.emit(made, { n: 1 }))
      yield* Effect.andThen(TestClock.adjust("2 days"), Events.emit(made, { n: 2 }))
      yield* subscribedFor("1 minute")
      expect(seen).toEqual([1])
    }).pipe(inMemory),
  )
})

describe("a broadcast", () => {
  const ticked = Events.make("clock.ticked", { n: Schema.Int })
  const send = (from: number, count: number) =>
    Effect.forEach(Array.from({ length: count }), (_, index) => Events.broadcast(ticked, { n: from + index }))

  it.effect("over messageBytes is refused", () =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(Effect.provide(send(0, 1), Limits.layer({ messageBytes: 20 })))
      expect(error).toMatchObject({ _tag: "TooLarge" })
    }),
  )

  test("reaches a listener one at a time, and past 1,000 that wait it is dropped and logged", async () => {
    const [seen, gate, logs] = [[] as Array<number>, Latch.makeUnsafe(), captureLogs()]
    const slow = Action.make("slow", { input: ticked.payload.fields, execute: ({ n }) => (seen.push(n), gate.await) })
    const { runPromise } = await forTest(Layer.provide(Events.listen(ticked, slow), logs.layer))
    await runPromise(send(0, 1))
    await eventually(() => expect(seen).toHaveLength(1))
    await runPromise(send(1, 1005))
    expect(seen).toEqual([0])
    gate.openUnsafe()
    await eventually(() => expect(seen).toHaveLength(1001))
    expect(logs.lines.map(({ text }) => text)).toEqual([expect.stringContaining("missed 5 events")])
  })

  test.runIf(services.nats)("stays in its namespace", async () => {
    const seen: Array<number> = []
    const note = Action.make("note", {
      input: ticked.payload.fields,
      execute: ({ n }) => Effect.sync(() => seen.push(n)),
    })
    const node = () => Remote.layer({ servers: services.nats, namespace: crypto.randomUUID(), node: "a" })
    const [here, elsewhere] = [
      await forTest(Layer.provideMerge(Events.listen(ticked, note), node())),
      await forTest(node()),
    ]
    // Once the ping is back, the server has passed on what was sent before it.
    await elsewhere.runPromise(Effect.andThen(send(1, 1), Remote.ping("a")))
    await here.runPromise(Effect.andThen(Remote.ping("a"), send(2, 1)))
    await eventually(() => expect(seen).toContain(2))
    expect(seen).toEqual([2])
  })

  it.effect("that a watcher has no room for ends its stream, so that it knows", () =>
    Effect.gen(function* () {
      const events = yield* Events.watch("watch", [ticked], { rules: [], eventRules: [] })()
      yield* send(0, 1001)
      expect(yield* Effect.flip(Stream.runDrain(events))).toMatchObject({ _tag: "Unavailable" })
    }),
  )
})

describe("deferred work", () => {
  it.effect("is not held to the deadline of its call", () =>
    Effect.gen(function* () {
      const deadlines: Array<unknown> = []
      const look = ActionContext.useSync(({ deadline }) => deadlines.push(deadline))
      const action = Action.make("later", { execute: () => Effect.andThen(look, ActionContext.defer(look)) })
      yield* action.pipe(Policy.timeout(1000))()
      expect(deadlines).toEqual([1000, undefined])
    }),
  )

  it.effect("still runs when its call is interrupted", () =>
    Effect.gen(function* () {
      let runs = 0
      const work = Effect.andThen(
        Effect.yieldNow,
        Effect.sync(() => runs++),
      )
      const action = Action.make("later", { execute: () => Effect.andThen(ActionContext.defer(work), Effect.never) })
      yield* Fiber.interrupt(yield* Effect.forkChild(action(), { startImmediately: true }))
      expect(runs).toBe(1)
    }),
  )
})

describe.runIf(services.nats)("a remote call", () => {
  const cluster = () => {
    const namespace = crypto.randomUUID()
    return (actions: Array<Action.Any> = [], servers = services.nats) =>
      forTest(
        Layer.provideMerge(Remote.serve(actions, { grace: 0 }), [
          Remote.layer({ servers, namespace, patience: "1 hour" }),
          Idempotency.layerMemory,
          silent,
        ]) as Layer.Layer<Remote.Connection>,
      )
  }
  const endless = () => {
    const [began, interrupted] = [Latch.makeUnsafe(), Latch.makeUnsafe()]
    const execute = () => Effect.onInterrupt(Effect.andThen(began.open, Effect.never), () => interrupted.open)
    return { began, interrupted, action: Action.make("endless", { execute }) }
  }

  test("runs once for its idempotency key, which a stand-in passes on from its own caller", async () => {
    const [node, action] = [cluster(), counting()]
    await node([action])
    const { runPromise } = await node()
    const calls = Effect.forEach(["a", "a", "b"], (idempotencyKey) => Remote.call(action, {}, { idempotencyKey }))
    expect(await runPromise(calls)).toEqual([1, 1, 2])
    expect((await runPromise(withKey(Remote.action(action), "a"))).body).toBe(1)
  })

  test("to this process is interrupted with its caller", async () => {
    const { action, began, interrupted } = endless()
    const { runFork, runPromise } = await cluster()([action])
    const call = runFork(Remote.call(action, {}))
    await runPromise(Effect.all([began.await, Fiber.interrupt(call), interrupted.await]))
  })

  test("that outlasts its node's grace time is answered with Unavailable", async () => {
    const [node, { action, began }] = [cluster(), endless()]
    const [server, caller] = [await node([action]), await node()]
    const failure = caller.runPromise(Effect.flip(Remote.call(action, {})))
    await caller.runPromise(began.await)
    await server.dispose()
    expect(await failure).toMatchObject({ _tag: "Unavailable" })
  })

  test("is Unavailable while the caller has no connection", async () => {
    const [node, action, proxy] = [cluster(), counting(), await proxyTo(services.nats!)]
    await node([action])
    const { runPromise } = await node([], proxy.url)
    proxy.cut()
    // A call that is sent before the loss is noticed waits for its answer.
    const attempt = Effect.flip(Effect.timeout(Remote.call(action, {}), 200))
    await eventually(async () => expect(await runPromise(attempt)).toMatchObject({ _tag: "Unavailable" }))
    proxy.line.isDown = false
    await eventually(() => runPromise(Remote.call(action, {})))
  })
})

// What a failure keeps on its way out, and what it must not show.
import { Cause, Effect, Layer, Schema, Stream } from "effect"
import { Action, Baked, Hooks, InvalidInput, Metrics, Output, Unavailable } from "stagecraft"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { describe, expect, test } from "vitest"
import { captureLogs, outside, serving, silent } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"
import { adapters, read } from "./ways.ts"

describe("Effect's trace", () => {
  const loadFromBilling = Effect.fn("loadFromBilling")(function* (): Effect.fn.Return<number, Error> {
    return yield* Effect.fail(new Error("down"))
  })
  const base = Action.make("a", { output: Schema.Int, execute: () => loadFromBilling() })
  const App = Layer.merge(Layer.provideMerge(Idempotency.layerSql(), sqlLayer(":memory:")), Metrics.layer)

  test.for(
    Object.entries({
      "a plain action": base,
      "a nested one": Action.make("outer", { execute: () => base() }),
      "a rule": Action.make("a", { rules: [() => loadFromBilling()], execute: () => Effect.void }),
      "a stream": Action.make("a", {
        output: Output.stream(Schema.Int),
        execute: () => Effect.succeed(Stream.fromEffect(loadFromBilling())),
      }),
      timeout: base.pipe(Policy.timeout(5000)),
      retry: base.pipe(Policy.retry({ times: 1, delay: 1, while: () => true })),
      "a retry that is not made": base.pipe(Policy.retry()),
      circuitBreaker: base.pipe(Policy.circuitBreaker()),
      bulkhead: base.pipe(Policy.bulkhead()),
      cache: base.pipe(Policy.cache({ ttl: 1000 })),
      transactional: base.pipe(Policy.transactional()),
      idempotent: base.pipe(Policy.idempotent({ key: () => "k" })),
    }),
  )("is whole through %s", async ([, action]) => {
    const cause = await Effect.runPromise(Effect.flip(Effect.sandbox(Effect.provide(read(action), App))))
    expect(Cause.pretty(cause as never)).toContain("at loadFromBilling")
    const logs = captureLogs()
    await adapters.HTTP!(action, Layer.mergeAll(App, logs.layer, Hooks.layer("**", { error: () => Effect.void })))
    expect(logs.errors()).toMatchObject([{ text: expect.stringContaining("at loadFromBilling") }])
  })

  test("is whole from a route's middleware", async () => {
    const logs = captureLogs()
    const middleware = (app) => Effect.andThen(loadFromBilling(), app) as typeof app
    await (
      await serving(Http.api([Http.get("/", base, { middleware })]), logs.layer)
    )("/")
    expect(logs.errors()).toMatchObject([{ text: expect.stringContaining("at loadFromBilling") }])
  })
})

describe("a nested InvalidInput is masked", () => {
  const inner = Action.make("inner", {
    input: { innerField: Schema.Int },
    output: Schema.Int,
    execute: () => Effect.succeed(1),
  })
  const wrong = inner({ innerField: 0.5 })
  const refusal = () => new InvalidInput({ message: "innerField" })
  const numbers = Output.stream(Schema.Int)
  const innerStream = Action.make("inner", { output: numbers, execute: () => Effect.succeed(Stream.fail(refusal())) })
  const picky = Action.make("picky", { execute: () => Effect.fail(refusal()) })
  const App = Layer.merge(Layer.provideMerge(Jobs.worker([picky]), Jobs.layerMemory), silent)

  const streams = {
    "inside a stream": () => Effect.succeed(Stream.concat(Stream.make(1), Stream.fromEffect(wrong))),
    "from a nested action's stream": () => innerStream(),
    "from a fiber of a stream": () =>
      Effect.succeed(Stream.mapEffect(Stream.make(1, 2), () => wrong, { concurrency: 2 })),
  }
  describe.for(Object.entries(streams))("%s", ([, execute]) => {
    const action = Action.make("a", { output: numbers, execute: execute as never })

    test.for(["a socket", "MCP"])("through %s", async (name) => {
      const { ok, text } = await adapters[name]!(action, silent)
      expect([ok, /innerField|InvalidInput/.test(text)]).toEqual([false, false])
    })

    test("for code", async () => {
      const exit = await Effect.runPromiseExit(read(action))
      expect(exit._tag === "Failure" && exit.cause.reasons.every(Cause.isDieReason)).toBe(true)
    })
  })

  test.for(
    Object.entries({
      "when it is caught and raised again": Effect.catch(wrong, Effect.fail),
      "from a baked call that cannot be read": Baked.run(inner, { version: 1 }),
      "from a job's id": Jobs.enqueue(picky, {}, { id: "" }),
      "from a job's result": Effect.flatMap(Jobs.enqueue(picky, {}), ({ id }) => Jobs.result(picky, id)),
    }),
  )("%s", async ([, call]) => {
    const action = Action.make("a", { execute: () => call as Effect.Effect<void> })
    expect((await outside(action, {}, App)).status).toBe(500)
  })

  test("for every caller who shares the computation of a cache", async () => {
    const action = Action.make("a", { output: Schema.Int, execute: () => Effect.delay(wrong, 20) })
    const cached = action.pipe(Policy.cache({ ttl: 1000 }))
    const outcomes = await Promise.all([outside(cached), outside(cached), outside(cached)])
    expect(outcomes.map(({ status }) => status)).toEqual([500, 500, 500])
  })

  test("in an event's rule, where it must not pass for a refusal", async () => {
    const event = Events.make("ticked")
    const watch = Events.watch("watch", [event], { rules: [], eventRules: [() => wrong] })
    const watched = Effect.flatMap(watch(), (events) =>
      Effect.andThen(Events.broadcast(event, {}), Stream.runDrain(events)),
    )
    const error = await Effect.runPromise(Effect.flip(Effect.provide(Effect.timeout(watched, 1000), silent)))
    expect(error).toBeInstanceOf(Unavailable)
  })

  test("but not one that the action makes of it, nor a shared one that it raises itself", async () => {
    const shared = refusal()
    const raising = Action.make("raising", { execute: () => Effect.suspend(() => Effect.fail(shared)) })
    const actions = [
      Action.make("a", { execute: () => Effect.mapError(wrong, refusal) }),
      Action.make("a", { execute: () => raising() }),
      raising,
    ]
    const statuses: Array<number> = []
    for (const action of actions) statuses.push((await outside(action)).status)
    expect(statuses).toEqual([400, 500, 400])
  })
})

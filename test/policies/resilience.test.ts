import { expect, it, test } from "@effect/vitest"
import { Clock, Effect, Fiber, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Action, ActionContext, Forbidden, NotFound, Reply, Unavailable } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { captureLogs, outside, serving, silent } from "../support/effects.ts"

/** Runs an Effect while the test clock moves on, and gives its result or error. */
const during = <A, E>(time, effect: Effect.Effect<A, E>) =>
  Effect.gen(function* () {
    const fiber = yield* Effect.forkChild(
      Effect.catchCause(effect, (cause) =>
        Effect.succeed(cause.reasons[0]!._tag === "Fail" ? cause.reasons[0]!.error : "defect"),
      ),
    )
    yield* TestClock.adjust(time)
    return yield* Fiber.join(fiber)
  })

const scripted = (
  step: (run: number) => Effect.Effect<number, unknown>,
  rules: Array<() => Effect.Effect<void, unknown>> = [],
) => {
  const seen = { runs: 0 }
  return {
    seen,
    action: Action.make("work", {
      input: { n: Schema.optionalKey(Schema.Int) },
      output: Schema.Int,
      rules,
      execute: () => step(++seen.runs),
    }),
  }
}

it.effect("a 200 ms write under a 50 ms timeout is interrupted", () =>
  Effect.gen(function* () {
    let written = false
    const { action } = scripted(() =>
      Effect.delay(
        Effect.sync(() => ((written = true), 1)),
        200,
      ),
    )
    expect(yield* during(1000, action.pipe(Policy.timeout(50))())).toMatchObject({ _tag: "Timeout" })
    expect(written).toBe(false)
  }),
)

it.effect("nested calls inherit the deadline, and the shorter one wins", () =>
  Effect.gen(function* () {
    const deadline = Action.make("deadline", { execute: () => ActionContext.useSync(({ deadline }) => deadline) })
    const inner = [deadline, deadline.pipe(Policy.timeout(500)), deadline.pipe(Policy.timeout(20))]
    const outer = Action.make("outer", { execute: () => Effect.forEach(inner, (action) => action()) }).pipe(
      Policy.timeout(100),
    )
    expect(yield* outer()).toEqual([100, 100, 20])
  }),
)

it.effect("retry backs off, runs the rules once, and gives up", () =>
  Effect.gen(function* () {
    let ruled = 0
    const { action, seen } = scripted(() => Effect.fail(new Unavailable()), [() => Effect.sync(() => void ruled++)])
    const fiber = yield* Effect.forkChild(Effect.flip(action.pipe(Policy.retry())()))
    yield* TestClock.adjust(400)
    expect(seen.runs).toBe(3)
    yield* TestClock.adjust("5 seconds")
    expect([yield* Fiber.join(fiber), seen.runs, ruled]).toMatchObject([{ _tag: "Unavailable" }, 6, 1])
  }),
)

it.effect("retry leaves alone what is not retryable, unless told", () =>
  Effect.gen(function* () {
    for (const [failure, options, runs] of [
      [Effect.fail(new NotFound()), {}, 1],
      [Effect.die("x"), {}, 1],
      [Effect.fail("own"), { times: 2, while: (error) => error === "own" }, 3],
    ] as const) {
      const { action, seen } = scripted(() => failure)
      yield* during("1 minute", action.pipe(Policy.retry(options))())
      expect(seen.runs).toBe(runs)
    }
    let ruled = 0
    const refusing = scripted(Effect.succeed, [() => (ruled++, Effect.fail(new Forbidden()))]).action.pipe(
      Policy.retry({ while: () => true }),
    )
    expect([yield* Effect.flip(refusing({ n: 1.5 })), yield* Effect.flip(refusing()), ruled]).toMatchObject([
      { _tag: "InvalidInput" },
      { _tag: "Forbidden" },
      1,
    ])
  }),
)

test("the reply of a failed attempt is dropped", async () => {
  const { action } = scripted((run) =>
    run === 1 ? Effect.andThen(Reply.created("/x"), Effect.fail(new Unavailable())) : Effect.succeed(run),
  )
  expect(await outside(action.pipe(Policy.retry({ delay: 1 })))).toMatchObject({ status: 200, body: 2 })
})

const breaker = Policy.circuitBreaker({ minimumCalls: 4 })
it.effect.each([
  ["defects", () => Effect.die("x"), (action) => action.pipe(breaker)],
  ["timeouts inside it", () => Effect.never, (action) => action.pipe(Policy.timeout(10), breaker)],
  ["timeouts outside it", () => Effect.never, (action) => action.pipe(breaker, Policy.timeout(10))],
] as const)("the breaker opens on %s, and closes after a good try", ([, fail, wrap]) =>
  Effect.gen(function* () {
    const { action, seen } = scripted((run) => (run === 3 || run === 4 ? fail() : Effect.succeed(run)))
    const guarded = wrap(action)
    for (let call = 0; call < 4; call++) yield* during(10, guarded())
    expect([yield* during(0, guarded()), seen.runs]).toMatchObject([
      { _tag: "Unavailable", retryAfterSeconds: expect.closeTo(10, 1) },
      4,
    ])
    yield* TestClock.adjust("10 seconds")
    expect([yield* during(0, guarded()), yield* during(0, guarded())]).toEqual([5, 6])
  }),
)

it.effect("onChange hears each change of the breaker, and neither holds up nor fails a call", () =>
  Effect.gen(function* () {
    const changes: Array<string> = []
    const logs = captureLogs()
    const onChange = ({ action, state }) => {
      changes.push(`${action} ${state}`)
      if (state === "halfOpen") throw new Error("broken")
      return Effect.never
    }
    const { action } = scripted((run) => (run <= 2 ? Effect.die("x") : Effect.succeed(run)))
    const call = Effect.provide(action.pipe(Policy.circuitBreaker({ minimumCalls: 1, onChange }))(), logs.layer)
    const results: Array<unknown> = []
    for (let round = 0; round < 4; round++) {
      results.push(yield* Effect.catchCause(call, () => Effect.succeed("failed")))
      yield* TestClock.adjust("10 seconds")
    }
    expect(results).toEqual(["failed", "failed", 3, 4])
    expect(changes).toEqual(
      ["open", "halfOpen", "open", "halfOpen", "closed"].map((state) => `${action.name} ${state}`),
    )
    expect(logs.errors().filter(({ text }) => text.startsWith("A breaker's onChange failed"))).toHaveLength(2)
  }),
)

it.effect("the breaker does not count the caller's mistakes", () =>
  Effect.gen(function* () {
    const { action, seen } = scripted(() => Effect.fail(new NotFound()))
    yield* Effect.replicateEffect(Effect.flip(action.pipe(breaker)()), 10)
    expect(seen.runs).toBe(10)
  }),
)

it.effect("a bulkhead runs some, queues some and refuses the rest", () =>
  Effect.gen(function* () {
    const { action, seen } = scripted((run) => Effect.delay(Effect.succeed(run), 10))
    const call = action.pipe(Policy.bulkhead({ concurrency: 2, queue: 1 }))()
    const [, , queued] = yield* Effect.replicateEffect(Effect.forkChild(call, { startImmediately: true }), 3)
    expect([yield* Effect.flip(call), seen.runs]).toMatchObject([{ _tag: "Unavailable" }, 2])
    yield* Fiber.interrupt(queued!)
    expect(yield* during(20, call)).toBe(3)
  }),
)

it.effect("a fallback, a falsy one too, stands in for the server's failures alone", () =>
  Effect.gen(function* () {
    const { action } = scripted((run) => (run === 1 ? Effect.die("x") : Effect.fail(new NotFound())))
    const call = action.pipe(Policy.fallback(() => Effect.succeed(0)))()
    expect([yield* call, yield* Effect.flip(call)]).toMatchObject([0, { _tag: "NotFound" }])
  }).pipe(Effect.provide(silent)),
)

it.effect("a rate limit counts each user, or each key, in its window", () =>
  Effect.gen(function* () {
    const { action } = scripted(Effect.succeed)
    const [byUser, byKey] = [
      action.pipe(Policy.rateLimit({ limit: 1, window: "1 minute" })),
      action.pipe(Policy.rateLimit({ limit: 1, window: "1 minute", by: ({ n }) => String(n) })),
    ]
    const as = (id) => Effect.isSuccess(byUser().pipe(ActionContext.provide({ user: { id } })))
    expect([yield* as("ada"), yield* as("ada"), yield* as("bob")]).toEqual([true, false, true])
    yield* TestClock.adjust("1 minute")
    expect(yield* as("ada")).toBe(true)
    expect(yield* Effect.forEach([1, 1, 2], (n) => Effect.isSuccess(byKey({ n })))).toEqual([true, false, true])
  }),
)

test("over HTTP it has its headers, goes by address, and is in the API docs", async () => {
  const limited = scripted(Effect.succeed).action.pipe(Policy.rateLimit({ limit: 1, window: "1 hour", by: "address" }))
  const call = await serving(Http.api([Http.get("/", limited)], { trustedProxies: ["127.0.0.1"] }))
  const from = (address) => call("/", { headers: { "x-forwarded-for": address } })
  expect(Object.fromEntries((await from("2001:db8::1")).headers)).toMatchObject({
    "ratelimit-limit": "1",
    "ratelimit-remaining": "0",
    "ratelimit-reset": "3600",
  })
  const refused = await from("2001:db8::2")
  expect([refused.status, refused.headers.get("retry-after"), refused.headers.get("ratelimit-limit")]).toEqual([
    429,
    expect.stringMatching(/^3[56]\d\d$/),
    "1",
  ])
  expect((await from("192.0.2.1")).status).toBe(200)
  expect(await (await call("/openapi.json")).json()).toHaveProperty(["paths", "/", "get", "responses", "429"])
})

test.for([
  ["ttl", () => Policy.cache({ ttl: -1 })],
  ["ttl", () => Policy.idempotent({ ttl: 0 })],
  ["concurrency", () => Policy.bulkhead({ concurrency: 0 })],
  ["times", () => Policy.retry({ times: 1.5 })],
  ["the duration", () => Policy.timeout("soon" as never)],
  ["threshold", () => Policy.circuitBreaker({ threshold: 50 })],
  ["limit", () => Policy.rateLimit({ limit: Number.NaN, window: 1 })],
] as const)("a senseless %s fails where it is written", ([name, define]) =>
  expect(define).toThrow(new RegExp(`^Policy\\.\\w+: ${name} must`)),
)

it.effect("by default the breaker opens on half of 20 calls in a minute, and forgets earlier minutes", () =>
  Effect.gen(function* () {
    let isWell = false
    const { action, seen } = scripted(() => (isWell ? Effect.succeed(1) : Effect.die("x")))
    const call = action.pipe(Policy.circuitBreaker())()
    yield* Effect.replicateEffect(during("6 seconds", call), 30)
    expect(seen.runs).toBe(30)

    isWell = true
    yield* Effect.replicateEffect(call, 200)
    yield* TestClock.adjust("1 minute")
    yield* Effect.replicateEffect(call, 10)
    isWell = false
    yield* Effect.replicateEffect(during(0, call), 15)
    expect(seen.runs).toBe(250)
  }),
)

it.effect("by default a bulkhead runs 10 and queues 100", () =>
  Effect.gen(function* () {
    const { action, seen } = scripted(() => Effect.never)
    const call = action.pipe(Policy.bulkhead())()
    const fibers = yield* Effect.replicateEffect(Effect.forkChild(call, { startImmediately: true }), 111)
    expect([seen.runs, fibers.filter((fiber) => fiber.pollUnsafe()).length]).toEqual([10, 1])
  }),
)

it.effect("calls that fail together are not retried together", () =>
  Effect.gen(function* () {
    const times = new Set<number>()
    const { action } = scripted(() =>
      Effect.flatMap(Clock.currentTimeMillis, (now) => (times.add(now), Effect.fail(new Unavailable()))),
    )
    yield* during(
      "1 second",
      Effect.replicateEffect(Effect.flip(action.pipe(Policy.retry({ times: 1 }))()), 20, { concurrency: 20 }),
    )
    expect(times.size).toBeGreaterThan(5)
  }),
)

it.effect("invalid input to a nested call is the server's failure, so it falls back", () =>
  Effect.gen(function* () {
    const { action } = scripted(() => scripted(Effect.succeed).action({ n: 0.5 }))
    expect(yield* action.pipe(Policy.fallback(() => Effect.succeed(0)))()).toBe(0)
  }).pipe(Effect.provide(silent)),
)

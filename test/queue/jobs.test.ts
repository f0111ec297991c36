import { expect, it, test } from "@effect/vitest"
import { Clock, Effect, Layer, Schema, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Action, ActionContext, Forbidden, Output, Rule } from "stagecraft"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Jobs } from "stagecraft/queue"
import { Ws } from "stagecraft/ws"
import { Auth, sum } from "../conformance/actions.ts"
import { agentAt } from "../support/agents.ts"
import { serving, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { bearer, connect } from "../support/sockets.ts"

const working = (actions, options?) =>
  Effect.provide(
    Jobs.worker(actions, options).pipe(
      Layer.provide(silent),
      Layer.provideMerge(Jobs.layerMemory),
    ) as Layer.Layer<Jobs.Store>,
  )

it.effect("a job waits for its delay, and runs in the context that enqueued it", () => {
  const seen: Array<unknown> = []
  const note = Action.make("note", {
    input: { at: Schema.Date },
    execute: (input) => ActionContext.useSync((context) => seen.push({ ...context, input })),
  })
  const context = { user: { id: "ada" }, meta: { locale: "nb" }, requestId: "r1" }
  return Effect.gen(function* () {
    yield* Jobs.enqueue(note, { at: new Date(1) }, { delay: "1 hour" }).pipe(ActionContext.provide(context))
    yield* TestClock.adjust("59 minutes")
    expect(seen).toEqual([])
    yield* TestClock.adjust("1 minute")
    expect(seen).toMatchObject([{ ...context, transport: "queue", level: 1, input: { at: new Date(1) } }])
  }).pipe(working([note]))
})

it.effect("a defect is tried again; a refusal is not", () => {
  const runs = { flaky: 0, refused: 0 }
  const flaky = Action.make("flaky", { execute: () => (++runs.flaky < 3 ? Effect.die("again") : Effect.void) })
  const refused = Action.make("refused", {
    rules: [() => (runs.refused++, Effect.fail(new Forbidden()))],
    execute: () => Effect.void,
  })
  return Effect.gen(function* () {
    yield* Effect.all([Jobs.enqueue(flaky, {}), Jobs.enqueue(refused, {})])
    yield* Effect.replicateEffect(TestClock.adjust("1 minute"), 5)
    expect(runs).toEqual({ flaky: 3, refused: 1 })
  }).pipe(working([flaky, refused]))
})

it.effect("concurrency bounds the jobs that run at once", () => {
  let started = 0
  const slow = Action.make("slow", { execute: () => (started++, Effect.sleep("1 minute")) })
  return Effect.gen(function* () {
    yield* Effect.replicateEffect(Jobs.enqueue(slow, {}), 5)
    yield* TestClock.adjust("1 second")
    expect(started).toBe(3)
    yield* TestClock.adjust("1 minute")
    expect(started).toBe(5)
    expect(() => Jobs.worker([slow], { concurrency: 0 })).toThrow("concurrency must be")
  }).pipe(working([slow], { concurrency: 3, grace: 0 }))
})

it.effect("the wait between attempts doubles", () => {
  const times: Array<number> = []
  const flaky = Action.make("flaky", {
    execute: () => Effect.flatMap(Clock.currentTimeMillis, (now) => Effect.die(times.push(now))),
  })
  return Effect.gen(function* () {
    yield* Jobs.enqueue(flaky, {}, { attempts: 4, backoff: "10 seconds" })
    yield* Effect.replicateEffect(TestClock.adjust("1 second"), 80)
    // Jitter takes up to a fifth off.
    expect(times.slice(1).map((time, index) => Math.round(Math.log2((time - times[index]!) / 10_000)) + 0)).toEqual([
      0, 1, 2,
    ])
  }).pipe(working([flaky], { grace: 0 }))
})

it.effect("in memory too, an old record is cleaned up", () => {
  const quick = Action.make("quick", { execute: () => Effect.void })
  return Effect.gen(function* () {
    const { id } = yield* Jobs.enqueue(quick, {})
    yield* TestClock.adjust("23 hours")
    expect(yield* Jobs.get(id)).toMatchObject({ state: "completed" })
    yield* TestClock.adjust("2 hours")
    expect(yield* Effect.flip(Jobs.get(id))).toMatchObject({ _tag: "NotFound" })
  }).pipe(working([quick]))
})

test("a job is deferred over a socket, and polled and retried by an agent", async () => {
  let isOpen = false
  const build = Action.make("build", {
    output: Schema.String,
    execute: () => (isOpen ? Effect.succeed("built") : Effect.fail(new Forbidden())),
  })
  const listed = [Jobs.deferred(build), Jobs.status, ...Object.values(Jobs.admin({ rules: [Rule.authenticated] }))]
  const { url } = await serving(
    Http.api([]),
    Layer.provideMerge(Jobs.worker([build]), [Jobs.layerMemory, Auth, silent]),
    { routes: Layer.merge(Ws.layer(listed), Mcp.layerHttp(listed, { name: "test", version: "1" })) },
  )
  const { id } = (await (await connect(`${url}/ws`, bearer("ada-token"))).call("build.deferred")).result
  const agent = await agentAt(`${url}/mcp`, "ada-token")
  const shows = (tool, input, expected) =>
    eventually(async () => expect((await agent.call(tool, input)).structuredContent).toMatchObject(expected))
  await shows("jobs.failed", {}, { items: [{ id }] })
  isOpen = true
  await agent.call("jobs.retry", { id })
  await shows("jobs.status", { id }, { state: "completed", result: "built" })
  await agent.client.close()
})

it.effect("an action that gives a stream cannot be a job or a subscriber", () =>
  Effect.gen(function* () {
    const flow = Action.make("flow", { output: Output.bytes(), execute: () => Effect.succeed(Stream.empty) })
    expect(String(yield* Effect.exit(Jobs.enqueue(flow, {})))).toContain("gives a stream")
    expect(() => Jobs.cron(flow, {}, { schedule: "* * * * *" })).toThrow("gives a stream")
    for (const hear of [Events.subscribe, Events.listen]) expect(() => hear("**", flow)).toThrow("gives a stream")
  }).pipe(Effect.provide(Jobs.layerMemory)),
)

test("enqueueMany that is run again, as by a retry, still has the inputs of an iterator", async () => {
  const add = Jobs.enqueueMany(sum, [{ valueX: 1, valueY: 2 }].values())
  const runs = await Effect.runPromise(Effect.provide(Effect.all([add, add]), Jobs.layerMemory))
  expect(runs.map(({ length }) => length)).toEqual([1, 1])
})

test("a job is tried again when its error's retryAfterSeconds is no number", async () => {
  class Busy extends Schema.TaggedError<Busy>()("Busy", { retryAfterSeconds: Schema.Number }, { httpApiStatus: 503 }) {}
  let tries = 0
  const flaky = Action.make("flaky", {
    output: Schema.Int,
    errors: [Busy],
    execute: () => (++tries === 1 ? Effect.fail(new Busy({ retryAfterSeconds: NaN })) : Effect.succeed(tries)),
  })
  const result = Effect.flatMap(Jobs.enqueue(flaky, {}, { backoff: 1 }), ({ id }) => Jobs.result(flaky, id))
  const app = Layer.provideMerge(Jobs.worker([flaky]), Jobs.layerMemory)
  expect(await Effect.runPromise(Effect.provide(Effect.timeout(result, "3 seconds"), app))).toBe(2)
})

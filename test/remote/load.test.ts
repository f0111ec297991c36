// These keep the event loop busy, so they run one at a time.
import { setTimeout } from "node:timers/promises"
import { Effect, Fiber, Schema, Stream } from "effect"
import { Action, ActionContext, Limits, Output } from "stagecraft"
import { Remote } from "stagecraft/remote"
import { expect, vi } from "vitest"
import { eventually, startNode } from "../support/processes.ts"
import { inMemory, onEachTransporter, testOn, who } from "./cluster.ts"
import { kinds } from "./transporters.ts"

const all = <A, E, R>(call: Effect.Effect<A, E, R>, count: number) =>
  Effect.replicateEffect(call, count, { concurrency: "unbounded" })

const compute = (millis: number) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, millis)

onEachTransporter((test) => {
  test("a flood is refused before it runs, and the rest can be cancelled at once", async ({ cluster: { node } }) => {
    const counts = { began: 0, interrupted: 0, refused: 0 }
    const count = (key: keyof typeof counts) => Effect.sync(() => void counts[key]++)
    const wait = Action.make("wait", {
      execute: () => Effect.onInterrupt(Effect.andThen(count("began"), Effect.never), () => count("interrupted")),
    })
    const more = Limits.layer({ callsInFlight: 1000 })
    const [caller, server] = await Promise.all([node("b"), node("a", [wait, who], { more })])
    const call = Effect.catchIf(
      Remote.call(wait, {}),
      ({ message }) => message.includes("callsInFlight"),
      () => count("refused"),
    )
    const flood = caller.fork(all(call, 1500))
    await eventually(() => expect(counts).toEqual({ began: 1000, interrupted: 0, refused: 500 }))
    await Effect.runPromise(Fiber.interrupt(flood))
    await eventually(() => expect(counts.interrupted).toBe(1000))
    expect(await caller.run(Remote.call(who, {}))).toBe("a")
    expect(server.logged(/callsInFlight/)).toHaveLength(1)
  })
}, false)

inMemory("a call that is cancelled while it waits for its turn does not run", async ({ cluster: { node } }) => {
  let runs = 0
  const work = Action.make("work", { execute: () => Effect.sync(() => compute(++runs && 10)) })
  const [caller] = await Promise.all([node("b"), node("a", [work, who])])
  const calls = caller.fork(all(Remote.call(work, {}), 200))
  await eventually(() => expect(runs).toBeGreaterThan(0))
  await Effect.runPromise(Fiber.interrupt(calls))
  await caller.run(Remote.call(who, {}))
  expect(runs).toBeLessThan(100)
})

inMemory("a call whose deadline passes while it waits for its turn does not run", async ({ cluster: { node } }) => {
  let runs = 0
  const work = Action.make("work", { execute: () => Effect.sync(() => compute(10)) })
  const late = Action.make("late", { execute: () => Effect.sync(() => runs++) })
  const [caller] = await Promise.all([node("b"), node("a", [work, late])])
  await caller.run(Remote.waitFor([late]))
  const busy = caller.run(all(Remote.call(work, {}), 30))
  const hurried = Effect.updateService(Remote.call(late, {}), ActionContext, (context) => ({
    ...context,
    deadline: Date.now() + 50,
  }))
  expect([(await caller.fail(hurried))._tag, runs]).toEqual(["Timeout", 0])
  await busy
})

inMemory("calls past 64 MB that wait for their turn are refused before they run", async ({ cluster: { node } }) => {
  let runs = 0
  const work = Action.make("work", {
    input: { text: Schema.String },
    execute: () => Effect.sync(() => compute(++runs && 25)),
  })
  const [caller] = await Promise.all([node("b", [], { patience: 20_000 }), node("a", [work])])
  const call = Effect.match(Remote.call(work, { text: "x".repeat(1_000_000) }), {
    onSuccess: () => "ran",
    onFailure: ({ message }) => message,
  })
  await caller.run(Remote.waitFor([work]))
  const ends = await caller.run(all(call, 90))
  expect(new Set(ends)).toEqual(new Set(["ran", "More than 67108864 bytes of calls wait for their turn"]))
  expect(ends.filter((end) => end === "ran")).toHaveLength(runs)
  expect(await caller.run(call)).toBe("ran")
})

inMemory("a result that nobody reads is given up after 30 seconds", async ({ cluster: { node }, onTestFinished }) => {
  let isEnded = false
  const stream = Stream.ensuring(
    Stream.forever(Stream.make(1)),
    Effect.sync(() => (isEnded = true)),
  )
  const ones = Action.make("ones", { output: Output.stream(Schema.Int), execute: () => Effect.succeed(stream) })
  const [caller] = await Promise.all([node("b"), node("a", [ones])])
  await caller.run(Remote.waitFor([ones]))
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] })
  onTestFinished(() => void vi.useRealTimers())
  const unread = await caller.run(Remote.call(ones, {}))
  await setTimeout(100)
  expect(isEnded).toBe(false)
  vi.advanceTimersByTime(30_000)
  vi.useRealTimers()
  await eventually(() => expect(isEnded).toBe(true))
  expect((await caller.fail(Stream.runDrain(unread))).message).toContain("not read within 30 seconds")
})

// The node is another process, since a caller allows for a stall of its own.
const Work = Action.contract("work", { input: { millis: Schema.Int, sleep: Schema.Int } })
const startWorker = async (kind: string, url: string, namespace: string, name: string, ...rest: Array<string>) => {
  const worker = startNode("test/remote/worker.fixture.ts", [kind, url, namespace, name, ...rest])
  await worker.says(/ready/)
  return worker
}

for (const kind of kinds.filter(({ name }) => name === "nats" || name === "redis"))
  testOn(kind)
    .runIf(kind.url)
    .concurrent(`heartbeats go on through a burst of calls that block, on ${kind.name}`, async ({ cluster }) => {
      const worker = await startWorker(kind.name, kind.url!, cluster.namespace, "a")
      const caller = await cluster.node("b", [], { patience: 1500 })
      // Some block at once, and others when they wake.
      for (const sleep of [0, 300])
        expect(await caller.run(all(Remote.call(Work, { millis: 5, sleep }), 500))).toHaveLength(500)
      await worker.stop()
    })

for (const kind of kinds.filter(({ name }) => name === "nats" || name === "redis"))
  testOn(kind).runIf(kind.url)(`the cpu balancer avoids a busy process, on ${kind.name}`, async ({ cluster }) => {
    const workers = await Promise.all([
      startWorker(kind.name, kind.url!, cluster.namespace, "busy", "spin"),
      startWorker(kind.name, kind.url!, cluster.namespace, "idle"),
    ])
    const caller = await cluster.node("c", [], { balancer: "cpu" })
    await eventually(() => caller.run(Remote.call(who, {}, { node: "busy" })))
    await eventually(
      async () => expect(await caller.run(all(Remote.call(who, {}), 30))).toEqual(Array(30).fill("idle")),
      15_000,
    )
    await Promise.all(workers.map((worker) => worker.stop()))
  })

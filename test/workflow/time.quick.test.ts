import { DateTime, Effect, Layer, Random } from "effect"
import { TestClock } from "effect/testing"
import { Action, RateLimited, Unavailable } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"
import { expect, test } from "vitest"
import { Decision, makeSteps, setUp, workflow } from "./setUp.ts"

const day = 86_400_000

const setUpWithClock = async () => {
  const tools = await setUp(Layer.provideMerge(Jobs.layerMemory, TestClock.layer()))
  const settle = () => tools.run(Jobs.drain())
  const pass = async (duration) => {
    await settle()
    await tools.run(TestClock.adjust(duration))
  }
  return { ...tools, pass, settle, jump: (duration) => tools.run(TestClock.adjust(duration)) }
}

test("a sleep of days ends at its time, and not before", async () => {
  const { add, work, pass, settle, get, result } = await setUpWithClock()
  const flow = workflow("flow", () => Effect.as(Workflow.sleep("rest", "30 days"), "rested"))
  await work([flow])
  const id = await add(flow)
  await pass(30 * day - 1)
  await settle()
  expect((await get(id)).waitsFor).toEqual([{ kind: "sleep", name: "rest", until: new Date(30 * day) }])
  await pass(1)
  expect(await result(id)).toBe("rested")
})

test.each([
  ["2 days", { ok: true }],
  ["4 days", "Timeout"],
])("of a timeout and a signal after %s, the earlier wins, however late the worker is", async (after, expected) => {
  const { add, work, jump, waits, send, result } = await setUpWithClock()
  const flow = workflow("flow", () =>
    Effect.catch(Workflow.wait("approval", Decision, { timeout: "3 days" }), ({ _tag }) => Effect.succeed(_tag)),
  )
  const worker = await work([flow])
  const id = await add(flow)
  await waits(id, "approval")
  await worker.dispose()
  await jump(after)
  await send(id)
  await jump("10 days")
  await work([flow])
  expect(await result(id)).toEqual(expected)
})

test("a race keeps its winner in each replay, and the loser takes no signal", async () => {
  const { add, work, pass, waits, send, result } = await setUpWithClock()
  const { done, plain } = makeSteps()
  const flow = workflow("flow", function* () {
    const winner = yield* Effect.race(
      Effect.andThen(Workflow.wait("answer", Decision), plain("answered")),
      Effect.as(Workflow.sleep("patience", "1 day"), "silence"),
    )
    return [winner, yield* Workflow.wait("late", Decision)]
  })
  await work([flow])
  const id = await add(flow)
  await pass("1 day")
  await waits(id, "late")
  await send(id)
  expect(await result(id)).toEqual(["silence", { ok: true }])
  expect(done).toEqual([])
})

test("a step waits for its next attempt without a worker, and its last error keeps its type", async () => {
  const { add, work, pass, settle, get, result } = await setUpWithClock()
  const attempts: Array<unknown> = []
  const flaky = Action.make("flaky", {
    execute: () =>
      Effect.andThen(
        Effect.map(Jobs.current, (job) => attempts.push(job!.attempt)),
        new Unavailable(),
      ),
  })
  const flow = workflow("flow", function* () {
    return (
      (yield* Effect.flip(Workflow.step("flaky", flaky, {}, { attempts: 3, backoff: "1 minute" }))) instanceof
      Unavailable
    )
  })
  await work([flow])
  const id = await add(flow, {}, { attempts: 1 })
  await pass("1 minute")
  await pass("1 minute")
  await settle()
  expect(await get(id)).toMatchObject({
    waitsFor: [{ kind: "retry", name: "flaky" }],
    timeline: [{ attempt: 1 }, { attempt: 2 }],
  })
  await pass("1 minute")
  expect(await result(id)).toBe(true)
  expect(attempts).toEqual([1, 2, 3])
})

test("waiting for a rate limit costs a step no attempt", async () => {
  const { add, work, pass, result } = await setUpWithClock()
  const limited = Action.make("limited", { execute: () => Effect.void }).pipe(
    Policy.rateLimit({ limit: 1, window: "1 minute" }),
  )
  const flow = workflow(
    "flow",
    function* () {
      for (const name of ["first", "second"]) yield* Workflow.step(name, limited, {}, { attempts: 1 })
      return "both"
    },
    { errors: [RateLimited] },
  )
  await work([flow])
  const id = await add(flow)
  await pass("2 minutes")
  expect(await result(id)).toBe("both")
})

test("a step that takes too long fails with Timeout, and a child run that does is cancelled", async () => {
  const { add, work, pass, jump, result } = await setUpWithClock()
  const { done, undoable } = makeSteps()
  const begun = Promise.withResolvers<void>()
  const hang = Action.make("hang", { execute: () => Effect.andThen(Effect.sync(begun.resolve), Effect.never) })
  const child = workflow("child", () => Effect.andThen(undoable("a"), Workflow.wait("approval", Decision)))
  const flow = workflow("flow", function* () {
    const first = yield* Effect.flip(Workflow.step("hang", hang, {}, { timeout: "1 minute", attempts: 1 }))
    const second = yield* Effect.flip(Workflow.step("child", child, {}, { timeout: "1 day" }))
    return [first._tag, second._tag]
  })
  await work([flow, child])
  const id = await add(flow)
  await begun.promise
  await jump("1 minute")
  await pass("1 day")
  expect(await result(id)).toEqual(["Timeout", "Timeout"])
  expect(done).toEqual(["a", "undo a"])
})

test("Effect's clock and random numbers are the same in each replay, and a log is written once", async () => {
  const { add, work, pass, result, logs } = await setUpWithClock()
  const seen = new Set<string>()
  const flow = workflow("flow", function* () {
    const [start, number] = [yield* DateTime.now, yield* Random.next]
    seen.add(`${start.epochMilliseconds} ${number}`)
    for (const name of ["one", "two"]) {
      yield* Effect.log(name)
      yield* Workflow.sleep(name, "1 day")
    }
    return [(yield* DateTime.now).epochMilliseconds - start.epochMilliseconds, number]
  })
  await work([flow])
  const ids = [await add(flow), await add(flow)]
  await pass("1 day")
  await pass("1 day")
  const [first, second] = await Promise.all(ids.map(result))
  expect([first[0], seen.size]).toEqual([2 * day, 2])
  expect(first[1]).not.toBe(second[1])
  expect(logs.lines.map(({ text }) => text).toSorted()).toEqual(["one", "one", "two", "two"])
  expect(logs.lines[0]!.annotations).toMatchObject({ action: "flow" })
})

test("a loop that sleeps is not replayed at each wake once its journal is long, also if workers take turns", async () => {
  const { add, work, result } = await setUp(Jobs.layerMemory)
  const { done, plain } = makeSteps()
  let replays = 0
  const flow = workflow("flow", function* () {
    replays++
    for (let round = 0; round < 120; round++)
      yield* Effect.andThen(plain(`step ${round}`), Workflow.sleep(`rest ${round}`, 2))
    return "done"
  })
  await work([flow])
  await work([flow])
  expect(await result(await add(flow))).toBe("done")
  expect(done).toEqual(Array.from({ length: 120 }, (_, round) => `step ${round}`))
  expect(replays).toBeLessThan(40)
})

test("a caller that waits for a run is warned if no worker takes it", async () => {
  const { run, jump, logs } = await setUpWithClock()
  const caller = await run(Effect.forkDetach(workflow("flow", function* () {})(), { startImmediately: true }))
  await jump("3 seconds")
  caller.interruptUnsafe()
  expect(logs.lines).toMatchObject([{ level: "Warn", text: expect.stringContaining("the queue default list flow?") }])
})

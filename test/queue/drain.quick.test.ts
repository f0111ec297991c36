import { expect, it, test } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Action, Hooks, Unavailable } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { forTest, silent } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"
import { onEachStore } from "../support/stores.ts"

const withWorker = (actions, options?, store = Jobs.layerMemory) =>
  Layer.provideMerge(Jobs.worker(actions, { grace: 0, ...options }), [store, silent])

onEachStore((store) => {
  test("drain waits for the jobs that jobs enqueue, in any queue, and not for a delayed or a paused one", async () => {
    const done = []
    const step = Action.make("step", {
      input: { left: Schema.Int },
      execute: Effect.fn(function* ({ left }) {
        yield* Effect.sleep(15)
        done.push(left)
        if (left > 0) yield* Jobs.enqueue(step, { left: left - 1 }, { queue: left % 2 ? "a" : "b" })
      }),
    })
    const workers = ["a", "b"].map((queue) => Jobs.worker([step], { queue }))
    const { runPromise } = await forTest(Layer.provideMerge(Layer.mergeAll(...workers), store()))
    await runPromise(Jobs.enqueue(step, { left: -1 }, { queue: "a", delay: "1 hour" }))
    await runPromise(Jobs.enqueue(step, { left: -2 }, { queue: "paused" }))
    await runPromise(Jobs.operations({ rules: [] }).pause({ queue: "paused" }))
    await runPromise(Effect.andThen(Jobs.enqueue(step, { left: 5 }, { queue: "a" }), Jobs.drain()))
    expect(done).toEqual([5, 4, 3, 2, 1, 0])
  })
})

it.effect("under a TestClock, a retry waits for the clock", () => {
  let attempts = 0
  const flaky = Action.make("flaky", { execute: () => (++attempts < 2 ? Effect.fail(new Unavailable()) : Effect.void) })
  return Effect.gen(function* () {
    yield* Jobs.enqueue(flaky, {}, { backoff: "1 minute" })
    yield* Jobs.drain()
    expect(attempts).toBe(1)
    yield* TestClock.adjust("1 minute")
    yield* Jobs.drain()
    expect(attempts).toBe(2)
  }).pipe(Effect.provide(withWorker([flaky])))
})

test("it waits for the after stage of a job that has completed in its own transaction", async () => {
  let hasEnded = false
  const save = Action.make("save", {
    execute: () => Effect.void,
    after: () => Effect.map(Effect.sleep(200), () => (hasEnded = true)),
  }).pipe(Policy.transactional())
  const store = Layer.provideMerge(Jobs.layerSql(), sqlLayer(":memory:"))
  const { runPromise } = await forTest(withWorker([save], { completeInTransaction: true }, store))
  await runPromise(Effect.andThen(Jobs.enqueue(save, {}), Jobs.drain()))
  expect(hasEnded).toBe(true)
})

test("a job does not complete in its transaction under a hook that may still change its result", async () => {
  const save = Action.make("save", { output: Schema.Int, execute: () => Effect.succeed(1) }).pipe(
    Policy.transactional(),
  )
  const double = Hooks.layer("save", { around: (execute) => Effect.map(execute, (result) => result * 2) })
  const store = Layer.provideMerge(Jobs.layerSql(), [sqlLayer(":memory:"), double])
  const { runPromise } = await forTest(withWorker([save], { completeInTransaction: true }, store))
  expect(await runPromise(Effect.flatMap(Jobs.enqueue(save, {}), ({ id }) => Jobs.result(save, id)))).toBe(2)
})

test("it names the queue of a job that never ends, and of one that no worker takes", async () => {
  const endless = Action.make("endless", { execute: () => Effect.never })
  const failureOf = async (queue, options?) => {
    const { runPromise } = await forTest(withWorker([endless]))
    return (await runPromise(Effect.flip(Effect.andThen(Jobs.enqueue(endless, {}, { queue }), Jobs.drain(options)))))
      .message
  }
  expect(await failureOf("default", { timeout: 50 })).toContain("still due or running in default")
  expect(await failureOf("mail")).toContain("no worker takes the jobs that are due in mail")
})

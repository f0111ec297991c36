// Progress, and cancelling from another process, on every job store.
import { Effect, Latch, Layer } from "effect"
import { Action, ActionContext, Unavailable } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { forTest } from "../support/effects.ts"
import { eventually, startNode } from "../support/processes.ts"
import { onEachStore } from "../support/stores.ts"
import { setUpOn } from "./setUp.ts"

onEachStore((store, { kind, url, prefix }) => {
  const setUp = setUpOn(store)

  test("a job shows its progress as it runs, each its own, and keeps the last", async () => {
    const { run, queue, work } = await setUp()
    const gate = Latch.makeUnsafe()
    const inner = Action.make("inner", { execute: () => Jobs.progress({ done: 0.5, total: 1e21 }) })
    const [first, second] = [
      Action.make("first", {
        execute: () =>
          Effect.all([Jobs.progress({ done: 1, total: 3 }), gate.await, Jobs.progress({ done: 3, total: 3 })]),
      }),
      Action.make("second", { execute: () => Effect.all([inner(), gate.await, Effect.die("no")]) }),
    ]
    const asAda = ActionContext.provide({ user: { id: "ada" } })
    const jobs = await run(
      asAda(Effect.forEach([first, second], (action) => Jobs.enqueue(action, {}, { queue, attempts: 1 }))),
    )
    const shows = (expected) =>
      eventually(async () =>
        expect(await run(asAda(Effect.forEach(jobs, ({ id }) => Jobs.status({ id }))))).toMatchObject(expected),
      )
    expect(await run(Jobs.get(jobs[0]!.id))).not.toHaveProperty("progress")
    await work([first, second], { concurrency: 2 })
    await shows([
      { state: "running", progress: { done: 1, total: 3 } },
      { state: "running", progress: { done: 0.5, total: 1e21 } },
    ])
    gate.openUnsafe()
    await shows([
      { state: "completed", progress: { done: 3, total: 3 } },
      { state: "failed", progress: { done: 0.5 } },
    ])
  })

  test("a new attempt begins with no progress", async () => {
    const { run, add, work } = await setUp()
    let runs = 0
    const fails = Effect.all([
      Jobs.progress({ done: 1, total: 2 }),
      Effect.sleep(250),
      Effect.fail(new Unavailable({ message: "Later" })),
    ])
    const twice = Action.make("twice", { execute: () => (++runs === 1 ? fails : Effect.never) })
    const id = await add(twice)
    await work([twice])
    await eventually(() => expect(runs).toBe(2))
    expect(await run(Jobs.get(id))).not.toHaveProperty("progress")
  })

  test.skipIf(kind === "sqlite")("the progress of a transactional job shows before its commit", async () => {
    const { run, add, work } = await setUp()
    const long = Action.make("long", {
      execute: () => Effect.andThen(Jobs.progress({ done: 1, total: 2 }), Effect.never),
    }).pipe(Policy.transactional())
    const id = await add(long)
    await work([long])
    await eventually(async () => expect((await run(Jobs.get(id))).progress).toEqual({ done: 1, total: 2 }))
  })

  test.skipIf(kind === "memory")("a cancel interrupts the job in another process long before a renewal", async () => {
    const { run, add, queue } = await setUp()
    const id = await add(Action.make("slow", { execute: () => Effect.void }))
    const env = { URL: url, PREFIX: prefix, QUEUE: queue, TAKES: "100 seconds", LEASE: "10 minutes" }
    const worker = startNode("test/queue/worker.fixture.ts", [], { env })
    await worker.says(/began/)
    await run(Jobs.cancel(id))
    await worker.says(/cleaned up/)
    await worker.stop()
    expect(await run(Jobs.get(id))).toMatchObject({ state: "failed", error: { message: "The job was cancelled" } })
  })
})

test("outside a job, progress does nothing; one that makes no sense is refused", async () => {
  const { runPromise } = await forTest(Layer.empty)
  expect(await runPromise(Jobs.progress({ done: 3, total: 2 }))).toBeUndefined()
  for (const done of [-1, Number.NaN, "1" as never])
    await expect(runPromise(Jobs.progress({ done, total: 2 }))).rejects.toThrow("done and total must be numbers")
})

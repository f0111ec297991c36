import { expect, it, test } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { TestClock } from "effect/testing"
import { Action, Unavailable } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { captureLogs, forTest, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { onEachStore } from "../support/stores.ts"

const schedule = "* * * * *"

/** The minutes of the ticks that get a job in six, under three schedulers. */
const listTicks = (execute, options) => {
  const report = Action.make("report", { execute })
  const nodes = [1, 2, 3].map(() => Jobs.cron(report, {}, { schedule, ...options }))
  return Effect.gen(function* () {
    for (let second = 0; second < 370; second += 10) yield* TestClock.adjust("10 seconds")
    const { items } = yield* Jobs.operations({ rules: [] }).list({})
    return items.map(({ createdAt }) => createdAt.getUTCMinutes()).toSorted((a, b) => a - b)
  }).pipe(
    Effect.provide(
      Layer.provideMerge(Layer.mergeAll(Jobs.worker([report], { grace: 0, concurrency: 9 }), ...nodes), [
        Jobs.layerMemory,
        silent,
      ]),
    ),
  )
}

it.effect("a tick is skipped while the last one runs, or waits for a retry", () =>
  Effect.gen(function* () {
    const slow = () => Effect.sleep("130 seconds")
    expect(yield* listTicks(slow, { overlap: "skip" })).toEqual([1, 4])
    yield* TestClock.setTime(3_600_000)
    expect(yield* listTicks(slow, {})).toEqual([1, 2, 3, 4, 5, 6])
    yield* TestClock.setTime(7_200_000)
    const failing = () => Effect.fail(new Unavailable())
    expect(yield* listTicks(failing, { overlap: "skip", attempts: 2, backoff: "100 seconds" })).toEqual([1, 3, 5])
  }),
)

onEachStore((store) => {
  test("a process that starts later knows of the job that has not ended", async () => {
    const report = Action.make("report", { execute: () => Effect.void })
    const logs = captureLogs()
    const runtime = await forTest(Layer.merge(store(), logs.layer))
    const services = Layer.succeedContext(await runtime.context())
    const start = () =>
      forTest(Layer.provide(Jobs.cron(report, {}, { schedule: "* * * * * *", overlap: "skip" }), services))
    const listJobs = async () => (await runtime.runPromise(Jobs.operations({ rules: [] }).list({}))).items

    const first = await start()
    await eventually(async () => expect(await listJobs()).toHaveLength(1))
    await first.dispose()
    logs.lines.length = 0
    await start()
    await eventually(() => expect(logs.lines[0]?.text).toContain("skips the tick"))
    const [only, other] = await listJobs()
    expect(other).toBeUndefined()
    await runtime.runPromise(Jobs.cancel(only.id))
    await eventually(async () => expect(await listJobs()).toHaveLength(2))
  })
})

test("another word is refused", () => {
  const report = Action.make("report", { execute: () => Effect.void })
  expect(() => Jobs.cron(report, {}, { schedule, overlap: false })).toThrow('overlap must be "allow" or "skip"')
})

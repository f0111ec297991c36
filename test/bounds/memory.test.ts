import { setImmediate } from "node:timers/promises"
import { Effect, Layer, Schema } from "effect"
import { Action, Limits } from "stagecraft"
import { Events } from "stagecraft/events"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { expect, test } from "vitest"
import { captureLogs, forTest, silent } from "../support/effects.ts"
import { eventually, runNode } from "../support/processes.ts"
import { sqlLayer } from "../support/sql.ts"
import { ending, inOwnTransaction } from "./setUp.ts"

test.for([
  ["cache", "done"],
  ["watchers", "Unavailable"],
  ["many", "batchJobs,batchBytes"],
])("%s: within a small heap, it ends with %s", async ([name, printed]) => {
  const env = { NODE_OPTIONS: "--max-old-space-size=160" }
  const { stdout, stderr } = await runNode("test/bounds/memory.fixture.ts", [name], { env })
  expect(stdout, stderr).toBe(`${printed}\n`)
})

const sized = (policy) => {
  const runs = []
  const action = Action.make("sized", {
    input: { length: Schema.Int },
    output: Schema.String,
    execute: ({ length }) => Effect.sync(() => (runs.push(length), "x".repeat(length))),
  }).pipe(policy)
  return {
    runs,
    call: (...lengths) => Effect.forEach(lengths, (length) => ending(Effect.as(action({ length }), "ok"))),
  }
}

test("a cache drops what was used longest ago, and says when a result is too large for it", async () => {
  const logs = captureLogs()
  const { runs, call } = sized(Policy.cache({ ttl: "1 hour" }))
  await Effect.runPromise(
    Effect.provide(call(2000, 2001, 2000, 2002, 2000, 2001, 9000), [Limits.layer({ cacheBytes: 10_000 }), logs.layer]),
  )
  expect([runs, logs.lines.map(({ text }) => text)]).toEqual([
    [2000, 2001, 2002, 2001, 9000],
    [expect.stringContaining('"cacheBytes"')],
  ])
})

test("full idempotency records in memory refuse a new key, and still answer an old one", async () => {
  const { runs, call } = sized(Policy.idempotent({ key: ({ length }) => String(length) }))
  const layers = [Idempotency.layerMemory, Limits.layer({ idempotencyBytes: 1000 }), silent]
  expect([await Effect.runPromise(Effect.provide(call(600, 1, 600), layers)), runs]).toEqual([
    ["ok", "Unavailable", "ok"],
    [600],
  ])
})

test.for([
  [5000, 10, Effect.promise(() => setImmediate())],
  [1500, 10, Effect.sleep(2)],
  [200, 200_000, Effect.void],
])("a listener that keeps up gets all %s broadcasts of one commit", async ([count, length, work]) => {
  const news = Events.make("news", { text: Schema.String })
  let heard = 0
  const listener = Action.make("listener", { execute: () => Effect.map(work, () => void heard++) })
  const { runPromise } = await forTest(Layer.merge(Events.listen(news, listener), sqlLayer(":memory:")))
  await runPromise(
    inOwnTransaction(Effect.replicateEffect(Events.broadcast(news, { text: "x".repeat(length) }), count)),
  )
  await eventually(() => expect(heard).toBe(count), 10_000)
})

test("a full job store in memory refuses a job, and the log names the limit", async () => {
  const logs = captureLogs()
  const task = Action.make("task", { input: { text: Schema.String }, execute: () => Effect.void })
  const enqueue = Jobs.enqueue(task, { text: "x".repeat(1000) })
  const { runPromise } = await forTest(
    Layer.mergeAll(Jobs.layerMemory, Limits.layer({ memoryJobBytes: 2000 }), logs.layer),
  )
  const { id } = await runPromise(enqueue)
  expect([await runPromise(ending(enqueue)), logs.errors()[0].text]).toEqual([
    "Unavailable",
    expect.stringContaining("memoryJobBytes"),
  ])
  await runPromise(Effect.andThen(Jobs.cancel(id), Jobs.admin({ rules: [] }).discard({ id })))
  await runPromise(enqueue)
})

test("limits that are written out by hand, without the optional ones, get their defaults", async () => {
  const all = Object.entries(Effect.runSync(Limits))
  const byHand = Object.fromEntries(all.slice(0, all.findIndex(([name]) => name === "includeRows") + 1))
  const { runPromise } = await forTest(
    Layer.mergeAll(Layer.succeed(Limits, byHand), Jobs.layerMemory, Idempotency.layerMemory),
  )
  const task = Action.make("task", { execute: () => Effect.void })
  expect(await runPromise(Jobs.enqueueMany(task, [{}, {}]))).toHaveLength(2)
  expect(await runPromise(sized(Policy.idempotent({ key: () => "k" })).call(1))).toEqual(["ok"])
})

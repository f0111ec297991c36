import assert from "node:assert/strict"
import { Effect, Latch, Layer, ManagedRuntime, Schema } from "effect"
import { Action, ActionContext } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"
import { offer, throughput } from "../support/entrant.ts"
import { order } from "../support/work.ts"
import { place } from "./order.ts"
import { storeAt } from "./store.ts"

const [url = "", count, width] = process.argv.slice(2)
/** By a run's number, what opens when its body has ended. */
const ends = new Map<number, Latch.Latch>()

const fiveSteps = Action.make("fiveSteps", {
  input: { run: Schema.Int },
  output: Schema.Finite,
  execute: Effect.fnUntraced(function* () {
    let sum = 0
    for (const quantity of [1, 2, 3, 4, 5])
      sum += (yield* Workflow.step(`step ${quantity}`, place, { ...order, quantity })).total
    return sum
  }),
  after: (_, { run }) => Effect.sync(() => ends.get(run)?.openUnsafe()),
}).pipe(Workflow.durable())

const { runPromise } = ManagedRuntime.make(
  Layer.provideMerge(Jobs.worker([fiveSteps], { concurrency: Number(width) }), storeAt(url, "")),
)
const signedIn = ActionContext.provide({ user: { id: "ada" } })
let runs = 0

// As in its peer, a caller in the worker's process need not poll for the end. The clock stops when all are stored.
const runOnce = Effect.gen(function* () {
  const run = ++runs
  const end = Latch.makeUnsafe()
  ends.set(run, end)
  const { id } = yield* Jobs.enqueue(fiveSteps, { run })
  yield* end.await
  ends.delete(run)
  return id
})

offer({
  run: async () => {
    const start = performance.now()
    const ids: Array<string> = []
    await throughput(Number(count), Number(width), async () => ids.push(await runPromise(signedIn(runOnce))))
    for (const id of ids.slice(-Number(width))) assert.equal(await runPromise(Jobs.result(fiveSteps, id)), 75)
    return (Number(count) * 1000) / (performance.now() - start)
  },
})

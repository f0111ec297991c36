import assert from "node:assert/strict"
import { Effect, Latch, ManagedRuntime } from "effect"
import { Action, ActionContext } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { offer, throughput } from "../support/entrant.ts"
import { order, priced } from "../support/work.ts"
import { place } from "./order.ts"
import { storeAt } from "./store.ts"

const [url, prefix, count] = [process.argv[2]!, process.argv[3]!, Number(process.argv[4])]
const { runPromise } = ManagedRuntime.make(storeAt(url, prefix))
const signedIn = ActionContext.provide({ user: { id: "ada" } })
let last = ""

const drain = async (): Promise<number> => {
  const drained = Latch.makeUnsafe()
  let done = 0
  const counted = place.pipe(
    Action.around((execute) => Effect.map(execute, (result) => (++done === count && drained.openUnsafe(), result))),
  )
  const start = performance.now()
  const end = await runPromise(
    Effect.provide(
      Effect.map(drained.await, () => performance.now()),
      Jobs.worker([counted], { concurrency: 10 }),
    ),
  )
  assert.deepEqual(await runPromise(Jobs.result(place, last)), priced(order))
  return (count * 1000) / (end - start)
}

offer({
  enqueue: () =>
    throughput(count, 10, async () => (last = (await runPromise(signedIn(Jobs.enqueue(place, order)))).id)),
  drain,
})

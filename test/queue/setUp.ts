import { Effect, Layer } from "effect"
import { Jobs } from "stagecraft/queue"
import { expect } from "vitest"
import { forTest, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"

let queues = 0

/** A store for one test, with a queue of that test's own. */
export const setUpOn = (store: (options?) => Layer.Layer<never, unknown>) => async (options?) => {
  const queue = `q${++queues}`
  const runtime = await forTest(Layer.provideMerge(store(options), silent))
  const run = <A>(effect: Effect.Effect<A, unknown, unknown>) => runtime.runPromise(effect as Effect.Effect<A>)
  const layer = Layer.succeedContext(await runtime.context())
  return {
    run,
    queue,
    layer,
    add: async (action, input = {}, more = {}) =>
      (await run(Jobs.enqueue(action, input, { queue, backoff: 1, ...more }))).id,
    work: (actions, more = {}) =>
      forTest(Layer.provide(Jobs.worker(actions, { queue, grace: 0, ...more }), layer) as Layer.Layer<never>),
    reaches: (id, state) => eventually(async () => expect((await run(Jobs.get(id))).state).toBe(state)),
  }
}

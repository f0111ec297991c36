import { Effect } from "effect"
import { offer, throughput } from "../support/entrant.ts"
import { order, verify } from "../support/work.ts"
import { place } from "./order.ts"

const count = 500_000

await verify((input) => Effect.runPromise(place(input)))
offer({
  // As Effect code calls it, and as the peers' users await theirs.
  own: async () => {
    const start = performance.now()
    await Effect.runPromise(
      Effect.gen(function* () {
        for (let done = 0; done < count; done++) yield* place(order)
      }),
    )
    return (count * 1000) / (performance.now() - start)
  },
  promise: () => throughput(count, 1, () => Effect.runPromise(place(order))),
})

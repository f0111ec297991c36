import { Effect } from "effect"
import { Action, ActionContext, Forbidden } from "stagecraft"
import { offer, throughput } from "../support/entrant.ts"
import { isBlocked, order, type Order, priced, verify } from "../support/work.ts"
import { input, output, place } from "./order.ts"

const count = 500_000

// An action whose steps are all ready at once needs no context. One that reads a service, as most do, takes the whole path.
const reading = Action.make("reading", {
  input,
  output,
  rules: [
    (order) =>
      ActionContext.use(({ user }) => (!user && isBlocked(order) ? Effect.fail(new Forbidden()) : Effect.void)),
  ],
  execute: (order) => Effect.succeed(priced(order)),
})

/** As Effect code calls it, and as the peers' users await theirs. */
const inLoop = async (action: (input: Order) => Effect.Effect<unknown, unknown>): Promise<number> => {
  await verify((input) => Effect.runPromise(action(input)))
  const start = performance.now()
  await Effect.runPromise(
    Effect.gen(function* () {
      for (let done = 0; done < count; done++) yield* action(order)
    }),
  )
  return (count * 1000) / (performance.now() - start)
}

offer({
  own: () => inLoop(place),
  reading: () => inLoop(reading),
  promise: () => throughput(count, 1, () => Effect.runPromise(place(order))),
})

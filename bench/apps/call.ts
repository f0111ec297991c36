import { Effect, ManagedRuntime } from "effect"
import { ActionContext } from "stagecraft"
import { offer } from "../support/entrant.ts"
import { customers, token, verifyUsual } from "../support/usual.ts"
import { order, verify } from "../support/work.ts"
import { place } from "./order.ts"
import { checkout, type PriceList, Shop } from "./usual.ts"

const count = 500_000
const { runPromise } = ManagedRuntime.make(Shop)

const as = (token: string) => ActionContext.provide({ user: customers.get(token) })

/** As Effect code calls it, and as the peers' users await theirs. */
const inLoop = async (call: () => Effect.Effect<unknown, unknown, PriceList>): Promise<number> => {
  const start = performance.now()
  await Effect.gen(function* () {
    for (let done = 0; done < count; done++) yield* call()
  }).pipe(as(token), runPromise)
  return (count * 1000) / (performance.now() - start)
}

await verifyUsual((input, token) => runPromise(as(token)(checkout(input))))
await verify((input) => runPromise(place(input)))

offer({
  usual: () => inLoop(() => checkout(order)),
  bare: () => inLoop(() => place(order)),
})

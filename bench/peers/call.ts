import { offer, throughput } from "../support/entrant.ts"
import { type Customer, customers, token, verifyUsual } from "../support/usual.ts"
import { order, type Order, verify } from "../support/work.ts"

interface Calls {
  readonly usual: (input: Order, user: Customer | undefined) => Promise<unknown>
  readonly bare: (input: Order) => Promise<unknown>
}

const peers: Record<string, () => Promise<Calls>> = {
  moleculer: async () => {
    const { makeBroker, orders } = await import("./moleculer.ts")
    const broker = makeBroker()
    broker.createService(orders)
    await broker.start()
    return {
      usual: (input, user) => broker.call("orders.checkout", input, { meta: { user } }),
      bare: (input) => broker.call("orders.place", input),
    }
  },
  orpc: async () => {
    const [{ call }, { checkout, contextFor, place }] = [await import("@orpc/server"), await import("./orpc.ts")]
    return {
      usual: (input, user) => call(checkout, input, { context: contextFor(user) }),
      bare: (input) => call(place, input),
    }
  },
}

const { usual, bare } = await peers[process.argv[2]!]!()
await verifyUsual((input, token) => usual(input, customers.get(token)))
await verify(bare)
const user = customers.get(token)
offer({
  usual: () => throughput(200_000, 1, () => usual(order, user)),
  bare: () => throughput(200_000, 1, () => bare(order)),
})

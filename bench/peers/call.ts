import { offer, throughput } from "../support/entrant.ts"
import { order, type Order, verify } from "../support/work.ts"

type Call = (input: Order) => Promise<unknown>

const peers: Record<string, () => Promise<Call>> = {
  moleculer: async () => {
    const { makeBroker, orders } = await import("./moleculer.ts")
    const broker = makeBroker()
    broker.createService(orders)
    await broker.start()
    return (input) => broker.call("orders.place", input)
  },
  orpc: async () => {
    const [{ call }, { place }] = [await import("@orpc/server"), await import("./orpc.ts")]
    return (input) => call(place, input)
  },
}

const call = await peers[process.argv[2]!]!()
await verify(call)
offer({ own: () => throughput(200_000, 1, () => call(order)) })

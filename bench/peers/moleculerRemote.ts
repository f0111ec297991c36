import { offer, throughput } from "../support/entrant.ts"
import { urls } from "../support/urls.ts"
import { order, type Order, verify } from "../support/work.ts"
import { makeBroker, orders } from "./moleculer.ts"

const [role, namespace] = process.argv.slice(2) as [string, string]
const broker = makeBroker({ transporter: { type: "NATS", options: { url: urls.nats } }, namespace, nodeID: role })
const call = (input: Order = order): Promise<unknown> => broker.call("orders.place", input)

if (role === "server") broker.createService(orders)
await broker.start()
await broker.waitForServices("orders")
if (role !== "server") await verify(call)
offer({ 1: () => throughput(5000, 1, call), 50: () => throughput(30_000, 50, call) })

import type { Socket } from "node:net"
import type { Broker } from "../support/brokers.ts"
import { offer, throughput } from "../support/entrant.ts"
import { urls } from "../support/urls.ts"
import { order, type Order, verify } from "../support/work.ts"
import { makeBroker, orders } from "./moleculer.ts"

const [role, namespace, kind] = process.argv.slice(2) as [string, string, Broker]
// By default it takes one request at a time on AMQP, and there and on MQTT its sockets delay small packets.
const transporter =
  kind === "amqp"
    ? { type: "AMQP", options: { url: urls.amqp, prefetch: 100, socketOptions: { noDelay: true } } }
    : urls[kind]
const broker = makeBroker({ transporter, namespace, nodeID: role })
const call = (input: Order = order): Promise<unknown> => broker.call("orders.place", input)

if (role === "server") broker.createService(orders)
await broker.start()
if (kind === "mqtt") (broker.transit!.tx as unknown as { client: { stream: Socket } }).client.stream.setNoDelay(true)
await broker.waitForServices("orders")
if (role !== "server") await verify(call)
offer({ 1: () => throughput(1000, 1, call), 50: () => throughput(20_000, 50, call) })

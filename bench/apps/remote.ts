import { Effect, Layer, ManagedRuntime } from "effect"
import { Remote } from "stagecraft/remote"
import { type Broker, nodeOn } from "../support/brokers.ts"
import { offer, throughput } from "../support/entrant.ts"
import { urls } from "../support/urls.ts"
import { order, type Order, verify } from "../support/work.ts"
import { place } from "./order.ts"

const [role, namespace, broker] = process.argv.slice(2) as [string, string, Broker]
const { runPromise } = ManagedRuntime.make(
  Layer.provideMerge(Remote.serve(role === "server" ? [place] : []), nodeOn(broker, urls[broker], namespace)),
)
const call = (input: Order = order): Promise<unknown> => runPromise(Remote.call(place, input))

await (role === "server" ? runPromise(Effect.void) : verify(call))
offer({ 1: () => throughput(1000, 1, call), 50: () => throughput(20_000, 50, call) })

import { Effect, Layer, ManagedRuntime } from "effect"
import { Remote } from "stagecraft/nats"
import { offer, throughput } from "../support/entrant.ts"
import { urls } from "../support/urls.ts"
import { order, type Order, verify } from "../support/work.ts"
import { place } from "./order.ts"

const [role, namespace] = process.argv.slice(2)
const { runPromise } = ManagedRuntime.make(
  Layer.provideMerge(Remote.serve(role === "server" ? [place] : []), Remote.layer({ servers: urls.nats, namespace })),
)
const call = (input: Order = order): Promise<unknown> => runPromise(Remote.call(place, input))

await (role === "server" ? runPromise(Effect.void) : verify(call))
offer({ 1: () => throughput(5000, 1, call), 50: () => throughput(30_000, 50, call) })

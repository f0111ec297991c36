import * as NodeRedis from "@effect/platform-node/NodeRedis"
import { Effect, Layer, ManagedRuntime, Schema } from "effect"
import { PersistedQueue } from "effect/persistence"
import { offer, throughput } from "../support/entrant.ts"
import { order } from "../support/work.ts"
import { input } from "./order.ts"

const [url, prefix, count] = [process.argv[2]!, process.argv[3]!, Number(process.argv[4])]
const Store = Layer.provide(PersistedQueue.layerStoreRedis({ prefix }), NodeRedis.layer({ url }))
const { runPromise } = ManagedRuntime.make(Layer.provide(PersistedQueue.layer, Store))
const queue = await runPromise(PersistedQueue.make({ name: "bare", schema: Schema.Struct(input) }))

offer({
  enqueue: () => throughput(count, 10, () => runPromise(queue.offer(order))),
  drain: () => throughput(count, 10, () => runPromise(queue.take(() => Effect.void))),
})

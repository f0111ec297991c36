/** Typed events. `emit` is durable and reaches each group once; `broadcast` reaches every live process. */
declare module "./Events.ts" {}

export { broadcast, listen } from "./broadcast.ts"
export { type Contract, contract } from "./contract.ts"
export { emit, subscribe, type SubscribeOptions } from "./emit.ts"
export { type Event, make } from "./event.ts"
export { type LayerOptions, layerPostgres, layerRedis } from "./layers.ts"
export { Durable } from "./toolkit/transports.ts"
export { implement, watch } from "./watch.ts"

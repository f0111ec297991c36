/** `Events` as a bundle for browsers has it. esbuild keeps every member of a namespace, so the stores' Layers are left out. */
export { broadcast, listen } from "./broadcast.ts"
export { contract } from "./contract.ts"
export { emit, subscribe } from "./emit.ts"
export { make } from "./event.ts"
export { Durable } from "./toolkit/transports.ts"
export { implement, watch } from "./watch.ts"
export { serverOnly as layerPostgres, serverOnly as layerRedis } from "../shared/serverOnly.ts"

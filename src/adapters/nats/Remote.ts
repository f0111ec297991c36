/** Calls between processes, on NATS. Whoever can publish on the namespace is trusted, and can act as any user. */
declare module "./Remote.ts" {}

export { action, call, type CallOptions } from "./call.ts"
export { Connection } from "./internal/connection.ts"
export { layer, type Options } from "./layer.ts"
export { type Node, nodes, ping } from "./nodes.ts"
export { serve } from "./serve.ts"

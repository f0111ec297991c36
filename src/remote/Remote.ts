/** Calls between processes. Whoever can publish on the namespace is trusted, and can act as any user. */
declare module "./Remote.ts" {}

export { action, call } from "./call.ts"
export { type Balancer, layer, type Options, type Serializer } from "./layer.ts"
export { type CallOptions, Connection, type Node } from "./network.ts"
export { type Change, changes, nodes, ping, waitFor } from "./nodes.ts"
export { serve } from "./serve.ts"

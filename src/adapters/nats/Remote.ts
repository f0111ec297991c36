/** Calls between processes, on NATS. Whoever can publish on the namespace is trusted, and can act as any user. */
declare module "./Remote.ts" {}

export { action, call } from "../../remote/call.ts"
export { type CallOptions, Connection, type Node } from "../../remote/network.ts"
export { type Change, changes, nodes, ping, waitFor } from "../../remote/nodes.ts"
export { serve } from "../../remote/serve.ts"
export { layer, type Options } from "./layer.ts"

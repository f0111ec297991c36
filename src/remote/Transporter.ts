/** The ways for nodes to reach each other that need no package of their own. */
declare module "./Transporter.ts" {}

export type { Broker, TransporterOptions as Options } from "./broker.ts"
export { make, type Transporter } from "./transporters/make.ts"
export { memory } from "./transporters/memory.ts"
export { redis } from "./transporters/redis.ts"

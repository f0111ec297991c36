export * as Nats from "./Nats.ts"
export * as Remote from "./Remote.ts"

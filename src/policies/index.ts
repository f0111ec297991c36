export * as Idempotency from "./Idempotency.ts"
export * as Policy from "./Policy.ts"

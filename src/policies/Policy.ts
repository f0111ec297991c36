/**
 * Timeouts, retries, caches and the like. A policy wraps `execute` alone, through `.pipe`, and the first is the
 * innermost.
 */
declare module "./Policy.ts" {}

export { bulkhead } from "./bulkhead.ts"
export { bypassCache, cache, type CacheOptions } from "./cache.ts"
export { type CacheStore, layerCache } from "./cacheStore.ts"
export { circuitBreaker } from "./circuitBreaker.ts"
export { fallback } from "./fallback.ts"
export { idempotent } from "./idempotent.ts"
export { invalidate } from "./invalidate.ts"
export { rateLimit } from "./rateLimit.ts"
export { layerRedis } from "./redis.ts"
export { retry } from "./retry.ts"
export { timeout } from "./timeout.ts"
export { transactional } from "./transactional.ts"
export type { Policy } from "./internal/policy.ts"

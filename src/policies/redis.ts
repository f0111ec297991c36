/** The cache, the circuit breakers and the rate limits in Redis. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as CircuitBreaker from "effect/persistence/CircuitBreaker"
import * as RateLimiter from "effect/persistence/RateLimiter"
import * as Redis from "effect/persistence/Redis"
import { positiveDuration } from "../shared/options.ts"
import { lua } from "../shared/servers/lua.ts"
import { makeRedisLine, type RedisLine } from "../shared/servers/redisLine.ts"
import { catchingUp } from "./internal/catchUp.ts"
import { SharedState, type TaggedStore } from "./internal/shared.ts"

// A tag lives as long as its entries. Until one is written, it has to outlast the computation.
const read = lua<[entry: string | null, ...versions: Array<string>]>(`
local found = { redis.call("GET", KEYS[1]) }
for i = 2, #KEYS do
  redis.call("SET", KEYS[i], ARGV[1], "NX", "PX", 600000)
  found[i] = redis.call("GET", KEYS[i])
end
return found`)

const write = lua(`
redis.call("SET", KEYS[1], ARGV[1], "PX", ARGV[2])
for i = 2, #KEYS do
  if redis.call("PTTL", KEYS[i]) < tonumber(ARGV[2]) then redis.call("PEXPIRE", KEYS[i], ARGV[2]) end
end`)

const unlock = lua(`if redis.call("GET", KEYS[1]) == ARGV[1] then redis.call("DEL", KEYS[1]) end`)

const renew = lua(`if redis.call("GET", KEYS[1]) == ARGV[1] then redis.call("PEXPIRE", KEYS[1], ARGV[2]) end`)

// If a process dies while it computes, the others wait no longer than this.
const lockMillis = 5000

const cacheOn = (redis: RedisLine, prefix: string): TaggedStore => {
  const tagKeys = (tags: ReadonlyArray<string>): Array<string> => tags.map((tag) => `${prefix}tag:${tag}`)
  return {
    isDown: redis.isDown,
    read: (key, tags) =>
      Effect.map(
        redis.eval(read)([`${prefix}cache:${key}`, ...tagKeys(tags)], [crypto.randomUUID()]),
        ([entry, ...versions]) => ({
          entry: entry ?? undefined,
          versions: versions.join(),
        }),
      ),
    write: (key, entry, millis, tags) =>
      redis.eval(write)([`${prefix}cache:${key}`, ...tagKeys(tags)], [entry, Math.ceil(millis)]),
    clear: (tags) => redis.send<void>("DEL", ...tagKeys(tags)),
    lock: Effect.fnUntraced(function* (key) {
      const name = `${prefix}lock:${key}`
      const token = crypto.randomUUID()
      const isOurs = (yield* redis.send("SET", name, token, "NX", "PX", String(lockMillis))) !== null
      if (!isOurs) return false
      yield* Effect.addFinalizer(() => Effect.ignore(redis.eval(unlock)([name], [token])))
      const keep = Effect.ignore(redis.eval(renew)([name], [token, lockMillis]))
      yield* Effect.forkScoped(Effect.forever(Effect.delay(keep, lockMillis / 4)))
      return true
    }),
  }
}

/** Shares the cache, the circuit breakers and the rate limits between processes, on Redis. */
export const layerRedis = (options?: {
  /** What its keys start with. The default is `stagecraft:`. Apps that share a server need one each. */
  readonly prefix?: string | undefined
  /** A command that takes longer counts as a store that is down, which is skipped until it answers. The default is 500 milliseconds. */
  readonly timeout?: Duration.Input | undefined
}): Layer.Layer<never, never, Redis.Redis> => {
  const prefix = options?.prefix ?? "stagecraft:"
  const duration = positiveDuration("Policy.layerRedis", "timeout", options?.timeout ?? "500 millis")
  return Layer.effect(
    SharedState,
    Effect.gen(function* () {
      const quick = yield* makeRedisLine(yield* Redis.Redis, "The policies' Redis", Duration.toMillis(duration))
      const limiter = yield* Effect.provideService(
        RateLimiter.makeStoreRedis({ prefix: `${prefix}rate:` }),
        Redis.Redis,
        quick,
      )
      return {
        isDown: quick.isDown,
        cache: catchingUp(cacheOn(quick, prefix)),
        count: (key, limit, window) =>
          limiter.fixedWindow({ key, limit, tokens: 1, refillRate: Duration.divideUnsafe(window, limit) }),
        breakers: (window) =>
          Layer.provide(
            CircuitBreaker.layerStoreRedis({ prefix: `${prefix}breaker:`, idleTimeToLive: window }),
            Layer.succeed(Redis.Redis, quick),
          ),
      }
    }),
  )
}

import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as PersistedQueue from "effect/persistence/PersistedQueue"
import * as Redis from "effect/persistence/Redis"
import type * as Scope from "effect/Scope"
import { lua } from "../../../shared/lua.ts"
import { type Backend, expiryOf, type Settings } from "./backend.ts"
import { type JobRecord, deadLetter } from "./formats.ts"
import { guardQueue } from "./redisGuard.ts"

// The rest of the values are the command with which the queue makes its offer.
const add = lua<number>(`
if ARGV[1] == "absent" then
  if not redis.call("SET", KEYS[1], ARGV[3], "NX") then return 0 end
else
  if redis.call("ZREM", KEYS[2], ARGV[2]) == 0 then return 0 end
  redis.call("SET", KEYS[1], ARGV[3])
end
redis.call(unpack(ARGV, 4))
return 1`)

const saveFailed = lua(`
redis.call("SET", KEYS[1], ARGV[2], "PX", ARGV[3])
redis.call("ZADD", KEYS[2], ARGV[4], ARGV[1])`)

// A quote inside a JSON string is escaped, so only the record's own state can match.
const markRunning = lua(`
local record = redis.call("GET", KEYS[1])
if record then
  local changed = string.gsub(record, '^(.-"state":)"(%a+)"', function(head, state) return state == "queued" and head .. '"running"' end, 1)
  redis.call("SET", KEYS[1], changed, "KEEPTTL")
end`)

const discard = lua<number>(`
if redis.call("ZREM", KEYS[2], ARGV[1]) == 0 then return 0 end
redis.call("DEL", KEYS[1])
return 1`)

const setValue = lua<number>(`
local known = redis.call("HGET", KEYS[1], ARGV[1])
if known and tonumber(string.match(known, "^%d+")) > tonumber(ARGV[3]) then return 0 end
redis.call("HSET", KEYS[1], ARGV[1], ARGV[2])
return 1`)

// As a script, its answer is a flat list in both versions of the protocol.
const getValues = lua<Array<string>>(`return redis.call("HGETALL", KEYS[1])`)

type Send = (command: ReadonlyArray<string>) => Effect.Effect<unknown, Redis.RedisError>

/** While this is set, the queue's command goes to it in place of the server. */
const Instead = Context.Reference<Send | undefined>("stagecraft/queue/Instead", { defaultValue: () => undefined })

export const makeRedis = Effect.fnUntraced(function* (
  settings: Settings,
  prefix: string,
): Effect.fn.Return<Backend, never, Redis.Redis | Scope.Scope> {
  const redis = yield* Redis.Redis
  const { lease, pollInterval } = settings
  const [failedKey, valuesKey, queuePrefix] = [`${prefix}failed`, `${prefix}marks`, `${prefix}queue:`]
  const keyOf = (id: string): string => `${prefix}job:${id}`
  const parse = (text: string | null): JobRecord | undefined =>
    text === null ? undefined : (JSON.parse(text) as JobRecord)

  const save: Backend["save"] = (record) => {
    const { id, state } = record
    const text = JSON.stringify(record)
    if (state === "failed")
      return redis.eval(saveFailed)(
        [keyOf(id), failedKey],
        [id, text, Math.ceil(settings.keep.failed), expiryOf(record, settings)!],
      )
    return state === "completed"
      ? redis.send("SET", keyOf(id), text, "PX", String(Math.ceil(settings.keep.completed)))
      : redis.send("SET", keyOf(id), text)
  }
  const sweep: Backend["sweep"] = (now) => redis.send("ZREMRANGEBYSCORE", failedKey, "-inf", String(now))

  const guarded = guardQueue(redis, (key, text) =>
    Effect.flatMap(Clock.currentTimeMillis, (now) =>
      save(deadLetter(crypto.randomUUID(), key.slice(queuePrefix.length), text, "The stored job is not JSON", now)),
    ),
  )
  const queue = yield* PersistedQueue.makeStoreRedis({
    prefix: queuePrefix,
    pollInterval,
    lockExpiration: lease,
    lockRefreshInterval: Duration.divideUnsafe(lease, 4),
  }).pipe(
    Effect.provideService(Redis.Redis, {
      ...guarded,
      send: <A>(name: string, ...args: ReadonlyArray<string>) =>
        Instead.use((instead) =>
          instead ? (instead([name, ...args]) as Effect.Effect<A, Redis.RedisError>) : redis.send<A>(name, ...args),
        ),
    }),
  )

  return {
    queue,
    save,
    sweep,
    joins: () => false,
    add: (record, offer, when) =>
      Effect.suspend(() => {
        let added = false
        const withRecord: Send = (command) =>
          Effect.map(
            redis.eval(add)([keyOf(record.id), failedKey], [when, record.id, JSON.stringify(record), ...command]),
            (count) => (added = count === 1),
          )
        return Effect.map(Effect.provideService(offer, Instead, withRecord), () => added)
      }),
    markRunning: (id) => redis.eval(markRunning)([keyOf(id)], []),
    get: (id) => Effect.map(redis.send<string | null>("GET", keyOf(id)), parse),
    failed: Effect.fnUntraced(function* (limit, offset) {
      yield* sweep(yield* Clock.currentTimeMillis)
      const ids = yield* redis.send<Array<string>>("ZREVRANGE", failedKey, String(offset), String(offset + limit - 1))
      const texts = ids.length > 0 ? yield* redis.send<Array<string | null>>("MGET", ...ids.map(keyOf)) : []
      return {
        records: texts.flatMap((text) => parse(text) ?? []),
        total: yield* redis.send<number>("ZCARD", failedKey),
      }
    }),
    discard: (id) => Effect.map(redis.eval(discard)([keyOf(id), failedKey], [id]), (count) => count === 1),
    getValues: (now) =>
      Effect.map(redis.eval(getValues)([valuesKey], []), (flat) => {
        const live = flat.flatMap((text, i) =>
          i % 2 === 1 && Number.parseInt(text) > now
            ? [[flat[i - 1]!, text.slice(text.indexOf(" ") + 1)] as const]
            : [],
        )
        return new Map(live)
      }),
    setValue: (name, value, expires, freeAt = Number.MAX_SAFE_INTEGER) =>
      Effect.map(
        redis.eval(setValue)([valuesKey], [name, `${Math.ceil(expires)} ${value}`, freeAt]),
        (count) => count === 1,
      ),
  }
})

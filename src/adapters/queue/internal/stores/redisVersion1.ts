/** Version 1 on Redis: a list of deliveries, a sorted set of delayed ones, and hashes of those that a worker has. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type * as Redis from "effect/persistence/Redis"
import * as Predicate from "effect/Predicate"
import { lua } from "../../../../shared/lua.ts"
import type { Step } from "../../../../shared/step.ts"
import { jsonOrText, parseRecord } from "../formats.ts"
import { now } from "./redisScripts.ts"
import { adopted, adoptionBatch, jobOf } from "./version1.ts"

/** A delivery stays with its worker for as long as the key that `owners` names is there. */
const isFree = `local function isFree(id)
  local lock = redis.call("HGET", KEYS[4], id)
  return not lock or redis.call("EXISTS", lock) == 0
end`

/** Keys: list, delayed, pending, owners. Gives the place, the text, and the due time or the id, of each delivery. */
const peek = lua<Array<string>>(`${isFree}
local found = {}
local function note(place, text, detail)
  table.insert(found, place) table.insert(found, text) table.insert(found, detail)
end
local pending = redis.call("HGETALL", KEYS[3])
for i = 1, #pending, 2 do if isFree(pending[i]) then note("pending", pending[i + 1], pending[i]) end end
for _, text in ipairs(redis.call("LRANGE", KEYS[1], 0, ARGV[1] - 1)) do note("list", text, "") end
local delayed = redis.call("ZRANGE", KEYS[2], 0, ARGV[1] - 1, "WITHSCORES")
for i = 1, #delayed, 2 do note("delayed", delayed[i], delayed[i + 1]) end
return found`)

/**
 * Keys: those of `peek`, attempts, job, due, claims, copy. Values: those that `peek` gave, the delivery's id, the job's id,
 * its record as it was read, its new record or "", and its attempts.
 */
const move = lua<number>(`${now} ${isFree}
if (redis.call("GET", KEYS[6]) or "") ~= ARGV[6] then return 0 end
local due, removed = now
if ARGV[1] == "list" then removed = redis.call("LREM", KEYS[1], 1, ARGV[2])
elseif ARGV[1] == "delayed" then removed, due = redis.call("ZREM", KEYS[2], ARGV[2]), math.ceil(ARGV[3] * 1000)
elseif isFree(ARGV[3]) then removed = redis.call("HDEL", KEYS[3], ARGV[3]) redis.call("HDEL", KEYS[4], ARGV[3]) end
if removed ~= 1 then return 0 end
redis.call("HDEL", KEYS[5], ARGV[4])
if ARGV[7] ~= "" and redis.call("ZADD", KEYS[7], "NX", due, ARGV[5]) == 1 then
  redis.call("SET", KEYS[6], ARGV[7])
  if ARGV[8] ~= "0" then redis.call("HSET", KEYS[8], ARGV[5], ARGV[8] .. " ") redis.call("SET", KEYS[9], ARGV[7]) end
end
return 1`)

const parseDelivery = (text: string): { readonly id: string; readonly element: unknown } => {
  const json = jsonOrText(text)
  if (Predicate.isObject(json) && typeof json.id === "string") return { id: json.id, element: json.element }
  const id = jsonOrText(/^\{"id":("(?:[^"\\]|\\.)*")/.exec(text)?.[1] ?? "null")
  return { id: typeof id === "string" ? id : crypto.randomUUID(), element: text }
}

export const adoptFromRedis: (
  redis: Redis.Redis["Service"],
  list: string,
  queue: string,
  keys: Record<"job" | "copy", (id: string) => string> & Record<"due" | "claims", string>,
) => Step<boolean> = Effect.fnUntraced(function* (redis, list, queue, { job, copy, due, claims }) {
  const places = [list, `${list}:delayed`, `${list}:pending`, `${list}:owners`]
  let hasMoved = false
  for (const found of Arr.chunksOf(yield* redis.eval(peek)(places, [adoptionBatch]), 3)) {
    const { id: delivery, element } = parseDelivery(found[1]!)
    const id = jobOf(delivery)
    const [text, attempts] = yield* Effect.all(
      [redis.send<string | null>("GET", job(id)), redis.send<string | null>("HGET", `${list}:attempts`, delivery)],
      { concurrency: 2 },
    )
    const next = adopted(
      { id, queue, element, attempts: Number(attempts) },
      text === null ? undefined : parseRecord(id, queue, text),
    )
    const record = next ? JSON.stringify({ ...next.record, ...(next.attempts > 0 && { hasCopy: true }) }) : ""
    const moved = yield* redis.eval(move)(
      [...places, `${list}:attempts`, job(id), due, claims, copy(id)],
      [...found, delivery, id, text ?? "", record, next?.attempts ?? 0],
    )
    hasMoved ||= moved === 1
  }
  return hasMoved
})

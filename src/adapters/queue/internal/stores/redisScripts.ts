/**
 * A job is the text at `job:ID`. Until it ends it is in its queue's sorted set `due:QUEUE`, by when it is due or its
 * lease runs out. Once it has been claimed, the hash `claims` has its count of attempts, a space, and its token if any.
 */
import { lua } from "../../../../shared/lua.ts"

/** In microseconds. */
export const now = `local time = redis.call("TIME") local now = time[1] * 1000000 + time[2]`

const holds = `local function holds(claims, id, token)
  return string.match(redis.call("HGET", claims, id) or "", " (.+)") == token
end`

/** Keys: job, due, failed. Values: id, record, delay, when. */
export const add = lua<number>(`${now}
if ARGV[4] == "absent" then
  if not redis.call("SET", KEYS[1], ARGV[2], "NX") then return 0 end
else
  if redis.call("ZREM", KEYS[3], ARGV[1]) == 0 then return 0 end
  redis.call("SET", KEYS[1], ARGV[2])
end
redis.call("ZADD", KEYS[2], now + ARGV[3], ARGV[1])
return 1`)

/** Keys: the jobs' prefix, due, claims. Values: most, lease, token, ids to pass over. Gives id, attempts, record of each. */
export const claim = lua<Array<string | number>>(`${now}
local except, taken = {}, {}
for i = 4, #ARGV do except[ARGV[i]] = true end
for _, id in ipairs(redis.call("ZRANGEBYSCORE", KEYS[2], "-inf", now, "LIMIT", 0, ARGV[1] + #ARGV - 3)) do
  if not except[id] and #taken < 3 * ARGV[1] then
    local attempts = string.match(redis.call("HGET", KEYS[3], id) or "0", "^%d+") + 1
    redis.call("HSET", KEYS[3], id, attempts .. " " .. ARGV[3])
    redis.call("ZADD", KEYS[2], now + ARGV[2], id)
    table.insert(taken, id)
    table.insert(taken, attempts)
    table.insert(taken, redis.call("GET", KEYS[1] .. id) or "null")
  end
end
return taken`)

/** Keys: claims, then each job's due. Values: lease, then each job's id and token. Gives the indexes of those lost. */
export const renew = lua<Array<number>>(`${now} ${holds}
local lost = {}
for i = 1, #KEYS - 1 do
  if holds(KEYS[1], ARGV[2 * i], ARGV[2 * i + 1]) then redis.call("ZADD", KEYS[i + 1], now + ARGV[1], ARGV[2 * i])
  else table.insert(lost, i - 1) end
end
return lost`)

/** Keys: job, due, claims, and failed if it has. Values: id, record, milliseconds to keep, and the token unless it is cancelled. */
export const end = lua<number>(`${holds}
if ARGV[4] and not holds(KEYS[3], ARGV[1], ARGV[4]) then return 0 end
if redis.call("ZREM", KEYS[2], ARGV[1]) == 0 then return 0 end
redis.call("HDEL", KEYS[3], ARGV[1])
redis.call("SET", KEYS[1], ARGV[2], "PX", ARGV[3])
if KEYS[4] then ${now} redis.call("ZADD", KEYS[4], now / 1000 + ARGV[3], ARGV[1]) end
return 1`)

/** Keys: job, due, claims. Values: id, record, delay, token, attempts. */
export const release = lua<number>(`${now} ${holds}
if not holds(KEYS[3], ARGV[1], ARGV[4]) then return 0 end
redis.call("SET", KEYS[1], ARGV[2])
redis.call("HSET", KEYS[3], ARGV[1], ARGV[5] .. " ")
redis.call("ZADD", KEYS[2], now + ARGV[3], ARGV[1])
return 1`)

/** Keys: job, claims. Values: id. Gives the record and its claim, with "" for none. */
export const get = lua<[string, string]>(`
return { redis.call("GET", KEYS[1]) or "", redis.call("HGET", KEYS[2], ARGV[1]) or "" }`)

/** Keys: job, failed. Values: id. */
export const discard = lua<number>(`
if redis.call("ZREM", KEYS[2], ARGV[1]) == 0 then return 0 end
redis.call("DEL", KEYS[1])
return 1`)

/** Keys: failed. Values: most. The records themselves expire by their keys. */
export const sweep = lua<number>(`${now}
local count = math.min(redis.call("ZCOUNT", KEYS[1], "-inf", now / 1000), tonumber(ARGV[1]))
if count > 0 then redis.call("ZREMRANGEBYRANK", KEYS[1], 0, count - 1) end
return count`)

/** Keys: marks. Values: name, expiry and value, the time by which the present one must have expired. */
export const setValue = lua<number>(`
local known = redis.call("HGET", KEYS[1], ARGV[1])
if known and tonumber(string.match(known, "^%d+")) > tonumber(ARGV[3]) then return 0 end
redis.call("HSET", KEYS[1], ARGV[1], ARGV[2])
return 1`)

// As a script, its answer is a flat list in both versions of the protocol.
export const getValues = lua<Array<string>>(`return redis.call("HGETALL", KEYS[1])`)

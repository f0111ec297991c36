/**
 * A job is the text at `job:ID`. Until it ends it is in its queue's sorted set `due:QUEUE`, by when it is due or its
 * lease runs out. Once it has been claimed, the hash `claims` has its count of attempts, a space, and its token if any.
 */
import { lua } from "../../../../shared/lua.ts"

/** In microseconds. `whole` writes a number faster than Redis does, and with all its digits. */
export const now = `local time = redis.call("TIME") local now = time[1] * 1000000 + time[2]
local function whole(number) return string.format("%d", number) end`

const holds = `local function holds(claims, id, token)
  return string.match(redis.call("HGET", claims, id) or "", " (.+)") == token
end`

/** Keys: failed, then each job's own and its due. Values: each job's id, record, delay and when. Gives 1 or 0 for each. */
export const add = lua<Array<number>>(`${now}
local added = {}
for i = 1, #ARGV / 4 do
  local id, record, delay, when = unpack(ARGV, 4 * i - 3, 4 * i)
  if when == "absent" then added[i] = redis.call("SET", KEYS[2 * i], record, "NX") and 1 or 0
  else
    added[i] = redis.call("ZREM", KEYS[1], id)
    if added[i] == 1 then redis.call("SET", KEYS[2 * i], record) end
  end
  if added[i] == 1 then redis.call("ZADD", KEYS[2 * i + 1], whole(now + delay + i - #ARGV / 4), id) end
end
return added`)

/** Keys: the jobs' prefix, due, claims. Values: most, lease, token, ids to pass over. Gives id, attempts, record of each. */
export const claim = lua<Array<string | number>>(`${now}
local except, ids, jobs = {}, {}, {}
for i = 4, #ARGV do except[ARGV[i]] = true end
for _, id in ipairs(redis.call("ZRANGEBYSCORE", KEYS[2], "-inf", whole(now), "LIMIT", 0, ARGV[1] + #ARGV - 3)) do
  if not except[id] and #ids < tonumber(ARGV[1]) then ids[#ids + 1], jobs[#jobs + 1] = id, KEYS[1] .. id end
end
if #ids == 0 then return {} end
local known, records = redis.call("HMGET", KEYS[3], unpack(ids)), redis.call("MGET", unpack(jobs))
local lease, claims, leases, taken = whole(now + ARGV[2]), {}, {}, {}
for i, id in ipairs(ids) do
  local attempts = string.match(known[i] or "0", "^%d+") + 1
  claims[2 * i - 1], claims[2 * i] = id, whole(attempts) .. " " .. ARGV[3]
  leases[2 * i - 1], leases[2 * i] = lease, id
  taken[3 * i - 2], taken[3 * i - 1], taken[3 * i] = id, attempts, records[i] or "null"
end
redis.call("HSET", KEYS[3], unpack(claims))
redis.call("ZADD", KEYS[2], unpack(leases))
return taken`)

/** Keys: claims, then each job's due. Values: lease, then each job's id and token. Gives the indexes of those lost. */
export const renew = lua<Array<number>>(`${now} ${holds}
local lost = {}
for i = 1, #KEYS - 1 do
  if holds(KEYS[1], ARGV[2 * i], ARGV[2 * i + 1]) then redis.call("ZADD", KEYS[i + 1], now + ARGV[1], ARGV[2 * i])
  else table.insert(lost, i - 1) end
end
return lost`)

/**
 * Keys: claims, failed, then each job's own and its due. Values: each job's id, record, state, milliseconds to keep, and
 * token, or "" if it is cancelled. Gives 1 or 0 for each.
 */
export const end = lua<Array<number>>(`${now} ${holds}
local ended = {}
for i = 1, #ARGV / 5 do
  local id, record, state, keep, token = unpack(ARGV, 5 * i - 4, 5 * i)
  ended[i] = (token == "" or holds(KEYS[1], id, token)) and redis.call("ZREM", KEYS[2 * i + 2], id) or 0
  if ended[i] == 1 then
    redis.call("HDEL", KEYS[1], id)
    redis.call("SET", KEYS[2 * i + 1], record, "PX", keep)
    if state == "failed" then redis.call("ZADD", KEYS[2], now / 1000 + keep, id) end
  end
end
return ended`)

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

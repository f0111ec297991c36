/** The scripts that change jobs. Those that may pass a key on give `ready` after their answer. */
import { script } from "./layout.ts"

/** Values: the jobs, each with its delay and the state that it must be in. Gives 1 or 0 for each. */
export const add = script<Array<number>>(`
local added = {}
for id, queue, action, priority, key, record, delay, when in lines(ARGV[1]) do
  local isAdded
  if when == "absent" then isAdded = call("SET", P .. "job:" .. id, record, "NX")
  elseif takeFailed(id) then
    call("ZREM", P .. "failed:" .. queue .. ":" .. action, id)
    isAdded = call("SET", P .. "job:" .. id, record)
  end
  if isAdded then
    local due = whole(now + delay + #added)
    schedule(id, queue, priority, due, later)
    index(id, "live", queue, action, due, later)
    if key ~= "" then
      call("ZADD", P .. "key:" .. key, due, id)
      call("HSET", P .. "keyed", id, queue .. " " .. priority .. " " .. key)
    end
  end
  added[#added + 1] = isAdded and 1 or 0
end
flush()
return added`)

/** Values: queue, most, lease, token, ids to pass over. Gives the id, attempts, priority, key and record of each job. */
export const claim = script<[Array<string | number>, Array<string>]>(`
local queue, room, lease = ARGV[1], tonumber(ARGV[2]), whole(now + ARGV[3])
local seen, taken, blocked = {}, {}, 0
for i = 5, #ARGV do seen[ARGV[i]] = true end

for _, claim in ipairs(call("ZRANGEBYSCORE", P .. "cancelled", "-inf", whole(now), "LIMIT", 0, 100)) do
  call("ZREM", P .. "cancelled", claim)
  passKey(string.match(claim, "^ %S+ (.*)"), claim)
end

if call("SISMEMBER", P .. "paused", queue) == 1 then room = 0 end

local function take(due, priority, found)
  local ids, keys, jobs, claims, leases = {}, {}, {}, {}, {}
  for i, keyed in ipairs(call("HMGET", P .. "keyed", unpack(found))) do
    local id, key = found[i], keyed and string.match(keyed, "^%S+ %d+ (.*)")
    if seen[id] or #ids == room then
    elseif key and call("ZRANGE", P .. "key:" .. key, 0, 0)[1] ~= id then blocked = blocked + call("ZREM", due, id)
    else
      if key then call("ZADD", P .. "key:" .. key, 0, id) end
      ids[#ids + 1], keys[#ids + 1], jobs[#ids + 1], seen[id] = id, key or "", P .. "job:" .. id, true
    end
  end
  if #ids == 0 then return end
  local known, records = call("HMGET", P .. "claims", unpack(ids)), call("MGET", unpack(jobs))
  for i, id in ipairs(ids) do
    local attempts, n = string.match(known[i] or "0", "^%d+") + 1, #taken
    claims[2 * i - 1], claims[2 * i], leases[2 * i - 1], leases[2 * i] = id, whole(attempts) .. " " .. ARGV[4], lease, id
    taken[n + 1], taken[n + 2], taken[n + 3], taken[n + 4], taken[n + 5] = id, attempts, priority, keys[i], records[i] or "null"
  end
  call("HSET", P .. "claims", unpack(claims))
  call("ZADD", due, unpack(leases))
  call("SADD", P .. "running:" .. queue, unpack(ids))
  room = room - #ids
end

local above = "-inf"
while room > 0 do
  local priority = call("ZRANGEBYSCORE", P .. "priorities:" .. queue, above, "+inf", "LIMIT", 0, 1)[1]
  if not priority then break end
  local due, before = P .. "due:" .. queue .. ":" .. priority, blocked
  local found = call("ZRANGEBYSCORE", due, "-inf", whole(now), "LIMIT", 0, room + #ARGV - 4 + math.min(blocked, 200))
  if #found > 0 then take(due, priority, found)
  elseif call("EXISTS", due) == 0 then call("ZREM", P .. "priorities:" .. queue, priority) end
  if blocked == before then above = "(" .. priority
  elseif blocked >= 1000 then ready[#ready + 1] = queue break end
end
return { taken, ready }`)

/** Values: the lease or "", then each job's id, token, queue, priority and progress. Gives the indexes of those lost. */
export const renew = script<Array<number>>(`
local lost = {}
for i = 2, #ARGV, 5 do
  local id, token, queue, priority, progress = unpack(ARGV, i, i + 4)
  if not holds(id, token) then lost[#lost + 1] = (i - 2) / 5
  elseif ARGV[1] ~= "" then
    schedule(id, queue, priority, whole(now + ARGV[1]))
    if progress ~= "" then
      call("HSET", P .. "claims", id, string.match(call("HGET", P .. "claims", id), "^%d+ %S+") .. " " .. progress)
    end
  end
end
return lost`)

/** Values: the jobs, each with its state, milliseconds to keep, and token, or "" if it is cancelled. Gives 1 or 0 for each. */
export const end = script<[Array<number>, Array<string>]>(`
local ended = {}
for id, queue, action, priority, key, record, state, keep, token in lines(ARGV[1]) do
  local due, isHeld = P .. "due:" .. queue .. ":" .. priority, token ~= "" and holds(id, token)
  local isLive = (isHeld or token == "") and call("ZREM", P .. "live:" .. queue .. ":" .. action, id) == 1
  -- A record that cannot be read does not know its action.
  if isHeld and not isLive then
    for _, group in ipairs(call("SMEMBERS", P .. "groups")) do call("ZREM", P .. "live:" .. group, id) end
  end
  if isHeld or isLive then
    if key ~= "" then
      local running = not isHeld and string.match(call("HGET", P .. "claims", id) or "", " %S+")
      if running then
        call("ZADD", P .. "key:" .. key, 0, running .. " " .. key)
        call("ZADD", P .. "cancelled", call("ZSCORE", due, id), running .. " " .. key)
      end
      call("HDEL", P .. "keyed", id)
      passKey(key, id)
    end
    later("ZREM", due, id)
    call("HDEL", P .. "claims", id)
    later("SREM", P .. "running:" .. queue, id)
    call("SET", P .. "job:" .. id, record, "PX", keep)
    call("PEXPIRE", P .. "journal:" .. id, keep)
    index(id, state, queue, action, whole(math.min(now + keep * 1000 + #ended, 2 ^ 53)), later)
    if state == "failed" then call("ZADD", P .. "failed", now / 1000 + keep, id) end
  end
  ended[#ended + 1] = (isHeld or isLive) and 1 or 0
end
flush()
return { ended, ready }`)

/** Lua. The line has the job's delay, attempts and token. Gives when it is due, or nothing if the claim is lost. */
export const defineRelease = `
local function release(line, keepsPlace, isDueNow)
  local id, queue, action, priority, _, record, delay, attempts, token = lines(line)()
  if not holds(id, token) then return end
  local due = whole(isDueNow and now or now + delay)
  call("SET", P .. "job:" .. id, record)
  call("HSET", P .. "claims", id, attempts .. " ")
  call("SREM", P .. "running:" .. queue, id)
  schedule(id, queue, priority, due)
  if not keepsPlace then call("ZADD", P .. "live:" .. queue .. ":" .. action, "XX", due, id) end
  return due
end`

/** Values: the job, and 1 if it keeps its place in the lists. */
export const release = script<number>(`${defineRelease}
return release(ARGV[1], ARGV[2] == "1") and 1 or 0`)

/** Lua. A job that has begun keeps the first place of its key. */
export const defineHurry = `
local function hurry(line)
  local id, queue, action, priority, key = lines(line)()
  local live = P .. "live:" .. queue .. ":" .. action
  if tonumber(call("ZSCORE", live, id) or 0) <= now then return 0 end
  call("ZADD", live, whole(now), id)
  schedule(id, queue, priority, whole(now))
  if key ~= "" and call("ZSCORE", P .. "key:" .. key, id) ~= "0" then call("ZADD", P .. "key:" .. key, whole(now), id) end
  return 1
end`

/** Value: the job. */
export const hurry = script<number>(`${defineHurry}
return hurry(ARGV[1])`)

/** Values: token, key, and the lease if the key is to be kept. */
export const abandon = script<[number, Array<string>]>(`
local claim = " " .. ARGV[1] .. " " .. ARGV[2]
if ARGV[3] then return { call("ZADD", P .. "cancelled", "XX", whole(now + ARGV[3]), claim), ready } end
passKey(ARGV[2], claim)
return { call("ZREM", P .. "cancelled", claim), ready }`)

/** Values: id. Gives the record and its claim, with "" for none. */
export const get = script<[string, string]>(`
return { call("GET", P .. "job:" .. ARGV[1]) or "", call("HGET", P .. "claims", ARGV[1]) or "" }`)

/** Values: id, queue, action. */
export const discard = script<number>(`
if not takeFailed(ARGV[1]) then return 0 end
call("ZREM", P .. "failed:" .. ARGV[2] .. ":" .. ARGV[3], ARGV[1])
call("DEL", P .. "job:" .. ARGV[1], P .. "journal:" .. ARGV[1])
return 1`)

/** Values: most. Gives how many it has taken out of the lists. The records themselves expire by their keys. */
export const sweep = script<number>(`
local count = 0
local function trim(set, time)
  local expired = math.min(call("ZCOUNT", set, "-inf", time), ARGV[1] - count)
  if expired > 0 then count = count + call("ZREMRANGEBYRANK", set, 0, expired - 1) end
  return set
end
trim(P .. "failed", now / 1000)
for _, group in ipairs(call("SMEMBERS", P .. "groups")) do
  local completed, failed = trim(P .. "completed:" .. group, whole(now)), trim(P .. "failed:" .. group, whole(now))
  if call("EXISTS", completed, failed, P .. "live:" .. group) == 0 then call("SREM", P .. "groups", group) end
end
return count`)

/** Values: name, expiry and value, the time by which the present one must have expired. */
export const setMark = script<number>(`
local known = call("HGET", P .. "marks", ARGV[1])
if known and tonumber(string.match(known, "^%d+")) > tonumber(ARGV[3]) then return 0 end
call("HSET", P .. "marks", ARGV[1], ARGV[2])
return 1`)

/** Values: the time. Marks expire by the processes' clocks, not the server's. */
export const sweepMarks = script<null>(`
local all = call("HGETALL", P .. "marks")
call("DEL", P .. "marks:listed")
for at = 1, #all, 2 do
  if tonumber(string.match(all[at + 1], "^%d+")) <= tonumber(ARGV[1]) then call("HDEL", P .. "marks", all[at]) end
end`)

/**
 * Values: what the names start with. Those names are listed again only when the number of marks has changed, or after a
 * second, since a process of an earlier release may have removed one mark and added another.
 */
export const getMarks = script<Array<string>>(`
local count, found = call("HLEN", P .. "marks"), {}
local known = cjson.decode(call("HGET", P .. "marks:listed", ARGV[1]) or "{}")
if known.count ~= count or known.at < now - 1000000 then
  known = { count = count, at = now, names = {} }
  for _, name in ipairs(call("HKEYS", P .. "marks")) do
    if string.sub(name, 1, #ARGV[1]) == ARGV[1] then known.names[#known.names + 1] = name end
  end
  -- A server that is full may refuse this, and can still be read.
  redis.pcall("HSET", P .. "marks:listed", ARGV[1], cjson.encode(known))
  redis.pcall("PEXPIRE", P .. "marks:listed", 1000)
end
for _, name in ipairs(known.names) do
  local value = call("HGET", P .. "marks", name)
  if value then found[#found + 1] = name found[#found + 1] = value end
end
return found`)

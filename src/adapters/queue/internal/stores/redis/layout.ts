import type { Erased } from "../../../../../shared/erased.ts"
/**
 * Where jobs are in Redis, below the prefix, and the Lua that all scripts share. Times are in microseconds.
 *
 * - `job:ID`: the record.
 * - `due:QUEUE:PRIORITY`: the jobs that have not ended, by when they are due or their lease runs out. One that waits for
 *   its key is taken out. `priorities:QUEUE` lists these sets.
 * - `claims`: for a job that has begun, its count of attempts, and while it runs its token and progress, with spaces between.
 * - `key:KEY`: the jobs of a concurrency key, by when they were first due. The one that has begun has 0.
 * - `keyed`: the queue, priority and key of each of those.
 * - `cancelled`: by when they run out, the claims of cancelled jobs that still hold a key.
 * - For lists and counts: `live:QUEUE:ACTION` by when they are due, `completed:QUEUE:ACTION` and `failed:QUEUE:ACTION`
 *   by when they expire, `running:QUEUE`, and `groups`, which has each `QUEUE:ACTION`.
 * - `paused`: the names of queues.
 * - `failed`: every failed job, by when it expires, in milliseconds.
 */
import { lua } from "../../../../../shared/servers/lua.ts"
import { getPriority, type JobRecord } from "../../formats.ts"

// `whole` writes a number faster than Redis does, and with all its digits.
const shared = String.raw`local call, P = redis.call, KEYS[1]
local time = call("TIME")
local now, ready, listed = time[1] * 1000000 + time[2], {}, {}
local function whole(number) return string.format("%d", number) end

local function lines(text)
  local at = 1
  return function()
    local id, queue, action, priority, key, a, b, c, from = string.match(text, "^${"([^\\t]*)\\t".repeat(8)}()", at)
    if not id then return end
    at = string.find(text, "\n", from, true) + 1
    return id, queue, action, priority, key, string.sub(text, from, at - 2), a, b, c
  end
end

local function holds(id, token)
  return string.match(call("HGET", P .. "claims", id) or "", " (%S+)") == token
end

-- An entry may outlive its record, whose id another job may have by now.
local function takeFailed(id)
  return tonumber(call("ZSCORE", P .. "failed", id) or 0) > now / 1000 and call("ZREM", P .. "failed", id)
end

-- A call costs several times what one more member does. So 'later' gathers those to one key, until 'flush'.
local gathered = {}
local function later(command, key, a, b)
  local values = gathered[key]
  if not values then values = { command, key } gathered[key] = values end
  values[#values + 1] = a
  values[#values + 1] = b
  if #values > 2000 then call(unpack(values)) gathered[key] = nil end
end
local function flush() for _, values in pairs(gathered) do call(unpack(values)) end end

local function schedule(id, queue, priority, due, write)
  local set = P .. "due:" .. queue .. ":" .. priority
  if not listed[set] then listed[set] = call("ZADD", P .. "priorities:" .. queue, priority, priority) end
  write = write or call
  write("ZADD", set, due, id)
end

local function index(id, state, queue, action, score, write)
  local group = queue .. ":" .. action
  if not listed[group] then listed[group] = call("SADD", P .. "groups", group) end
  write = write or call
  write("ZADD", P .. state .. ":" .. group, score, id)
end

local function passKey(key, from)
  if call("ZREM", P .. "key:" .. key, from) == 0 then return end
  local first = call("ZRANGE", P .. "key:" .. key, 0, 0, "WITHSCORES")
  if not first[1] or first[2] == "0" then return end
  local queue, priority = string.match(call("HGET", P .. "keyed", first[1]), "^(%S+) (%d+)")
  schedule(first[1], queue, priority, first[2])
  ready[#ready + 1] = queue
end
`

/** Its one key is the prefix. It can use `now`, and `ready`: the queues in which a key has let a job go. */
export const script = <A>(body: string): ReturnType<typeof lua<A>> => lua<A>(shared + body)

export type Run = <A>(script: ReturnType<typeof lua<A>>, ...values: ReadonlyArray<string | number>) => Erased<A>

/** A job as `lines` reads it. Many go in one value, since a client pays for each value that it sends. */
export const writeLine = (record: JobRecord, text: string, a: string | number, b: string | number, c = ""): string =>
  `${record.id}\t${record.queue}\t${record.action}\t${getPriority(record)}\t${record.concurrencyKey ?? ""}\t${a}\t${b}\t${c}\t${text}\n`

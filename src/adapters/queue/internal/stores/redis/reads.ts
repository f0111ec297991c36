/** Lists and counts on Redis. There is a sorted set for each queue and action, so none of them reads the backlog. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import { hasEnded } from "../../formats.ts"
import { type JobStore, listedAt, merged } from "../../store.ts"
import { type Run, script } from "./layout.ts"

/** The first two values are the queue and the action, or "" for all. */
const groups = `local groups = {}
for _, group in ipairs(call("SMEMBERS", P .. "groups")) do
  local queue, action = string.match(group, "^(.-):(.*)")
  if (ARGV[1] == "" or ARGV[1] == queue) and (ARGV[2] == "" or ARGV[2] == action) then
    groups[#groups + 1] = { name = group, action = action, live = P .. "live:" .. group, running = P .. "running:" .. queue }
  end
end
table.sort(groups, function(a, b) return a.name < b.name end)

local function queued(group, from, most)
  local found = {}
  local all = call("ZRANGEBYSCORE", group.live, from, "+inf", "WITHSCORES", "LIMIT", 0, most + call("SCARD", group.running))
  for i = 1, #all, 2 do
    if call("SISMEMBER", group.running, all[i]) == 0 then found[#found + 1] = all[i] found[#found + 1] = all[i + 1] end
  end
  return found
end`

/** Further values: state, first score, most, search. Gives the ids and scores of each group. */
const list = script<Array<Array<string>>>(`${groups}
local state, lists = ARGV[3], {}
for i, group in ipairs(groups) do
  if not string.find(string.lower(group.action), ARGV[6], 1, true) then lists[i] = {}
  elseif state == "queued" then lists[i] = queued(group, ARGV[4], ARGV[5])
  elseif state == "running" then
    local ids, found = call("SMEMBERS", group.running), {}
    table.sort(ids)
    for _, id in ipairs(ids) do
      local score = call("ZSCORE", group.live, id)
      if score and tonumber(score) >= tonumber(ARGV[4]) then found[#found + 1] = id found[#found + 1] = score end
    end
    lists[i] = found
  else lists[i] = call("ZREVRANGEBYSCORE", P .. state .. ":" .. group.name, ARGV[4], whole(now), "WITHSCORES", "LIMIT", 0, ARGV[5]) end
end
return lists`)

const count = script<[number, number, number, number, number, number, number]>(`${groups}
local live, delayed, completed, failed, oldest = 0, 0, 0, 0, now
for _, group in ipairs(groups) do
  live = live + call("ZCARD", group.live)
  delayed = delayed + call("ZCOUNT", group.live, "(" .. whole(now), "+inf")
  completed = completed + call("ZCOUNT", P .. "completed:" .. group.name, whole(now), "+inf")
  failed = failed + call("ZCOUNT", P .. "failed:" .. group.name, whole(now), "+inf")
  oldest = math.min(oldest, queued(group, "-inf", 1)[2] or now)
end
local running = call("SCARD", P .. "running:" .. ARGV[1])
return { live - running, delayed, running, completed, failed, now - oldest, call("SISMEMBER", P .. "paused", ARGV[1]) }`)

const queues = script<Array<string>>(`return call("SUNION", P .. "groups", P .. "paused")`)

export const makeReads = (run: Run): Pick<JobStore, "list" | "queues" | "count"> => ({
  list: ({ state, queue = "", action = "", search = "", from, limit }) => {
    // The sets of ended jobs are read backwards.
    const isEnded = hasEnded({ state })
    const last = from === undefined ? "+inf" : -from
    const first = isEnded ? last : (from ?? 0)
    return Effect.map(run(list, queue, action, state, first, limit, search), (lists) =>
      merged(
        lists.map((flat) => Arr.chunksOf(flat, 2).map(([id, score]) => listedAt(id, Number(score), isEnded))),
        limit,
      ),
    )
  },
  queues: Effect.map(run(queues), (names) => [...new Set(names.map((name) => name.replace(/:.*/s, "")))]),
  count: (queue) =>
    Effect.map(run(count, queue, ""), ([queued, delayed, running, completed, failed, oldest, paused]) => ({
      queue,
      queued,
      delayed,
      running,
      completed,
      failed,
      oldestAge: oldest / 1000,
      isPaused: paused === 1,
    })),
})

/**
 * The ledger: each job's record, beside its BullMQ queue and in that queue's slot. BullMQ cannot fail a waiting job, guard
 * a job's data with its token, add many jobs at once or list them by name, so each change is decided here, and BullMQ is
 * told next. Below `PREFIX:ledger:{QUEUE}:`, with times in microseconds:
 *
 * - `job:ID`: a hash of `text` (the record), `state`, `action`, `attempts`, `due`, `ticket` (the id of its job in BullMQ),
 *   `first` (its first ticket), and while it runs `token` and `progress`.
 * - `STATE:ACTION`: ids, by when they are due or have ended. `actions` has each action.
 * - `leases`: running jobs, by when their lease runs out. `expiring`: ended jobs, by when they are forgotten.
 * - `unsent`: the jobs that BullMQ may not have yet, by when they were stored.
 */
const script = (body: string): string => `local call, P = redis.call, KEYS[1]
local time = call("TIME")
local now = time[1] * 1000000 + time[2]
local function whole(number) return string.format("%d", number) end

local function read(id)
  local values = call("HMGET", P .. "job:" .. id, "state", "action", "ticket", "token", "due", "first")
  local state = values[1]
  return { id = id, key = P .. "job:" .. id, state = state, action = values[2], ticket = values[3], token = values[4],
    due = values[5], first = values[6], isLive = state == "queued" or state == "running" }
end

local function move(job, state, score, ...)
  if job.state then call("ZREM", P .. job.state .. ":" .. job.action, job.id) end
  call("ZADD", P .. state .. ":" .. job.action, score, job.id)
  call("HDEL", job.key, "token", "progress")
  call("ZREM", P .. "leases", job.id)
  call("HSET", job.key, "state", state, ...)
end

local function forget(job)
  call("ZREM", P .. "expiring", job.id)
  if job.state then call("ZREM", P .. job.state .. ":" .. job.action, job.id) end
  call("DEL", job.key)
  return { job.id, job.first, job.ticket }
end

local function leaseLeft(id) return (call("ZSCORE", P .. "leases", id) or now) - now end
local function unsent(job) return { job.id, job.ticket, call("HGET", job.key, "text"), math.max(job.due - now, 0) } end
${body}`

/**
 * For each job: id, action, ticket, delay, the state that it must be in, text. Gives for each its former ticket, "" for a
 * new one, or nil where it is refused. A cluster's client may send a script twice, which the ticket shows.
 */
export const add = script(`local answers = {}
for i = 1, #ARGV, 6 do
  local job, ticket, order = read(ARGV[i]), ARGV[i + 2], now + #answers
  local answer = job.ticket == ticket and ""
  if not answer and (job.state or "absent") == ARGV[i + 4] then
    local due = whole(order + ARGV[i + 3])
    answer, job.action = job.ticket or "", job.action or ARGV[i + 1]
    move(job, "queued", due, "text", ARGV[i + 5], "action", job.action, "attempts", 0, "due", due, "ticket", ticket,
      "first", job.first or ticket)
    call("SADD", P .. "actions", job.action)
    call("ZREM", P .. "expiring", job.id)
    call("ZADD", P .. "unsent", whole(order), job.id)
  end
  answers[#answers + 1] = answer
end
return answers`)

/** For each job: id, ticket. */
export const markSent = script(`for i = 1, #ARGV, 2 do
  if read(ARGV[i]).ticket == ARGV[i + 1] then call("ZREM", P .. "unsent", ARGV[i]) end
end`)

/**
 * Values: id, new ticket, and 1 to make a delayed job due now. Gives the former ticket and what to send, unless the job
 * has ended or is held, or is to be made due and is so already.
 */
export const replaceTicket = script(`local job = read(ARGV[1])
if not job.isLive or leaseLeft(job.id) > 0 then return nil end
if ARGV[3] == "1" then
  if job.state ~= "queued" or tonumber(job.due) <= now then return nil end
  job.due = whole(now)
  move(job, "queued", job.due, "due", job.due)
end
local former = job.ticket
job.ticket = ARGV[2]
call("HSET", job.key, "ticket", job.ticket)
call("ZADD", P .. "unsent", whole(now), job.id)
return { former, unsent(job) }`)

/** Values: how long a job may be unsent, ids to pass over. Gives the unsent jobs, and once each those whose lease is out. */
export const overdue = script(`local late, expired, except = {}, {}, {}
for i = 2, #ARGV do except[ARGV[i]] = true end
for _, id in ipairs(call("ZRANGEBYSCORE", P .. "unsent", 0, whole(now - ARGV[1]), "LIMIT", 0, 100)) do
  local job = read(id)
  if job.isLive then late[#late + 1] = unsent(job) else call("ZREM", P .. "unsent", id) end
end
for _, id in ipairs(call("ZRANGEBYSCORE", P .. "leases", 0, whole(now), "LIMIT", 0, 100 + #ARGV)) do
  if not except[id] then
    local job = read(id)
    call("ZREM", P .. "leases", id)
    if job.token then expired[#expired + 1] = { id, job.ticket, job.token } end
  end
end
return { late, expired }`)

/** Values: token, lease, and for each delivery id and ticket. Gives for each a verdict, a number and the record. */
export const begin = script(`local answers = {}
for i = 3, #ARGV, 2 do
  local job, verdict, number = read(ARGV[i]), "claimed", 0
  if job.ticket ~= ARGV[i + 1] then verdict = "stale"
  elseif not job.isLive then verdict = "ended"
  elseif job.token == ARGV[1] then number = call("HINCRBY", job.key, "attempts", 0)
  elseif leaseLeft(job.id) > 0 then verdict, number = "held", leaseLeft(job.id)
  else
    move(job, "running", job.due, "token", ARGV[1])
    call("ZADD", P .. "leases", whole(now + ARGV[2]), job.id)
    call("ZREM", P .. "unsent", job.id)
    number = call("HINCRBY", job.key, "attempts", 1)
  end
  answers[#answers + 1] = { verdict, number, call("HGET", job.key, "text") or "" }
end
return answers`)

/** Values: the lease or "", and for each claim id, token and progress. Gives 1 for each that is held. */
export const renew = script(`local answers = {}
for i = 2, #ARGV, 3 do
  local job = read(ARGV[i])
  local isHeld = job.token == ARGV[i + 1]
  if isHeld and ARGV[1] ~= "" then
    call("ZADD", P .. "leases", whole(now + ARGV[1]), job.id)
    call("HSET", job.key, "progress", ARGV[i + 2])
  end
  answers[#answers + 1] = isHeld and 1 or 0
end
return answers`)

/** Values: id, state, text, how long to keep it, and perhaps a field with the value it must have. Gives ticket and token. */
export const end = script(`local job = read(ARGV[1])
if not job.isLive or (ARGV[5] and job[ARGV[5]] ~= ARGV[6]) then return nil end
move(job, ARGV[2], whole(now), "text", ARGV[3])
call("ZREM", P .. "unsent", job.id)
call("ZADD", P .. "expiring", whole(now + ARGV[4]), job.id)
return { job.ticket, job.token }`)

/** Values: id, token, text, attempts, and the delay, or "" to keep the due time. */
export const release = script(`local job = read(ARGV[1])
if job.token ~= ARGV[2] then return 0 end
local due = ARGV[5] == "" and job.due or whole(now + ARGV[5])
move(job, "queued", due, "text", ARGV[3], "attempts", ARGV[4], "due", due)
return 1`)

export const discard = script(`local job = read(ARGV[1])
return job.state == "failed" and forget(job)`)

/** Value: the most to forget. */
export const sweep = script(`local ids = call("ZRANGEBYSCORE", P .. "expiring", 0, whole(now), "LIMIT", 0, ARGV[1])
for i, id in ipairs(ids) do ids[i] = forget(read(id)) end
return ids`)

/** Gives the text, state and progress, the ticket of a job that BullMQ should have, the token and the due time. */
export const get = script(`local job = read(ARGV[1])
local values = call("HMGET", job.key, "text", "progress")
local isSent = job.isLive and not call("ZSCORE", P .. "unsent", job.id)
return job.state and { values[1], job.state, values[2], isSent and job.ticket, job.token, job.due }`)

/** Values: state, action or "", command, first and last score, most, search. Gives the ids and scores of each action. */
export const list = script(`local actions = ARGV[2] == "" and call("SMEMBERS", P .. "actions") or { ARGV[2] }
table.sort(actions)
for i, action in ipairs(actions) do
  if not string.find(string.lower(action), ARGV[7], 1, true) then actions[i] = {}
  else actions[i] = call(ARGV[3], P .. ARGV[1] .. ":" .. action, ARGV[4], ARGV[5], "WITHSCORES", "LIMIT", 0, ARGV[6]) end
end
return actions`)

/** Gives the counts of the four states, of the delayed and of the unsent, and the oldest age. */
export const count = script(`local counts = { 0, 0, 0, 0, 0, call("ZCARD", P .. "unsent"), 0 }
for _, action in ipairs(call("SMEMBERS", P .. "actions")) do
  for i, state in ipairs({ "queued", "running", "completed", "failed" }) do
    counts[i] = counts[i] + call("ZCARD", P .. state .. ":" .. action)
  end
  local queued = P .. "queued:" .. action
  counts[5] = counts[5] + call("ZCOUNT", queued, "(" .. whole(now), "+inf")
  counts[7] = math.max(counts[7], now - (call("ZRANGE", queued, 0, 0, "WITHSCORES")[2] or now))
end
return counts`)

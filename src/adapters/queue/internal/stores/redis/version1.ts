/** Version 1 on Redis: a list of deliveries, a sorted set of delayed ones, and hashes of those that a worker has. */
import * as Effect from "effect/Effect"
import type * as Redis from "effect/persistence/Redis"
import * as Predicate from "effect/Predicate"
import type { Erased } from "../../../../../shared/erased.ts"
import { defaultPriority, jsonOrText, parseRecord } from "../../formats.ts"
import { adopted, adoptionBatch, parseJobId } from "../version1.ts"
import { type Run, script } from "./layout.ts"

/** The first value is the queue. A delivery stays with its worker for as long as the key that `owners` names is there. */
const places = `local list = P .. "queue:" .. ARGV[1]
local function isFree(id)
  local lock = call("HGET", list .. ":owners", id)
  return not lock or call("EXISTS", lock) == 0
end`

/** Values: queue, most. Gives the place, the text, and the due time or the id, of each delivery. */
const peek = script<Array<[place: string, text: string, detail: string]>>(`${places}
local found = {}
local function note(place, text, detail) table.insert(found, { place, text, detail }) end
local pending = call("HGETALL", list .. ":pending")
for i = 1, #pending, 2 do if isFree(pending[i]) then note("pending", pending[i + 1], pending[i]) end end
for _, text in ipairs(call("LRANGE", list, 0, ARGV[2] - 1)) do note("list", text, "") end
local delayed = call("ZRANGE", list .. ":delayed", 0, ARGV[2] - 1, "WITHSCORES")
for i = 1, #delayed, 2 do note("delayed", delayed[i], delayed[i + 1]) end
return found`)

/**
 * Values: queue, the three that `peek` gave, the delivery's id, the job's id, its record as it was read, its new record
 * or "", its attempts, and its action.
 */
const move = script<number>(`${places}
local queue, place, text, detail, delivery, id, before, record, attempts, action = unpack(ARGV)
if (call("GET", P .. "job:" .. id) or "") ~= before then return 0 end
local due, removed = now
if place == "list" then removed = call("LREM", list, 1, text)
elseif place == "delayed" then removed, due = call("ZREM", list .. ":delayed", text), math.ceil(detail * 1000)
elseif isFree(detail) then removed = call("HDEL", list .. ":pending", detail) call("HDEL", list .. ":owners", detail) end
if removed ~= 1 then return 0 end
call("HDEL", list .. ":attempts", delivery)
call("DEL", P .. "scanned")
if record ~= "" and not call("ZSCORE", P .. "live:" .. queue .. ":" .. action, id) then
  call("SET", P .. "job:" .. id, record)
  schedule(id, queue, "${defaultPriority}", whole(due))
  index(id, "live", queue, action, whole(due))
  if attempts ~= "0" then call("HSET", P .. "claims", id, attempts .. " ") call("SET", P .. "copy:" .. id, record) end
end
return 1`)

/**
 * Only a scan finds the records of version 1. `scanned` says that one has ended, until an old process shows itself.
 * Values: cursor. Gives the next one.
 */
const scan = script<string>(String.raw`
if call("EXISTS", P .. "scanned") == 1 then return "0" end
local page = call("SCAN", ARGV[1], "MATCH", string.gsub(P, "%p", "\\%0") .. "job:*", "COUNT", 500, "TYPE", "string")
for _, key in ipairs(page[2]) do
  local state, action, queue = string.match(call("GETRANGE", key, 0, 3000), '^{"version":1,.-,"state":"(%a+)","action":"(.-)","queue":"(.-)"')
  local left = call("PTTL", key)
  if state == "completed" or state == "failed" then
    index(string.sub(key, #P + 5), state, queue, action, whole(left < 0 and 2 ^ 53 or now + left * 1000))
  end
end
if page[1] == "0" then call("SET", P .. "scanned", 1) end
return page[1]`)

export const listFromRedis = (run: Run): Erased =>
  Effect.gen(function* () {
    for (let cursor = "0"; (cursor = yield* run(scan, cursor)) !== "0";) yield* Effect.sleep(1)
  })

const parseDelivery = (text: string): { readonly id: string; readonly element: unknown } => {
  const json = jsonOrText(text)
  if (Predicate.isObject(json) && typeof json.id === "string") return { id: json.id, element: json.element }
  const id = jsonOrText(/^\{"id":("(?:[^"\\]|\\.)*")/.exec(text)?.[1] ?? "null")
  return { id: typeof id === "string" ? id : crypto.randomUUID(), element: text }
}

export const adoptFromRedis = Effect.fnUntraced(function* (
  { send }: Redis.Redis["Service"],
  run: Run,
  prefix: string,
  queue: string,
): Effect.fn.Return<boolean, unknown> {
  let hasMoved = false
  for (const found of yield* run(peek, queue, adoptionBatch)) {
    const { id: delivery, element } = parseDelivery(found[1])
    const id = parseJobId(delivery)
    const [text, attempts] = yield* Effect.all(
      [send<string | null>("GET", `${prefix}job:${id}`), send("HGET", `${prefix}queue:${queue}:attempts`, delivery)],
      { concurrency: 2 },
    )
    const next = adopted(
      { id, queue, element, attempts: Number(attempts) },
      text === null ? undefined : parseRecord(id, queue, text),
    )
    const record = next ? JSON.stringify({ ...next.record, ...(next.attempts > 0 && { hasCopy: true }) }) : ""
    const job = [id, text ?? "", record, next?.attempts ?? 0, next?.record.action ?? ""]
    if ((yield* run(move, queue, ...found, delivery, ...job)) === 1) hasMoved = true
  }
  return hasMoved
})

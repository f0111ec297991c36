/**
 * Journals in Redis, below the store's prefix.
 *
 * - `journal:ID`: a list. First the journal's stamp and bytes, then each entry's time and text. It expires with its job.
 * - `suspended:QUEUE` and `stopped:QUEUE`: the runs that wait, by when they are due.
 */
import * as Effect from "effect/Effect"
import type { JobRecord } from "../../formats.ts"
import type { StoredEntry } from "../../runs/entries.ts"
import { classifyWait, type Journal, stampJournal } from "../../runs/journal.ts"
import { microseconds } from "../../store.ts"
import { type Run, script, writeLine } from "./layout.ts"
import { defineHurry, defineRelease } from "./scripts.ts"

/** The first two values are the job's line and the journal's stamp. */
const open = `
local id, queue = lines(ARGV[1])()
local journal, millis = P .. "journal:" .. id, math.floor(now / 1000)
local stamp, bytes = string.match(call("LINDEX", journal, 0) or "", "^(%S+) (%d+)")
local count = 0
if stamp == ARGV[2] then count = call("LLEN", journal) - 1 else bytes = 0 end

local function add(text)
  if count == 0 then
    call("DEL", journal)
    call("RPUSH", journal, "")
  end
  call("RPUSH", journal, whole(millis) .. " " .. text)
  call("LSET", journal, 0, ARGV[2] .. " " .. whole(bytes + #text))
  return call("ZREM", P .. "suspended:" .. queue, id) + call("ZREM", P .. "stopped:" .. queue, id) > 0
end`

/** Further value: the position to read after. */
const read = script<[number, Array<string>]>(`${open}
return { millis, count > 0 and call("LRANGE", journal, ARGV[3] + 1, -1) or {} }`)

/** Further values: the text and the token. Gives the position and the time, or nothing. */
const append = script<Array<number>>(`${open}
if not holds(id, ARGV[4]) then return {} end
add(ARGV[3])
return { count + 1, millis }`)

/** Further values: the text, and the most entries and bytes, if any. */
const post = script<"posted" | "ended" | "full">(`${open}${defineHurry}
local _, _, action = lines(ARGV[1])()
if not call("ZSCORE", P .. "live:" .. queue .. ":" .. action, id) then return "ended" end
if ARGV[4] and (count >= tonumber(ARGV[4]) or bytes + #ARGV[3] > tonumber(ARGV[5])) then return "full" end
if add(ARGV[3]) then hurry(ARGV[1]) end
return "posted"`)

/** The line is as for a release. Further values: the position that the worker has read, and the set to wait in. */
const suspend = script<number>(`${open}${defineRelease}
local hasGrown = count > tonumber(ARGV[3])
local due = release(ARGV[1], false, hasGrown)
if not due then return 0 end
for _, set in ipairs({ "suspended", "stopped" }) do
  call("ZREM", P .. set .. ":" .. queue, id)
  call("ZREMRANGEBYSCORE", P .. set .. ":" .. queue, "-inf", whole(now))
end
if not hasGrown then call("ZADD", P .. ARGV[4] .. ":" .. queue, due, id) end
return 1`)

/** Value: the queue. */
const count = script<[number, number]>(`
local function waiting(set) return call("ZCOUNT", P .. set .. ":" .. ARGV[1], "(" .. whole(now), "+inf") end
return { waiting("suspended"), waiting("stopped") }`)

const locate = (record: JobRecord): [string, string] => [writeLine(record, "", "", ""), stampJournal(record)]

const toEntry = (item: string, position: number): StoredEntry => {
  const space = item.indexOf(" ")
  return { position, at: Number(item.slice(0, space)), text: item.slice(space + 1) }
}

export const makeRedisJournal = (run: Run): Journal => ({
  check: Effect.void,
  read: (record, after) =>
    Effect.map(run(read, ...locate(record), after), ([now, items]) => ({
      now,
      entries: items.map((item, index) => toEntry(item, after + index + 1)),
    })),
  append: ({ token }, record, text) =>
    Effect.map(run(append, ...locate(record), text, token), ([position, at]) =>
      position === undefined || at === undefined ? undefined : { position, at },
    ),
  post: (record, text, most) => run(post, ...locate(record), text, ...(most ? [most.entries, most.bytes] : [])),
  suspend: ({ token }, record, delay) => {
    const line = writeLine(record, JSON.stringify(record), microseconds(delay), record.attempts, token)
    const released = run(suspend, line, stampJournal(record), record.run?.position ?? 0, classifyWait(record))
    return Effect.map(released, (count) => count === 1)
  },
  count: (queue) => Effect.map(run(count, queue), ([suspended, stopped]) => ({ suspended, stopped })),
})

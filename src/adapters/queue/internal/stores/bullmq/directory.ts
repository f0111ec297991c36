/**
 * What belongs to no one queue, below `PREFIX:ledger:`. Each is one key, in whichever slot.
 *
 * - `id:ID`: the job's queue, its first ticket, and the second at which the id was reserved, with spaces between.
 * - `queues`: their names.
 * - `marks`: for each name, when it expires and its value, with a space between.
 */
import { setTimeout } from "node:timers/promises"
import { readMark, readMarks, writeMark } from "../markText.ts"
import type { Client } from "./client.ts"
import type { Forgotten, Unsent } from "./ledger.ts"

interface Directory {
  /** False if another job has the id. `has` asks a queue's ledger. */
  readonly reserve: (job: Unsent, has: (queue: string) => Promise<boolean>) => Promise<boolean>
  readonly free: (queue: string, job: Forgotten) => Promise<unknown>
  readonly findQueue: (id: string) => Promise<string | undefined>
  readonly addQueue: (queue: string) => Promise<unknown>
  readonly queues: () => Promise<ReadonlyArray<string>>
  readonly getMark: (name: string, now: number) => Promise<string | undefined>
  readonly getMarks: (start: string, now: number) => Promise<ReadonlyMap<string, string>>
  readonly setMark: (name: string, value: string, expires: number, freeAt?: number) => Promise<boolean>
  readonly sweep: () => Promise<unknown>
}

/** Values: the owner, and a reservation to replace. Gives the one in the way, and its age. */
const reserve = `local held, now = redis.call("GET", KEYS[1]), redis.call("TIME")[1]
if held and held ~= ARGV[2] and string.sub(held, 1, #ARGV[1]) ~= ARGV[1] then
  return { held, now - string.match(held, "%d+$") }
end
redis.call("SET", KEYS[1], ARGV[1] .. now)`

const free = `if string.sub(redis.call("GET", KEYS[1]) or "", 1, #ARGV[1]) == ARGV[1] then redis.call("DEL", KEYS[1]) end`

const setMark = `local old = redis.call("HGET", KEYS[1], ARGV[1])
if old and tonumber(string.match(old, "^%S+")) > tonumber(ARGV[3]) then return 0 end
redis.call("HSET", KEYS[1], ARGV[1], ARGV[2])
return 1`

const getMarks = `local found = {}
for _, name in ipairs(redis.call("HKEYS", KEYS[1])) do
  if string.sub(name, 1, #ARGV[1]) == ARGV[1] then found[#found + 1] = { name, redis.call("HGET", KEYS[1], name) } end
end
return found`

const sweep = `local all, now = redis.call("HGETALL", KEYS[1]), redis.call("TIME")[1] * 1000
for i = 1, #all, 2 do
  if tonumber(string.match(all[i + 1], "^%S+")) < now then redis.call("HDEL", KEYS[1], all[i]) end
end`

/** An id that has had no job for this long was reserved by a producer that has died. */
const reservedSeconds = 5

const beforeSpace = (text: string): string => text.slice(0, text.indexOf(" "))

export const makeDirectory = ({ redis, call, run }: Client, prefix: string): Directory => {
  const queues = `${prefix}:ledger:queues`
  const marks = `${prefix}:ledger:marks`
  const toIdKey = (id: string): string => `${prefix}:ledger:id:${id}`
  return {
    reserve: async ({ record: { id, queue }, ticket }, has) => {
      for (let stale = ""; ;) {
        const other = await run<[string, number] | null>(reserve, toIdKey(id), [`${queue} ${ticket} `, stale])
        if (!other) return true
        const [held, age] = other
        if (await has(beforeSpace(held))) return false
        if (Math.abs(age) > reservedSeconds) stale = held
        else await setTimeout(20)
      }
    },
    free: (queue, { id, firstTicket }) => run(free, toIdKey(id), [`${queue} ${firstTicket} `]),
    findQueue: (id) => call(() => redis.get(toIdKey(id))).then((held) => (held ? beforeSpace(held) : undefined)),
    addQueue: (queue) => call(() => redis.sadd(queues, queue)),
    queues: async () => (await call(() => redis.smembers(queues))).sort(),
    getMark: async (name, now) => readMark(await call(() => redis.hget(marks, name)), now),
    getMarks: async (start, now) => readMarks(await run<Array<[string, string]>>(getMarks, marks, [start]), now),
    setMark: async (name, value, expires, freeAt = Number.MAX_SAFE_INTEGER) =>
      (await run(setMark, marks, [name, writeMark(value, expires), freeAt])) === 1,
    sweep: () => run(sweep, marks),
  }
}

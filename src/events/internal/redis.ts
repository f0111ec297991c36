/**
 * Broadcasts over PUBLISH, as frames of `VERSION NUMBER TEXT`. The client resubscribes without telling us,
 * so Redis numbers the frames of all senders, and a reader knows of a loss by the next one that it gets.
 */
import type { Redis } from "effect/persistence/Redis"
import { redisChannel } from "../../shared/servers/channels.ts"
import { lua } from "../../shared/servers/lua.ts"
import { junk, version, type Wire } from "./wire.ts"

const header = new RegExp(`^${version} (\\d{1,15}) `)

// A counter that is lost starts again at a random number, so that it cannot seem to have gone on.
const publish = lua(`
redis.call("SET", KEYS[1], ARGV[2], "NX")
redis.call("EXPIRE", KEYS[1], 86400)
for i = 3, #ARGV do
  redis.call("PUBLISH", ARGV[1], string.format("${version} %.0f ", redis.call("INCR", KEYS[1])) .. ARGV[i])
end`)

const makeReader: Wire["makeReader"] = () => {
  let last: number | undefined
  return (frame) => {
    const [head, number] = header.exec(frame) ?? []
    if (!head) return [junk(frame)]
    const isNext = last === undefined || Number(number) === last + 1
    last = Number(number)
    const reading = { message: frame.slice(head.length) }
    return isNext ? [reading] : [{ gap: "The messages' numbers have a gap" }, reading]
  }
}

export const redisWire = (redis: Redis["Service"], name: string): Wire => ({
  name: "Redis",
  hint: "The subscription may be on another server than the commands",
  open: redisChannel(redis, name).open,
  makeReader,
  send: (messages) => redis.eval(publish)([`${name}:count`], [name, Math.floor(Math.random() * 1e14), ...messages]),
})

/** Effect's Redis queue stops for good at an entry that is not its own JSON. This takes such entries out of its way. */
import * as Effect from "effect/Effect"
import type * as Redis from "effect/persistence/Redis"
import type { Step } from "../../../shared/step.ts"

type Client = Redis.Redis["Service"]

/** The queue's script reads an entry's id by this form. */
const idIn = (text: string): string | undefined =>
  /^\{"id":("(?:[^"\\]|\\["\\/bfnrt]|\\u(?!d[89a-f])[\da-f]{4})*")/i.exec(text)?.[1]

const readable = (text: string): string => {
  try {
    JSON.parse(text)
    return text
  } catch {
    // A worker then finds text where an element should be, and sets it aside.
    return `{"id":${idIn(text)},"element":${JSON.stringify(text)}}`
  }
}

export const guardQueue = (redis: Client, setAside: (key: string, text: string) => Step): Client => {
  const clearHead = Effect.fnUntraced(function* (key: string) {
    for (const text of yield* redis.send<Array<string>>("LRANGE", key, "0", "999")) {
      if (idIn(text) !== undefined) continue
      yield* setAside(key, text)
      yield* redis.send("LREM", key, "1", text)
    }
  })
  return {
    ...redis,
    eval: (script) => {
      const run = redis.eval(script)
      // Of the queue's scripts, only the one that takes jobs reads a batch from a list.
      if (!script.lua.includes("LTRIM")) return run
      return (...args) =>
        run(...args).pipe(
          Effect.map(
            (taken) =>
              (taken as Array<string> | null)?.map((part, index) => (index % 3 === 0 ? readable(part) : part)) ?? null,
          ),
          Effect.tapError(() => Effect.ignore(clearHead(args[0] as string))),
        ) as never
    },
  }
}

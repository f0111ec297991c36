/** The cache of one process. */
import * as Effect from "effect/Effect"
import { Limits } from "../../core/Limits.ts"
import { optionalLimits } from "../../core/toolkit/limits.ts"
import { Lru, measure } from "./lru.ts"
import type { TaggedStore } from "./shared.ts"

// A tag that is forgotten gets a new version, which only costs a miss.
const tagVersions = new Lru<number>(24 * 1024 * 1024)
let lastVersion = 0

const getVersion = (tag: string): number => tagVersions.get(tag) ?? tagVersions.set(tag, ++lastVersion, measure(tag))

export const forgetTags = (tags: ReadonlyArray<string>): void => {
  for (const tag of tags) tagVersions.delete(tag)
}

/** The entries of all caches, which share the limit `cacheBytes`. */
const lastingEntries = new Lru<string>(Infinity)
let caches = 0

/** One that is `brief` keeps its entries to itself, so that they go when it does. */
export const makeMemoryCache = (capacity: number, isBrief: boolean): TaggedStore => {
  const entries = isBrief ? new Lru<string>(Infinity) : lastingEntries
  const prefix = `${caches++} `
  const keys = new Lru<true>(capacity, (key) => entries.delete(prefix + key))
  return {
    isDown: () => false,
    read: (key, tags) =>
      Effect.sync(() => ({ entry: keys.get(key) && entries.get(prefix + key), versions: tags.map(getVersion).join() })),
    write: (key, entry) =>
      Limits.use(({ cacheBytes = optionalLimits.cacheBytes }) => {
        if (measure(entry) > cacheBytes)
          return Effect.logWarning(`A result is not cached: it takes over ${cacheBytes} bytes (the limit "cacheBytes")`)
        entries.capacity = cacheBytes
        keys.set(key, true)
        entries.set(prefix + key, entry, measure(entry))
        return Effect.void
      }),
    clear: () => Effect.void,
    lock: () => Effect.succeed(true),
  }
}

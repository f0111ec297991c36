import * as Effect from "effect/Effect"
import type { TaggedStore } from "./shared.ts"

const mostUncleared = 10_000

/** Remembers the tags that were invalidated while a store was down, and clears them before anything is read again. */
export const catchingUp = (store: TaggedStore): TaggedStore => {
  const uncleared = new Set<string>()
  const catchUp = Effect.suspend(() => {
    const tags = [...uncleared]
    if (tags.length === 0) return Effect.void
    return Effect.map(store.clear(tags), () => tags.forEach((tag) => uncleared.delete(tag)))
  })
  const clearLater = (tags: ReadonlyArray<string>): boolean => {
    const hasRoom = uncleared.size < mostUncleared
    if (hasRoom) for (const tag of tags) uncleared.add(tag)
    return hasRoom
  }
  return {
    ...store,
    read: (key, tags, millis) => Effect.andThen(catchUp, store.read(key, tags, millis)),
    clear: (tags) =>
      Effect.suspend(() => {
        if (store.isDown() && clearLater(tags)) return Effect.void
        return Effect.tapError(store.clear(tags), () => Effect.sync(() => clearLater(tags)))
      }),
  }
}

/** The cache in a store of the user's own. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import { digest } from "../shared/digest.ts"
import type { Erased } from "../shared/erased.ts"
import { positiveDuration } from "../shared/options.ts"
import { type Line, makeLine } from "../shared/servers/outage.ts"
import { catchingUp } from "./internal/catchUp.ts"
import { OwnCache, type TaggedStore } from "./internal/shared.ts"

/** What `Policy.layerCache` takes. It may forget any key early. A key has under 100 letters, digits and colons. */
export interface CacheStore {
  /** Gives the text of a key, or nothing. It must not give one that has since been removed or replaced. */
  readonly get: (key: string) => Effect.Effect<string | null | undefined, unknown>
  /** Keeps a text for a whole number of milliseconds. */
  readonly set: (key: string, text: string, millis: number) => Effect.Effect<unknown, unknown>
  /** Removes a key, and succeeds also if there is none. */
  readonly remove: (key: string) => Effect.Effect<unknown, unknown>
}

const dayMillis = 86_400_000
const together = { concurrency: 16 }

const toEntryKey = (key: string): string => `stagecraft:cache:${digest(key)}`
const toTagKey = (tag: string): string => `stagecraft:tag:${digest(tag)}`

/** A client that throws, or whose Promise is rejected, has failed like any other. */
const attempt = <A>(request: () => Erased<A>): Erased<A> => Effect.catchDefect(Effect.suspend(request), Effect.fail)

const addTags = (store: CacheStore, line: Line): TaggedStore => {
  const get = (key: string): Erased<string | undefined> =>
    Effect.map(line.run(attempt(() => store.get(key))), (text) => text ?? undefined)

  /** Callers that miss together need one version, or each would compute for itself. */
  const making = new Map<string, Fiber.Fiber<string, unknown>>()

  // A version is written once and never renewed, since that could bring it back after its tag was cleared.
  const makeVersion = Effect.fnUntraced(function* (key: string, millis: number) {
    const begun = making.get(key)
    if (begun) return yield* Fiber.join(begun)
    const version = crypto.randomUUID()
    const write = line.run(attempt(() => store.set(key, version, Math.ceil(millis) + dayMillis)))
    const fiber = yield* Effect.forkDetach(Effect.as(write, version))
    making.set(key, fiber)
    fiber.addObserver(() => making.delete(key))
    return yield* Fiber.join(fiber)
  })

  const getVersion = (key: string, millis: number): Erased<string> =>
    Effect.flatMap(get(key), (version) => (version ? Effect.succeed(version) : makeVersion(key, millis)))

  return {
    isDown: line.isDown,
    read: (key, tags, millis) =>
      Effect.zipWith(
        get(toEntryKey(key)),
        Effect.forEach(tags, (tag) => getVersion(toTagKey(tag), millis), together),
        (entry, versions) => ({ entry, versions: versions.join() }),
        { concurrent: true },
      ),
    // A store that refuses one entry, as too large, is not down.
    write: (key, entry, millis) =>
      Effect.asVoid(
        Effect.flatten(line.run(Effect.exit(attempt(() => store.set(toEntryKey(key), entry, Math.ceil(millis)))))),
      ),
    clear: (tags) =>
      Effect.forEach(tags, (tag) => line.run(attempt(() => store.remove(toTagKey(tag)))), {
        ...together,
        discard: true,
      }),
    lock: () => Effect.succeed(true),
  }
}

/** Keeps the entries of `Policy.cache` and of resources in a store of your own, such as Memcached. */
export const layerCache = (
  store: CacheStore,
  options?: {
    /** A request that takes longer counts as a store that is down, which is skipped until it answers. The default is 500 milliseconds. */
    readonly timeout?: Duration.Input | undefined
  },
): Layer.Layer<never> => {
  const timeout = positiveDuration("Policy.layerCache", "timeout", options?.timeout ?? "500 millis")
  const line = makeLine({
    name: "The cache store",
    millis: Duration.toMillis(timeout),
    isLost: () => true,
    reconnect: attempt(() => store.get("stagecraft:ping")),
  })
  return Layer.effect(
    OwnCache,
    Effect.map(line, (made) => catchingUp(addTags(store, made))),
  )
}

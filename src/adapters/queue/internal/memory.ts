import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as PersistedQueue from "effect/persistence/PersistedQueue"
import type * as Scope from "effect/Scope"
import { type Backend, expiryOf, type Settings } from "./backend.ts"
import type { JobRecord } from "./formats.ts"

export const makeMemory = Effect.fnUntraced(function* (
  settings: Settings,
): Effect.fn.Return<Backend, never, Scope.Scope> {
  const queue = Context.get(
    yield* Layer.build(Layer.fresh(PersistedQueue.layerStoreMemory)),
    PersistedQueue.PersistedQueueStore,
  )
  const records = new Map<string, JobRecord>()
  const values = new Map<string, { readonly value: string; readonly expires: number }>()
  const stateOf = (id: string): string => records.get(id)?.state ?? "absent"
  return {
    queue,
    joins: () => false,
    add: (record, offer, when) =>
      Effect.uninterruptible(
        Effect.suspend(() =>
          stateOf(record.id) === when
            ? (records.set(record.id, record), Effect.as(offer, true))
            : Effect.succeed(false),
        ),
      ),
    save: (record) => Effect.sync(() => records.set(record.id, record)),
    markRunning: (id) =>
      Effect.sync(() => stateOf(id) === "queued" && records.set(id, { ...records.get(id)!, state: "running" })),
    get: (id) => Effect.sync(() => records.get(id)),
    failed: (limit, offset) =>
      Effect.sync(() => {
        const all = [...records.values()]
          .filter(({ state }) => state === "failed")
          .sort((a, b) => b.finishedAt! - a.finishedAt!)
        return { records: all.slice(offset, offset + limit), total: all.length }
      }),
    discard: (id) => Effect.sync(() => stateOf(id) === "failed" && records.delete(id)),
    sweep: (now) =>
      Effect.sync(() =>
        records.forEach((record, id) => (expiryOf(record, settings) ?? Infinity) <= now && records.delete(id)),
      ),
    getValues: (now) =>
      Effect.sync(
        () => new Map([...values].filter(([, { expires }]) => expires > now).map(([name, { value }]) => [name, value])),
      ),
    setValue: (name, value, expires, freeAt = Infinity) =>
      Effect.sync(
        () => (values.get(name)?.expires ?? -Infinity) <= freeAt && Boolean(values.set(name, { value, expires })),
      ),
  }
})

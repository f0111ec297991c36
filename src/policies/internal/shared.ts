/** The state that processes share. With no Layer there is none, and each policy keeps its own in memory. */
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type { CircuitBreakerStore } from "effect/persistence/CircuitBreaker"
import type * as Scope from "effect/Scope"

/**
 * An entry holds the versions that its tags had before it was computed, and counts only while they have them.
 * So a computation that a write overtakes can never bring an old value back.
 */
export interface TaggedStore {
  readonly isDown: () => boolean
  /** A tag that has no version gets a new one. An entry would be kept for `millis`. */
  readonly read: (
    key: string,
    tags: ReadonlyArray<string>,
    millis: number,
  ) => Effect.Effect<{ readonly entry: string | undefined; readonly versions: string }, unknown>
  readonly write: (
    key: string,
    entry: string,
    millis: number,
    tags: ReadonlyArray<string>,
  ) => Effect.Effect<void, unknown>
  readonly clear: (tags: ReadonlyArray<string>) => Effect.Effect<void, unknown>
  /** False while another process computes the key. */
  readonly lock: (key: string) => Effect.Effect<boolean, unknown, Scope.Scope>
}

export interface SharedState {
  readonly isDown: () => boolean
  readonly cache: TaggedStore
  /** Counts a call. Gives the count in this window, and the milliseconds that are left of it. */
  readonly count: (
    key: string,
    limit: number,
    window: Duration.Duration,
  ) => Effect.Effect<readonly [count: number, left: number], unknown>
  readonly breakers: (window: Duration.Duration) => Layer.Layer<CircuitBreakerStore>
}

export const SharedState = Context.Reference<SharedState | undefined>("stagecraft/policies/Shared", {
  defaultValue: () => undefined,
})

export const OwnCache = Context.Reference<TaggedStore | undefined>("stagecraft/policies/OwnCache", {
  defaultValue: () => undefined,
})

/** The user's own store comes before Redis, whatever the order of their Layers. */
export const sharedCache: Effect.Effect<TaggedStore | undefined> = Effect.withFiberSucceed(
  (fiber) => fiber.getRef(OwnCache) ?? fiber.getRef(SharedState)?.cache,
)

/** Undefined also while the store is known to be down, so that each policy goes on in memory. */
export const reachableState: Effect.Effect<SharedState | undefined> = SharedState.useSync((shared) =>
  shared?.isDown() ? undefined : shared,
)

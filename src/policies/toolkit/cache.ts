/** The cache behind `Policy.cache` and a resource's reads. Values are JSON. */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import type * as Action from "../../core/Action.ts"
import { Timeout } from "../../core/errors.ts"
import { forkBackground } from "../../core/toolkit/call.ts"
import { isClientError } from "../../core/toolkit/outcome.ts"
import { afterCommit, inTransaction } from "../../core/toolkit/transaction.ts"
import type { Erased } from "../../shared/erased.ts"
import { Gate } from "../internal/gate.ts"
import { forgetTags, makeMemoryCache } from "../internal/memoryCache.ts"
import { counter } from "../internal/policy.ts"
import { sharedCache } from "../internal/shared.ts"

export const Bypass = Context.Reference<boolean>("stagecraft/policies/Bypass", { defaultValue: () => false })

const count = counter("stagecraft_cache_total", "Cache lookups, by result")

const orLogWarning = <A, R>(attempt: Effect.Effect<A, unknown, R>): Effect.Effect<A | undefined, never, R> =>
  Effect.catch(attempt, (error) =>
    Effect.andThen(
      Effect.logWarning("The cache store failed", error),
      Effect.as(count({ result: "error" }), undefined),
    ),
  )

/** Inside a transaction, it waits for the commit: before that, a reader would only cache the old rows anew. */
export const invalidateTags = (tags: ReadonlyArray<string>): Effect.Effect<void> =>
  afterCommit(
    Effect.flatMap(sharedCache, (shared) => {
      forgetTags(tags)
      return shared && tags.length > 0 ? orLogWarning(shared.clear(tags)) : Effect.void
    }),
  )

type Entry = readonly [format: 1, versions: string, freshUntil: number, value: unknown]

const parse = (text: string | undefined): Entry | undefined => {
  try {
    return text === undefined ? undefined : (JSON.parse(text) as Entry)
  } catch {
    return undefined
  }
}

interface Settings<A> {
  readonly capacity: number
  /** In milliseconds. */
  readonly ttl: number
  readonly stale?: number
  /** Never in the shared store. */
  readonly local?: boolean
  readonly keeps?: (value: A) => boolean
  /** Those that the computation declares. */
  readonly errors?: Action.Any["errors"]
}

/** A refusal may be for one user's rights or limit, and a timeout for one caller's deadline. */
const mayBeCallersOwn = (cause: Cause.Cause<unknown>, errors: Action.Any["errors"]): boolean =>
  isClientError(cause, errors) || Cause.squash(cause) instanceof Timeout

const patience = { whenStuck: 0, atMost: 300_000 }
const pollMillis = 25
const warnOfWait = Effect.logWarning(
  "Another call has been computing a cache entry for five minutes, so this one does too",
)

export type Cached<A> = (key: string, tags: ReadonlyArray<string>, compute: Erased<A>) => Erased<A>

export const makeCached = <A>({ capacity, ttl, stale = 0, local, keeps, errors = [] }: Settings<A>): Cached<A> => {
  const valueIn = (text: string): A => (JSON.parse(text) as Entry)[3] as A
  const millis = ttl + stale
  const memory = makeMemoryCache(capacity, local === true)
  const inFlight = new Map<string, { readonly result: Deferred.Deferred<string, unknown>; readonly gate: Gate }>()

  /**
   * Callers that miss together share one computation. If the one who runs it leaves, the next takes over. If it fails
   * for a reason of its own, the others share one more, and after that each goes alone. So does one that the
   * computation is itself waiting for.
   */
  const singleFlight = (id: string, work: Erased<string>, alone: Erased<string>, mayJoinAgain = true): Erased<string> =>
    Effect.uninterruptibleMask((restore) => {
      const flight = inFlight.get(id)
      if (flight) {
        const afterFailure = (cause: Cause.Cause<unknown>): Erased<string> => {
          if (Cause.hasInterruptsOnly(cause)) return singleFlight(id, work, alone, mayJoinAgain)
          if (!mayBeCallersOwn(cause, errors)) return Effect.failCause(cause)
          return mayJoinAgain ? singleFlight(id, work, alone, false) : work
        }
        const joined = flight.gate.wait<Exit.Exit<string, unknown> | undefined>(
          () => Effect.exit(Deferred.await(flight.result)),
          patience,
          (why) => (why === "time" ? Effect.as(warnOfWait, undefined) : Effect.undefined),
        )
        return restore(Effect.flatMap(joined, (exit) => (exit ? Effect.catchCause(exit, afterFailure) : alone)))
      }
      const own = { result: Deferred.makeUnsafe<string, unknown>(), gate: new Gate(1) }
      inFlight.set(id, own)
      return Effect.onExit(restore(own.gate.hold(work)), (exit) => {
        inFlight.delete(id)
        return Deferred.done(own.result, exit)
      })
    })

  return Effect.fnUntraced(function* (key, tags, compute) {
    // A transaction sees rows that others do not, and may never commit them.
    if (yield* inTransaction) return yield* compute
    const shared = local ? undefined : yield* sharedCache
    const inShared = shared && !shared.isDown() ? yield* orLogWarning(shared.read(key, tags, millis)) : undefined
    const store = shared && inShared ? shared : memory
    const found = inShared ?? (yield* orLogWarning(memory.read(key, tags, millis)))
    if (!found) return yield* compute
    const { versions } = found
    const current = (text: string | undefined): Entry | undefined => {
      const entry = parse(text)
      return entry?.[0] === 1 && entry[1] === versions ? entry : undefined
    }

    let hasComputed = false
    const computeAndStore = Effect.gen(function* () {
      const value = yield* compute
      hasComputed = true
      const text = JSON.stringify([1, versions, (yield* Clock.currentTimeMillis) + ttl, value] satisfies Entry)
      if (keeps?.(value) ?? true) yield* orLogWarning(store.write(key, text, millis, tags))
      return text
    })
    if (yield* Bypass) return valueIn(yield* computeAndStore)

    const id = `${key} ${versions}`
    const computeUnderLock = Effect.scopedWith(
      Effect.fnUntraced(function* (scope) {
        for (let waited = 0; waited < patience.atMost; waited += pollMillis) {
          const isOurs = (yield* orLogWarning(Scope.provide(store.lock(id), scope))) ?? true
          const text = store === memory ? undefined : (yield* orLogWarning(store.read(key, tags, millis)))?.entry
          if (text !== undefined && (current(text)?.[2] ?? 0) > (yield* Clock.currentTimeMillis)) return text
          if (isOurs) return yield* computeAndStore
          yield* Effect.sleep(pollMillis)
        }
        return yield* Effect.andThen(warnOfWait, computeAndStore)
      }),
    )
    const entry = current(found.entry)
    const age = entry ? (yield* Clock.currentTimeMillis) - entry[2] : Infinity
    if (entry && age < stale) {
      yield* count({ result: age < 0 ? "hit" : "stale" })
      if (age >= 0 && !inFlight.has(id))
        yield* forkBackground(singleFlight(id, computeUnderLock, computeAndStore), "A cache refresh failed")
      return entry[3] as A
    }
    yield* count({ result: "miss" })
    const value = valueIn(yield* singleFlight(id, computeUnderLock, computeAndStore))
    return hasComputed || (keeps?.(value) ?? true) ? value : yield* compute
  })
}

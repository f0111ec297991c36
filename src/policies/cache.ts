import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Action from "../core/Action.ts"
import * as Adapter from "../core/Adapter.ts"
import { findSoleProducer } from "../core/toolkit/actions/derive.ts"
import { providedUser, withCall } from "../core/toolkit/call.ts"
import { parseKeptResult } from "../core/toolkit/markedResult.ts"
import { digest } from "../shared/digest.ts"
import { getOrAdd } from "../shared/getOrAdd.ts"
import { duration, positiveDuration, wholeNumber } from "../shared/options.ts"
import { applyReply, type CapturedOutcome, captureOutcome, makeSigner } from "./internal/outcome.ts"
import { type Input, type KeepingPolicyOn, policy, required } from "./internal/policy.ts"
import { sharedCache } from "./internal/shared.ts"
import { Bypass, type Cached, makeCached } from "./toolkit/cache.ts"

/** The options of `Policy.cache`. */
export type CacheOptions<I = unknown> = {
  /** For this long after `ttl`, a caller gets the old result at once while a new one is computed. */
  readonly stale?: Duration.Input | undefined
  /** One entry for all users. By default each user has their own. */
  readonly shared?: boolean | undefined
  /** Makes the text that tells entries apart, in place of the whole input. */
  readonly key?: ((input: I) => Schema.Json) | undefined
  /** Labels of an entry, by which `Policy.invalidate` clears it. */
  readonly tags?: ReadonlyArray<string> | ((input: I) => ReadonlyArray<string>) | undefined
  /** Where this is false, the call is not cached. */
  readonly when?: ((input: I) => boolean) | undefined
  /**
   * Lets processes share the entries of an action that has `Action.around` or a fallback inside its cache. Pipes of one
   * action with one name must give the same results.
   */
  readonly name?: string | undefined
  /** The most entries in memory. The default is 10,000. */
  readonly capacity?: number | undefined
} & (
  | {
      /** How long a result is kept. It is required unless there is a `scope`. */
      readonly ttl: Duration.Input
      readonly scope?: undefined
    }
  | {
      /** With "request", a result is kept only until the outermost call ends. */
      readonly scope: "request"
      /** How long a result is kept. It is required unless there is a `scope`. */
      readonly ttl?: Duration.Input
    }
)

/**
 * What tells a pipe's entries in a shared store from those of another with the same action's name. Undefined where nothing does:
 * a wrapper's result may depend on values that it has captured, which no other process can know.
 */
const findSharedId = (action: Action.Any, { name, key, tags }: CacheOptions<never>): Schema.Json | undefined => {
  if (name !== undefined) return name
  const producer = findSoleProducer(action)
  // Code that differs keeps entries apart. Code that is the same proves nothing, so the action's name has to be unique.
  return producer && [String(producer), String(key), String(tags)]
}

/**
 * Caches an action's successes, with their Reply, by input and user. The rules still run on a hit.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Policy } from "stagecraft/policies"
 *
 * declare const fetchRate: Effect.Effect<number>
 *
 * const rate = Action.make("rates.get", { output: Schema.Finite, execute: () => fetchRate }).pipe(
 *   Policy.cache({ ttl: "1 minute", shared: true, tags: ["rates"] }),
 * )
 * ```
 */
export const cache = <Fields extends Schema.Struct.Fields>(
  // An editor shows no comment for a key that both sides of a bare union have. The fields are inferred through `when`.
  options: NoInfer<CacheOptions<Input<Fields>>> & Pick<CacheOptions<Input<Fields>>, "when">,
): KeepingPolicyOn<Fields> => {
  const owner = "Policy.cache"
  const { shared, key, tags = [], when, scope } = options
  const settings = {
    ttl: Duration.toMillis(
      positiveDuration(owner, "ttl", scope === "request" ? (options.ttl ?? "1 day") : options.ttl),
    ),
    stale: Duration.toMillis(duration(owner, "stale", options.stale ?? 0)),
    capacity: wholeNumber(owner, "capacity", options.capacity ?? 10_000),
    local: scope === "request",
    // A cookie is one caller's own.
    keeps: ({ reply }: CapturedOutcome) => !reply?.headers["set-cookie"],
  }
  return policy((cached) => {
    if (Adapter.describe(cached).output.kind === "none")
      throw new TypeError(`${owner}: ${cached.name} needs an output schema, by which its result is kept`)
    const sign = makeSigner(owner, cached)
    const sharedId = findSharedId(cached, options)
    const pipe = digest([sharedId ?? crypto.randomUUID(), settings.ttl, settings.stale])
    let owesWarning = sharedId === undefined && !settings.local
    const make = (): Cached<CapturedOutcome> => makeCached({ ...settings, errors: cached.errors })
    const lasting = make()
    const byRequest = new WeakMap<object, Cached<CapturedOutcome>>()
    const cacheFor = (root: object): Cached<CapturedOutcome> =>
      settings.local ? getOrAdd(byRequest, root, make) : lasting

    return (execute, input) =>
      when && !when(input)
        ? execute
        : withCall(
            Effect.fnUntraced(function* ({ action, user }, call) {
              if (owesWarning && (yield* sharedCache)) {
                owesWarning = false
                yield* Effect.logWarning(`${owner}: ${action} has a wrapper, so it needs a name to share its entries`)
              }
              // The whole user, since one id may come with several roles or tenants.
              const who = shared ? null : [user, yield* providedUser]
              const id = digest([
                action,
                pipe,
                key ? required(owner, "key", key(input)) : yield* sign(action, input),
                who,
              ])
              const lookup = cacheFor(call.root)(
                id,
                typeof tags === "function" ? tags(input) : tags,
                captureOutcome(cached, execute),
              )
              const give = (outcome: CapturedOutcome): Effect.Effect<unknown, unknown> =>
                Effect.tap(parseKeptResult(cached, outcome), () => Effect.sync(() => applyReply(call, outcome.reply)))
              // An entry from before the output schema changed does not decode, and is replaced.
              return yield* Effect.catch(give(yield* lookup), () =>
                Effect.flatMap(bypassCache(lookup), (fresh) => Effect.orDie(give(fresh))),
              )
            }),
          )
  })
}

/** Makes the calls inside an Effect skip what is cached, and store what they compute. */
export const bypassCache = <A, E, R>(self: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.provideService(self, Bypass, true)

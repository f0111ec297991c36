import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as NetAddress from "effect/net/NetAddress"
import type * as Schema from "effect/Schema"
import { RateLimited } from "../core/errors.ts"
import { providedUser, turnAway, withCall } from "../core/toolkit/call.ts"
import { digest } from "../shared/digest.ts"
import { positiveDuration, wholeNumber } from "../shared/options.ts"
import { Lru } from "./internal/lru.ts"
import { type Input, policy, type PolicyOn } from "./internal/policy.ts"
import { reachableState } from "./internal/shared.ts"

/** One IPv6 subscriber has a whole /64 to pick addresses from. */
const toNetwork = (address = ""): string => {
  const parsed = NetAddress.ipv6FromString(address)
  if (parsed._tag === "Failure" || address.startsWith("::ffff:")) return address.replace("::ffff:", "")
  return NetAddress.ipv6ToSegments(parsed.success).slice(0, 4).join()
}

/**
 * Allows each caller `limit` calls in a `window`, and fails the rest with `RateLimited`. A caller's window opens at
 * its first call.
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
 *   Policy.rateLimit({ limit: 10, window: "1 minute" }),
 * )
 * ```
 */
export const rateLimit = <Fields extends Schema.Struct.Fields>(options: {
  /** The most calls in a window. */
  readonly limit: number
  /** How long a window lasts. */
  readonly window: Duration.Input
  /** Whose calls are counted together. The default, "user", counts a caller who is not signed in by address. */
  readonly by?: "user" | "address" | ((input: Input<Fields>) => string) | undefined
  /** The most callers that are counted in memory. The default is 100,000. */
  readonly capacity?: number | undefined
}): PolicyOn<Fields, RateLimited> => {
  const owner = "Policy.rateLimit"
  const { by = "user" } = options
  if (typeof by !== "function" && by !== "user" && by !== "address")
    throw new TypeError(`${owner}: by must be "user", "address" or a function`)
  const limit = wholeNumber(owner, "limit", options.limit)
  const window = positiveDuration(owner, "window", options.window)
  const capacity = wholeNumber(owner, "capacity", options.capacity ?? 100_000)
  const millis = Duration.toMillis(window)

  return policy(
    () => {
      // Effect's store in memory keeps every key for its whole window, however many there are.
      const windows = new Lru<{ count: number; readonly ends: number }>(capacity)
      const countHere = (key: string): Effect.Effect<readonly [number, number]> =>
        Effect.map(Clock.currentTimeMillis, (now) => {
          const known = windows.get(key)
          const open = known && known.ends > now ? known : windows.set(key, { count: 0, ends: now + millis })
          return [++open.count, open.ends - now]
        })

      return (execute, input) =>
        withCall(
          Effect.fnUntraced(function* ({ action, user }, call) {
            const provided = yield* providedUser
            const caller = provided ?? user
            const identify = (): ReadonlyArray<unknown> => {
              if (typeof by === "function") return ["key", by(input)]
              return by === "user" && caller ? ["user", caller.id] : ["address", toNetwork(call.origin?.address)]
            }
            const who = identify()
            const key = digest([action, limit, millis, who])
            const shared = yield* reachableState
            const [count, left] = yield* shared
              ? Effect.catch(shared.count(key, limit, window), (error) =>
                  Effect.andThen(Effect.logWarning("The rate limit store failed", error), countHere(key)),
                )
              : countHere(key)
            const seconds = Math.ceil(left / 1000)
            // With several rate limits, the headers show the one with the fewest calls left.
            if (!(Number(call.headers?.["ratelimit-remaining"]) < limit - count)) {
              const numbers = {
                "ratelimit-limit": String(limit),
                "ratelimit-remaining": String(Math.max(0, limit - count)),
                "ratelimit-reset": String(seconds),
              }
              call.headers = { ...call.headers, ...numbers }
            }
            if (count <= limit) return yield* execute
            return yield* turnAway(
              new RateLimited({
                message: `More than ${limit} calls in ${Duration.format(window)}`,
                retryAfterSeconds: seconds,
              }),
            )
          }),
        )
    },
    { errors: [RateLimited] },
  )
}

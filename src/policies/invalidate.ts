import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import { type Input, policy, type PolicyOn } from "./internal/policy.ts"
import { invalidateTags } from "./toolkit/cache.ts"

/**
 * Clears the cache entries with these tags before the call returns. A failed write may have changed something too.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Action } from "stagecraft"
 * import { Policy } from "stagecraft/policies"
 *
 * const setRate = Action.make("rates.set", { execute: () => Effect.log("Saved") }).pipe(Policy.invalidate(["rates"]))
 * ```
 */
export const invalidate = <Fields extends Schema.Struct.Fields>(
  tags: ReadonlyArray<string> | ((input: Input<Fields>) => ReadonlyArray<string>),
): PolicyOn<Fields> =>
  policy(
    () => (execute, input) => Effect.ensuring(execute, invalidateTags(typeof tags === "function" ? tags(input) : tags)),
  )

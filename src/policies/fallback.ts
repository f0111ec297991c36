import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Action from "../core/Action.ts"
import type { Timeout, Unavailable } from "../core/errors.ts"
import { withCall } from "../core/toolkit/call.ts"
import { isClientError } from "../core/toolkit/outcome.ts"
import type { Erased } from "../shared/erased.ts"
import type { Framed } from "../shared/infer.ts"
import { type Input, policy, type Wrapped } from "./internal/policy.ts"
import { watchRecovery } from "./internal/recovery.ts"

/**
 * Gives another result when the server fails, and logs why. An error with a status below 500 stands.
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
 *   Policy.fallback(() => Effect.succeed(1)),
 * )
 * ```
 */
export const fallback = <Fields extends Schema.Struct.Fields, A, E2, R2>(
  recover: (input: Input<Fields>, cause: Cause.Cause<unknown>) => Effect.Effect<NoInfer<A>, E2, R2>,
): (<Name extends string, E, R, F extends Action.Frame>(
  action: Action.Action<Name, Fields, A, E, R, F> & Framed<F>,
) => Wrapped<Name, Fields, A, Exclude<E, Timeout | Unavailable> | E2, R | R2, F>) =>
  policy(
    ({ errors }) =>
      (execute, input) =>
        withCall(
          Effect.fnUntraced(function* (_, call) {
            const { reply } = call
            const canRecover = watchRecovery(yield* Effect.context())
            const exit = yield* Effect.exit(execute)
            if (exit._tag === "Success") return exit.value
            const { cause } = exit
            if (Cause.hasInterruptsOnly(cause) || isClientError(cause, errors, call)) return yield* exit
            if (!(yield* canRecover(cause))) return yield* exit
            call.reply = reply
            yield* Effect.logWarning("Falling back", cause)
            return yield* recover(input, cause) as Erased
          }),
        ),
    { keepsResult: false },
  )

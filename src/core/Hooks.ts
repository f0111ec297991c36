/** Code that runs around every action whose name matches a pattern. */
declare module "./Hooks.ts" {}

import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Erased } from "../shared/erased.ts"
import { globMatcher } from "../shared/glob.ts"
import { bindServices, bindWrapper } from "./internal/call/services.ts"
import { contextWithHook } from "./internal/observe/hooks.ts"

/** `{ result }` becomes the call's result. With nothing, the outcome stands. */
type Verdict = void | {
  /** What the call gives instead. */
  readonly result: unknown
}

/** Functions that run around an action. If one fails, so does the call. */
export interface Hooks<R = never> {
  /** Runs after the input is checked, and before the rules. */
  readonly before?: (input: unknown) => Effect.Effect<unknown, unknown, R>
  /** Wraps `execute` and its policies, as `Action.around` does for one action. It may run `execute` again. */
  readonly around?: (execute: Effect.Effect<unknown, unknown>, input: unknown) => Effect.Effect<unknown, unknown, R>
  /** Runs after a success. If it gives `{ result }`, that becomes the call's result. */
  readonly after?: (result: unknown, input: unknown) => Effect.Effect<Verdict, unknown, R>
  /**
   * Runs after a failure or a refusal. If it gives `{ result }`, the call succeeds with that. `input` is undefined
   * when the call failed before it was checked.
   */
  readonly error?: (cause: Cause.Cause<unknown>, input: unknown) => Effect.Effect<Verdict, unknown, R>
}

let count = 0

/**
 * Runs hooks around every action whose name matches the pattern. In it, `*` matches within a segment of the name and
 * `**` across segments. The Layer that is defined first is outermost: its `before` runs first, and its `after` or
 * `error` last.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Hooks } from "stagecraft"
 *
 * const Audit = Hooks.layer("todos.*", { before: (input) => Effect.log("Called with", input) })
 * ```
 */
export const layer = <R = never>(
  pattern: string,
  { before, around, after, error }: Hooks<R>,
): Layer.Layer<never, never, NoInfer<R>> => {
  const order = ++count
  return Layer.effectContext(
    Effect.gen(function* () {
      const run = yield* bindServices((hook: () => Effect.Effect<unknown, unknown, R>) => hook() ?? Effect.void)
      return contextWithHook({
        order,
        matches: globMatcher(pattern),
        before: before && ((input) => run(() => before(input))),
        around: around && (yield* bindWrapper(around)),
        after: after && ((result, input) => run(() => after(result, input)) as Erased<Verdict>),
        error: error && ((cause, input) => run(() => error(cause, input)) as Erased<Verdict>),
      })
    }),
  )
}

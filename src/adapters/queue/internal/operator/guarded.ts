/** Ready-made actions under the caller's rules. */
import type * as Action from "../../../../core/Action.ts"

export type Guarded<T, G extends Action.Frame> =
  T extends Action.Action<infer Name, infer Fields, infer A, infer E, infer R, infer F>
    ? Action.Action<
        Name,
        Fields,
        A,
        E,
        R,
        Action.Frame<G["error"], G["requires"], G["provides"], F["declared"], F["output"]>
      >
    : never

/** They are made as if there were no rules, and `Guarded` states what those add. */
export const checkRules = (owner: string, options: { readonly rules: unknown }): readonly [] => {
  if (!Array.isArray(options?.rules)) throw new TypeError(`${owner}: rules must be a list of functions`)
  return options.rules as []
}

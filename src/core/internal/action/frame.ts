/** Works out what a list of rules adds to an action's type. */
import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Frame } from "./types.ts"

type Provided<A> = [A] extends [never] ? never : [A] extends [Context.Context<infer P>] ? P : never

/** Folds the rules in order, so that a rule's needs are met by earlier rules only. A union of lists gives a union. */
type Fold<Rules, E, R, P> = Rules extends readonly [
  (input: never) => Effect.Effect<infer A, infer RuleE, infer RuleR>,
  ...infer Rest,
]
  ? Fold<Rest, E | RuleE, R | Exclude<RuleR, P>, P | Provided<A>>
  : Rules extends readonly []
    ? Frame<E, R, P>
    : "~none" extends keyof Rules
      ? Frame<E, R, P>
      : Rules extends ReadonlyArray<(input: never) => Effect.Effect<unknown, infer RuleE, infer RuleR>>
        ? Frame<E | RuleE, R | Exclude<RuleR, P>, P>
        : never

/** The services among `All` that some frame of a union does not provide. */
type NotAlways<F extends Frame, All> = F extends Frame ? Exclude<All, F["provides"]> : never

type IsUnion<T, All = T> = T extends unknown ? ([All] extends [T] ? false : true) : never

/** What rules add to an action's type. Of `cond ? rules : others`, it provides only what both lists do. */
export type FrameOf<Rules, E = never, R = never, P = Scope.Scope> =
  Fold<Rules, E, R, P> extends infer F extends Frame
    ? // One list is left as it is, since `NotAlways` does not resolve inside a generic function.
      true extends IsUnion<Rules>
      ? Frame<F["error"], F["requires"], Exclude<F["provides"], NotAlways<F, F["provides"]>>>
      : F
    : never

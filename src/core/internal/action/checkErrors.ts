import type * as Stream from "effect/Stream"
import type * as errors from "../../errors.ts"
import type { InternalError } from "../../InternalError.ts"
import type { ActionIn, Entry } from "./checkServices.ts"
import type { Any, Error, Success } from "./types.ts"

/** The action `Name` can fail with `E`, which its callers would get as a 500. No value has this type. */
interface UndeclaredError<Name extends string, E> {
  readonly "~undeclared": [Name, E]
}

/** `InternalError` is another process's 500, so it is masked already. */
type NeedsNoDeclaring = InstanceType<(typeof errors)[keyof typeof errors]> | InternalError

type StreamError<A> = A extends Stream.Stream<unknown, infer E, unknown> ? E : never

type Undeclared<T extends Any, Masked> = Exclude<
  Error<T> | StreamError<Success<T>>,
  T["errors"][number]["Type"] | NeedsNoDeclaring | { readonly _tag: Masked }
>

type UndeclaredErrors<T, Masked> = T extends Any
  ? [Undeclared<T, Masked>] extends [never]
    ? never
    : UndeclaredError<T["name"], Undeclared<T, Masked>>
  : never

/**
 * Makes the compiler name each action that can fail with an error which it does not declare, such as that of an action
 * that it calls. It does nothing when it runs. Each list is of actions, routes or commands.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Action } from "stagecraft"
 * import { Http } from "stagecraft/http"
 *
 * const ping = Action.make("ping", { execute: () => Effect.void })
 * const api = Http.api([Http.get("/ping", ping)])
 *
 * Action.checkErrors([api.routes], { masked: ["SqlError"] })
 * ```
 */
export const checkErrors: <
  const Lists extends ReadonlyArray<ReadonlyArray<Entry>>,
  const Masked extends string = never,
>(
  lists: [UndeclaredErrors<ActionIn<Lists[number][number]>, Masked>] extends [never]
    ? Lists
    : UndeclaredErrors<ActionIn<Lists[number][number]>, NoInfer<Masked>>,
  options?: {
    /** The tags of the errors that are meant to be a 500. */
    readonly masked?: ReadonlyArray<Masked> | undefined
  },
) => void = () => {}

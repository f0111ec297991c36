import type * as Layer from "effect/Layer"
import type { MissingServices } from "../../toolkit/missing.ts"
import type { Any } from "./types.ts"

/** An action, or a route or a command that holds one. */
export type Entry =
  | Any
  | {
      /** The action of a route or a command. */
      readonly action: Any
    }

export type ActionIn<T> = T extends Any ? T : T extends { readonly action: infer Action } ? Action : never

/**
 * Makes the compiler name each action that needs a service which the Layer lacks. It does nothing when it runs.
 * Each list is of actions, routes or commands.
 *
 * @example
 * ```ts
 * import { Effect, Layer } from "effect"
 * import { Action } from "stagecraft"
 * import { Http } from "stagecraft/http"
 *
 * const ping = Action.make("ping", { execute: () => Effect.void })
 * const api = Http.api([Http.get("/ping", ping)])
 *
 * Action.checkServices([api.routes], Layer.empty)
 * ```
 */
export const checkServices: <const Lists extends ReadonlyArray<ReadonlyArray<Entry>>, Provides = never>(
  lists: Lists,
  layer: [MissingServices<ActionIn<Lists[number][number]>, Provides>] extends [never]
    ? Layer.Layer<Provides, unknown, unknown>
    : MissingServices<ActionIn<Lists[number][number]>, Provides>,
) => void = () => {}

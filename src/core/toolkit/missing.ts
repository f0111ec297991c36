/** Types that put an action's name into the compiler's message about a service that nobody provides. */
import type * as Layer from "effect/Layer"
import type { Any, Services } from "../Action.ts"

/**
 * The action `Name` needs `Service`, which neither its rules nor the Layer provide. No value has this type.
 * It is a Layer, so that a parameter that may be one is still a Layer to code that reads its type.
 */
interface MissingService<Name extends string, Service> extends Layer.Layer<unknown> {
  readonly "~missing": [Name, Service]
}

/** One for each of the actions `T` that needs more than `Provides`. */
export type MissingServices<T, Provides> = T extends Any
  ? [Exclude<Services<T>, Provides>] extends [never]
    ? never
    : MissingService<T["name"], Exclude<Services<T>, Provides>>
  : never

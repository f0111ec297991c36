/** Types that put an action's name into the compiler's message about a service that nobody provides. */
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"

/**
 * The action `Name` needs `Service`, which neither its rules nor the Layer provide. No value has this type.
 * It is a Layer, so that a parameter that may be one is still a Layer to code that reads its type.
 */
interface MissingService<Name extends string, Service> extends Layer.Layer<unknown> {
  readonly "~missing": [Name, Service]
}

/** As much of an action as these types read. Action.ts imports this file, so it cannot come from there. */
interface Named {
  (input: never): Effect.Effect<unknown, unknown, unknown>
  readonly name: string
}

type Lacked<T extends Named, Provides> = Exclude<Effect.Services<ReturnType<T>>, Provides>

/** One for each of the actions `T` that needs more than `Provides`. */
export type MissingServices<T, Provides> = T extends Named
  ? [Lacked<T, Provides>] extends [never]
    ? never
    : MissingService<T["name"], Lacked<T, Provides>>
  : never

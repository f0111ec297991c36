/**
 * The check of a scope's names. `Resource.make` cannot look past a relation, or two resources could not name each
 * other. So it checks the first part of each path, and the type of the reads has the check of the rest.
 */
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { Quantifiers, Where } from "../criteria/types.ts"
import type { ToManyNames } from "./relations.ts"
import type { Fields, Spec, SpecOf } from "./types.ts"

/** The keys that a filter has for certain, also inside `$and`, `$or` and `$not`. */
export type KeysIn<Filter> =
  Filter extends ReadonlyArray<infer Each>
    ? KeysIn<Each>
    : Filter extends object
      ? {
          [K in keyof Filter & string]: {} extends Pick<Filter, K>
            ? never
            : K extends "$and" | "$or" | "$not"
              ? KeysIn<Filter[K]>
              : K
        }[keyof Filter & string]
      : never

type Strays<Key, F extends Fields, Relations> = Key extends
  | keyof Where<Schema.Struct.Type<F>>
  | keyof F
  | ToManyNames<Relations>
  | `${Exclude<keyof Relations & string, ToManyNames<Relations>>}.${string}`
  ? never
  : Key extends `${infer Name extends ToManyNames<Relations> & string}.${string}`
    ? `The scope cannot name ${Key}; filter ${Name} by $some, $none or $every`
    : `The scope cannot name ${Key & string}`

/** What the scope `Given` has to be: a filter, or else a sentence for the compiler to show. */
export type Scope<Given, F extends Fields, Relations> = [Strays<KeysIn<Given>, F, Relations>] extends [never]
  ? Where<Schema.Struct.Type<F>> & { readonly [path: `${string}.${string}`]: unknown } & {
      readonly [K in ToManyNames<Relations>]?: Quantifiers<object>
    }
  : Strays<KeysIn<Given>, F, Relations>

/** A target whose type has been widened may have any path. */
type Has<S extends Spec, Path> = string extends S["name"]
  ? true
  : Path extends keyof S["fields"] | ToManyNames<S["relations"]>
    ? true
    : Path extends `${infer Name extends keyof S["relations"] & string}.${infer Rest}`
      ? Name extends ToManyNames<S["relations"]>
        ? false
        : Has<SpecOf<S["relations"][Name]>, Rest>
      : false

/** Needs a service that nothing provides, whose name tells of the mistake. */
export type ScopeMistake<S extends Spec, Path = S["scopePaths"]> = Path extends `${string}.${string}`
  ? [Has<S, Path>] extends [true]
    ? never
    : Effect.Effect<never, never, `The scope of ${S["name"]} cannot name ${Path}`>
  : never

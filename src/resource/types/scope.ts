/**
 * The check of a scope's names. `Resource.make` cannot look past a relation, or two resources could not name each
 * other. So it checks the first part of each path, and the type of the reads has the check of the rest.
 */
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { FieldTests, Quantifiers, Where } from "../../criteria/types.ts"
import type { IfKnown } from "../../shared/infer.ts"
import type { ToManyNames } from "../relations.ts"
import type { Fields, Spec, SpecOf } from "./spec.ts"

/** The keys that a filter has for certain, also inside `$and`, `$or` and `$not`. */
export type KeysIn<Given> =
  Given extends ReadonlyArray<infer Each>
    ? KeysIn<Each>
    : Given extends object
      ? {
          [K in keyof Given & string]: {} extends Pick<Given, K>
            ? never
            : K extends "$and" | "$or" | "$not"
              ? KeysIn<Given[K]>
              : K
        }[keyof Given & string]
      : never

type Quantifier = keyof Quantifiers<unknown>

/** The keys that are not optional. */
type Sure<Given> = { [K in keyof Given & string]: {} extends Pick<Given, K> ? never : K }[keyof Given & string]

/** What a test names inside its quantifiers. A key that stands beside one has to be one too. */
type PathsUnder<Test, Name extends string, Left> = Test extends object
  ? [Extract<keyof Test, Quantifier>] extends [never]
    ? never
    : {
        [K in Sure<Test>]: K extends Quantifier ? `${Name}[${K}].${PathsIn<Test[K], Left>}` : `${Name}[${K}]`
      }[Sure<Test>]
  : never

/** `KeysIn`, and those inside quantifiers, as in `fans[$some].name`. It stops at a depth, as a type may have no end. */
export type PathsIn<Given, Left = [1, 1, 1, 1, 1, 1, 1, 1]> = Left extends [1, ...infer Rest]
  ? Given extends ReadonlyArray<infer Each>
    ? PathsIn<Each, Left>
    : Given extends object
      ? {
          [K in Sure<Given>]: K extends "$and" | "$or" | "$not"
            ? PathsIn<Given[K], Rest>
            : K | PathsUnder<Given[K], K, Rest>
        }[Sure<Given>]
      : never
  : never

type Strays<Key, F extends Fields, Relations> = Key extends
  | keyof Where<Schema.Struct.Type<F>>
  | keyof F
  | ToManyNames<Relations>
  ? never
  : Key extends `${infer Name}.${infer Rest}`
    ? Name extends ToManyNames<Relations>
      ? `The scope cannot name ${Name}.${Rest}; filter ${Name} by $some, $none or $every`
      : Name extends keyof Relations
        ? never
        : `The scope cannot name ${Name}.${Rest}`
    : Key extends `${infer Name}`
      ? `The scope cannot name ${Name}`
      : never

/** A `Where` of the row alone knows no relation inside `$and`, `$or` and `$not`. */
type Filter<Row, Many extends PropertyKey> = FieldTests<Row> & {
  readonly [path: `${string}.${string}`]: unknown
  readonly $and?: ReadonlyArray<Filter<Row, Many>>
  readonly $or?: ReadonlyArray<Filter<Row, Many>>
  readonly $not?: Filter<Row, Many>
} & { readonly [K in Many]?: Quantifiers<object> }

type Verdict<Given, F extends Fields, Relations> = Given extends unknown
  ? [Strays<KeysIn<Given>, F, Relations>] extends [never]
    ? "right"
    : "wrong"
  : never

/**
 * What the scope `Given` has to be: a filter, or else a sentence for the compiler to show. Unlike a conditional type,
 * a look-up judges a type parameter by its constraint, so a generic function can pass a scope on.
 */
export type Scope<Given, F extends Fields, Relations, Right = Filter<Schema.Struct.Type<F>, ToManyNames<Relations>>> =
  | { right: Right; wrong: Strays<KeysIn<Given>, F, Relations> }[
      | ([Given] extends [never] ? "right" : never)
      | Verdict<Given, F, Relations>]
  | ([Where<Schema.Struct.Type<F>>] extends [Given] ? Right : never)

/** A target whose type has been widened may have any path. */
type Has<S extends Spec, Path> = string extends S["name"]
  ? true
  : Path extends keyof S["fields"] | ToManyNames<S["relations"]>
    ? true
    : Path extends `${infer Name extends keyof S["relations"] & string}.${infer Rest}`
      ? Name extends ToManyNames<S["relations"]>
        ? false
        : Has<SpecOf<S["relations"][Name]>, Rest>
      : Path extends `${infer Name extends keyof S["relations"] & string}[$${infer _}].${infer Rest}`
        ? Name extends ToManyNames<S["relations"]>
          ? Has<SpecOf<S["relations"][Name]>, Rest>
          : false
        : false

type Mistakes<S extends Spec, Path = S["scopeKeys"]> = Path extends string
  ? [string extends Path ? true : Has<S, Path>] extends [true]
    ? never
    : `The scope of ${S["name"]} cannot name ${Path}`
  : never

/** Needs a service that nothing provides, whose name tells of the mistake. */
export type ScopeMistake<S extends Spec> = Effect.Effect<never, never, IfKnown<Mistakes<S>>>

/**
 * Short compiler messages. The compiler's own spell out the whole resource at each level of the argument, so a wrong
 * argument is compared with a copy of itself instead, in which a sentence stands in the place of each mistake.
 */
import type { Scalar } from "../../criteria/types.ts"
import type { Infer } from "../../shared/infer.ts"
import type { At } from "./selected.ts"

type KeysOf<A> = A extends unknown ? keyof A : never
type Lists<A> = Extract<A, ReadonlyArray<unknown>>
type Objects<A> = Exclude<Extract<A, object>, Scalar | ReadonlyArray<unknown>>

type Shown<A> = A extends string | number | boolean | null | undefined
  ? string extends A
    ? "a string; a literal may need `as const`"
    : number extends A
      ? "a number"
      : A extends string
        ? `'${A}'`
        : `${A}`
  : A extends ReadonlyArray<infer Each>
    ? string extends Each
      ? "a string[]; a literal may need `as const`"
      : "this list"
    : "this object"

type Leaf<Given, Expected, Name extends string> = [Given] extends [Expected]
  ? Given
  : `${Name} cannot take ${Shown<Given>}`

/** It looks only into tuples and required keys, since a widened type has no end. */
type Marked<Given, Expected, Name extends string> = Given extends readonly [unknown, ...ReadonlyArray<unknown>]
  ? [Lists<Expected>] extends [never]
    ? Leaf<Given, Expected, Name>
    : { readonly [K in keyof Given]: Marked<Given[K], Lists<Expected>[number], Name> }
  : [Objects<Given>] extends [never]
    ? Leaf<Given, Expected, Name>
    : [Objects<Expected>] extends [never]
      ? Leaf<Given, Expected, Name>
      : {
          readonly [K in keyof Given]: {} extends Pick<Given, K>
            ? Given[K]
            : K extends KeysOf<Objects<Expected>>
              ? Marked<Given[K], At<Required<Objects<Expected>>, K>, Extract<K, string>>
              : `${Extract<K, string>} is not known in ${Name}`
        }

/** What a wrong argument is compared with. `Expected` itself has the last word, so this lets nothing more through. */
type Explained<Given, Expected, Name extends string> = unknown extends Given
  ? Expected
  : [Given] extends [Marked<Given, Expected, Name>]
    ? Expected
    : Marked<Given, Expected, Name>

/** The parameter of a last signature, which only wrong calls reach. The compiler reports on the last. */
export type Wrong<Given, Expected, Name extends string = "the input"> = Infer<
  Given,
  NoInfer<Explained<Given, Expected, Name>>
>

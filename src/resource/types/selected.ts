/** The type of a row, from the criteria that have read it. Only what is certain narrows it. */
import type { CountsIfAny, Page } from "../../criteria/types.ts"
import type { ToManyNames } from "../relations.ts"
import type { Flat, Full, NamesIn, Own, SoftDelete, Spec, SpecOf } from "./spec.ts"

/** An untyped value promises nothing. */
type Typed<A> = 0 extends 1 & A ? undefined : A

/** Never for a union, since any one member may be what was given. */
type Only<A, All = A> = A extends unknown ? ([All] extends [A] ? A : never) : never

/** The value of a key in each member that may have it. */
export type At<A, K> = A extends unknown ? (K extends keyof A ? A[K] : never) : never

/** The dotted paths that are given for certain. The names in `$fields` count as paths below it. */
type Paths<Given> = PathsOfOne<Only<Typed<Given>>>
type PathsOfOne<Given> = Given extends string
  ? Given
  : Given extends readonly [infer First, ...infer Rest]
    ? Paths<First> | Paths<Rest>
    : Given extends ReadonlyArray<unknown>
      ? never
      : Given extends object
        ? {
            [K in keyof Given & string]: {} extends Pick<Given, K>
              ? never
              : K extends "$where" | "$sort" | "$limit"
                ? never
                : K | `${K}.${Paths<Given[K]>}`
          }[keyof Given & string]
        : never

type Head<Path> = Path extends `${infer Name}.${string}` ? Name : Path
type Below<Path, Name extends string> = Path extends `${Name}.${infer Rest}` ? Rest : never

/** The members of includes that are not lists. A widened type has lists in lists without end. */
type Members<Given, Left = [1, 1, 1]> =
  Given extends ReadonlyArray<infer Each>
    ? Left extends [1, ...infer Rest]
      ? Members<Typed<Each>, Rest>
      : never
    : Given

type MayHave<Given, K> = [Exclude<At<Given, K>, undefined>] extends [never] ? false : true

/** A to-one relation has no row if its key is null, or if a scope, a removal or a filter keeps the row out. */
type Missing<S extends Spec, Relation, Given> = Relation extends { readonly foreignKey: infer Key }
  ? [
      SpecOf<Relation>["scoped"] | ([SoftDelete<SpecOf<Relation>>] extends [never] ? never : true),
      MayHave<Given, "$where">,
      Extract<S["fields"][NamesIn<Key>]["Type"], null | undefined> | At<Optionals<S>, NamesIn<Key>>,
    ] extends [false, false, never]
    ? never
    : null
  : null

type Optionals<S extends Spec> = {
  [K in keyof S["fields"]]: S["fields"][K]["~type.optionality"] extends "optional" ? K : never
}

type Chosen<S extends Spec, Certain, Possible> = Flat<
  Pick<Own<S>, keyof Own<S> & (NamesIn<S["id"]> | Certain)> & Partial<Pick<Own<S>, keyof Own<S> & Possible>>
>

type Included<S extends Spec, Path, Given> =
  MayHave<Given, "$fields"> extends true
    ? Narrowed<S, Chosen<S, Below<Path, "$fields">, NamesIn<At<Given, "$fields">>>, Path, Given>
    : Narrowed<S, Full<S>, Path, Given>

type Value<S extends Spec, Relation, Path, Given> = Relation extends { readonly many: true }
  ? ReadonlyArray<Included<SpecOf<Relation>, Path, Given>>
  : Included<SpecOf<Relation>, Path, Given> | Missing<S, Relation, Given>

/** `Path` is what is certain of the includes, and `Given` all that they may be. */
type Narrowed<S extends Spec, Row, Path, Given> = [Head<Path> & keyof S["relations"]] extends [never]
  ? Row
  : Flat<
      Omit<Row, Head<Path> & string> & {
        readonly [K in Head<Path> & keyof S["relations"] & string]: Value<
          S,
          S["relations"][K],
          Below<Path, K>,
          Members<Typed<At<Given, K>>>
        >
      }
    >

type Counted<Certain extends string, Possible extends string> = [Certain] extends [never]
  ? CountsIfAny<Possible>
  : {
      /** How many rows each relation in `counts` has. */
      readonly _count: Flat<{ readonly [K in Certain]: number } & { readonly [K in Possible]?: number }>
    }

/** The fields that are named for certain are there, with the id. Any other may be missing. */
type WithFields<S extends Spec, Certain> = [Certain] extends [never]
  ? Partial<Full<S>>
  : Flat<Partial<Full<S>> & Pick<Own<S>, keyof Own<S> & (NamesIn<S["id"]> | Certain)>>

/** A row as the criteria `C` give it. */
export type Selected<S extends Spec, Given, C = Typed<Given>> = Narrowed<
  S,
  [Typed<At<C, "fields">>] extends [undefined] ? Full<S> : WithFields<S, Paths<At<Only<C>, "fields">>>,
  Paths<At<Only<C>, "includes">>,
  Members<Typed<At<C, "includes">>>
> &
  Counted<Paths<At<Only<C>, "counts">>, NamesIn<Typed<At<C, "counts">>>>

/** The fields that the criteria may leave unread. */
export type Unread<S extends Spec, Given, C = Typed<Given>> = [Typed<At<C, "fields">>] extends [undefined]
  ? never
  : Exclude<keyof S["fields"], NamesIn<S["id"]> | Paths<At<Only<C>, "fields">>>

/** Takes no argument whose includes are a type parameter, since its result could not be read. */
export type Concrete<C> = [Paths<At<C, "includes">>] extends [infer _] ? unknown : never

export interface CursorPage<Row> extends Page<Row> {
  /** The `after` of the page that follows, or null on the last. */
  readonly next: string | null
}

export type SelectedPage<S extends Spec, C> = [Typed<C>] extends [{ readonly after: string | null }]
  ? CursorPage<Selected<S, C>>
  : Page<Selected<S, C>>

/** A row where the criteria are not known. */
export type Unselected<S extends Spec> = Partial<Full<S>> & CountsIfAny<ToManyNames<S["relations"]>>

/** Criteria, typed from the row that they select. */
import type * as DateTime from "effect/DateTime"

type Scalar = string | number | bigint | boolean | Date | DateTime.DateTime | Uint8Array | URL
type Keys<Row> = keyof Row & string
type Item<A> = NonNullable<A> extends ReadonlyArray<infer Each> ? Each : NonNullable<A>
type Levels = [1, 1, 1, 1, 1]

/** Each field that can be compared, by its dotted path. */
type Leaves<Row, Prefix extends string = "", Left = Levels> = {
  [K in Keys<Row>]-?: NonNullable<Row[K]> extends Scalar
    ? { path: `${Prefix}${K}`; value: Exclude<Row[K], undefined> | (undefined extends Row[K] ? null : Absent<Prefix>) }
    : NonNullable<Row[K]> extends ReadonlyArray<unknown>
      ? never
      : Left extends [1, ...infer Rest]
        ? Leaves<NonNullable<Row[K]>, `${Prefix}${K}.`, Rest>
        : never
}[Keys<Row>]

type Absent<Prefix> = Prefix extends "" ? never : null

export type Path<Row> = Leaves<Row> extends infer L ? (L extends { path: infer P extends string } ? P : never) : never

export type Relation<Row> = {
  [K in Keys<Row>]-?: Item<Row[K]> extends Scalar ? never : undefined extends Row[K] ? K : never
}[Keys<Row>]

export interface Comparisons<A> {
  readonly $eq?: A
  readonly $ne?: A
  readonly $gt?: A
  readonly $gte?: A
  readonly $lt?: A
  readonly $lte?: A
  readonly $in?: ReadonlyArray<A>
  readonly $nin?: ReadonlyArray<A>
  readonly $not?: Operators<A>
}

export interface TextTests {
  readonly $contains?: string
  readonly $startsWith?: string
  readonly $endsWith?: string
}

type Operators<A> = [NonNullable<A>] extends [string] ? Comparisons<A> & TextTests : Comparisons<A>

type Tests<L, P> = {
  readonly [Each in L as Each extends { path: infer K extends string } ? Extract<K, P> : never]?: Each extends {
    value: infer A
  }
    ? A | Operators<A>
    : never
}

export type Where<Row, P = string> = Tests<Leaves<Row>, P> & {
  readonly $and?: ReadonlyArray<Where<Row, P>>
  readonly $or?: ReadonlyArray<Where<Row, P>>
  readonly $not?: Where<Row, P>
}

type Sort<P extends string> = { readonly [K in P]?: 1 | -1 }

type IncludeTree<Row, R = string> = {
  readonly [K in Extract<Relation<Row>, R>]?: IncludeTree<Item<Row[K & keyof Row]>>
}

type Includes<Row, R = string> =
  | Extract<Relation<Row>, R>
  | `${Extract<Relation<Row>, R>}.${string}`
  | { readonly [K in Extract<Relation<Row>, R>]?: true | Includes<Item<Row[K & keyof Row]>> }
  | ReadonlyArray<Includes<Row, R>>

/** What a caller passes. `W`, `S` and `R` narrow what may be filtered, sorted and included. */
export interface Input<Row, W = string, S = string, R = string> {
  readonly where?: Where<Row, W>
  /** `{ title: -1 }` or `["-title"]`. */
  readonly sort?: Sort<Extract<Path<Row>, S>> | ReadonlyArray<`${"" | "-"}${Extract<Path<Row>, S>}`>
  readonly limit?: number | undefined
  readonly offset?: number | undefined
  readonly includes?: Includes<Row, R>
  /** The id is always among them. */
  readonly fields?: ReadonlyArray<Exclude<Keys<Row>, Relation<Row>>> | undefined
}

/** Checked criteria. They are valid input too, so an action can pass them on. */
export interface Criteria<Row, W = string, S = string, R = string> {
  readonly where: Where<Row, W>
  readonly sort: Sort<Extract<Path<Row>, S>>
  readonly limit: number
  readonly offset: number
  readonly includes: IncludeTree<Row, R>
  readonly fields: ReadonlyArray<Exclude<Keys<Row>, Relation<Row>>> | undefined
  readonly "~row"?: Row
}

export interface Page<Row> {
  readonly items: ReadonlyArray<Row>
  /** The rows that match, on all pages. */
  readonly total: number
  readonly limit: number
  readonly offset: number
  /** With `after`: the `after` of the page that follows, or null on the last. */
  readonly next?: string | null
}

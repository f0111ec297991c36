/** Criteria, typed from the row that they select. */
import type { BigDecimal } from "effect/BigDecimal"
import type * as DateTime from "effect/DateTime"

export type Scalar = string | number | bigint | boolean | BigDecimal | Date | DateTime.DateTime | Uint8Array | URL
type Keys<Row> = keyof Row & string
type Item<A> = NonNullable<A> extends ReadonlyArray<infer Each> ? Each : NonNullable<A>
type Levels = [1, 1, 1, 1, 1]

/** What a filter can name, by its dotted path: a `value` to compare, a list of `items`, or related `rows`. */
type Leaves<Row, Prefix extends string = "", Left = Levels> = {
  [K in Keys<Row>]-?: NonNullable<Row[K]> extends Scalar
    ? { path: `${Prefix}${K}`; value: Exclude<Row[K], undefined> | (undefined extends Row[K] ? null : Absent<Prefix>) }
    : NonNullable<Row[K]> extends ReadonlyArray<infer Each>
      ? NonNullable<Each> extends Scalar
        ? { path: `${Prefix}${K}`; items: NonNullable<Each> }
        : { path: `${Prefix}${K}`; rows: Each }
      : Left extends [1, ...infer Rest]
        ? Leaves<NonNullable<Row[K]>, `${Prefix}${K}.`, Rest>
        : never
}[Keys<Row>]

type Absent<Prefix> = Prefix extends "" ? never : null

type PathOf<L, Kind> = L extends Kind & { path: infer P extends string } ? P : never

/** What can be compared, and so sorted by. */
export type Path<Row> = PathOf<Leaves<Row>, { value: unknown }>

/** With the lists and the relations to many rows. */
export type FilterPath<Row> = PathOf<Leaves<Row>, unknown>

export type Relation<Row> = {
  [K in Keys<Row>]-?: Item<Row[K]> extends Scalar ? never : undefined extends Row[K] ? K : never
}[Keys<Row>]

type ToMany<Row> = {
  [K in Relation<Row>]: NonNullable<Row[K & keyof Row]> extends ReadonlyArray<unknown> ? K : never
}[Relation<Row>]

type FieldName<Row> = Exclude<Keys<Row>, Relation<Row>>

export interface Comparisons<A> {
  /** Equal to. A bare value means the same. */
  readonly $eq?: A
  /** Not equal to. */
  readonly $ne?: A
  /** Greater than. */
  readonly $gt?: A
  /** At least. */
  readonly $gte?: A
  /** Less than. */
  readonly $lt?: A
  /** At most. */
  readonly $lte?: A
  /** One of these. */
  readonly $in?: ReadonlyArray<A>
  /** None of these. */
  readonly $nin?: ReadonlyArray<A>
  /** The opposite of these tests. */
  readonly $not?: Operators<A>
}

export interface TextTests {
  /** Has this text in it. The case of A to Z is ignored. */
  readonly $contains?: string
  /** Begins with this text. The case of A to Z is ignored. */
  readonly $startsWith?: string
  /** Ends with this text. The case of A to Z is ignored. */
  readonly $endsWith?: string
}

export interface ListTests<A> {
  /** The list holds this value. */
  readonly $has?: A
  /** There is no list. */
  readonly $eq?: null
  /** There is a list. */
  readonly $ne?: null
  /** The opposite of these tests. */
  readonly $not?: ListTests<A>
}

export interface Quantifiers<Filter> {
  /** At least one related row matches. */
  readonly $some?: Filter
  /** No related row matches. */
  readonly $none?: Filter
  /** All related rows match, which is also so where there are none. */
  readonly $every?: Filter
}

type Operators<A> = [NonNullable<A>] extends [string] ? Comparisons<A> & TextTests : Comparisons<A>

type Tests<L, P> = {
  readonly [Each in L as Each extends { path: infer K extends string } ? Extract<K, P> : never]?: Each extends {
    value: infer A
  }
    ? A | Operators<A>
    : Each extends { items: infer A }
      ? ListTests<A> | null
      : Each extends { rows: infer Related }
        ? Quantifiers<Where<Related>>
        : never
}

/** A filter without `$and`, `$or` and `$not`. */
export type FieldTests<Row> = Tests<Leaves<Row>, string>

/** A filter. A row matches if it passes the test on each field or dotted path. */
export type Where<Row, P = string> = Tests<Leaves<Row>, P> & {
  /** All of these match. */
  readonly $and?: ReadonlyArray<Where<Row, P>>
  /** At least one of these matches. */
  readonly $or?: ReadonlyArray<Where<Row, P>>
  /** This does not match. */
  readonly $not?: Where<Row, P>
}

type Sort<P extends string> = { readonly [K in P]?: 1 | -1 }
type SortInput<P extends string> = Sort<P> | ReadonlyArray<`${"" | "-"}${P}`>

export interface OneOptions<Row> {
  /** Includes only what matches. A relation to one row is null otherwise. */
  readonly $where?: Where<Row>
  /** The fields of the included rows. The id is always among them. */
  readonly $fields?: ReadonlyArray<FieldName<Row>> | undefined
}

export interface ManyOptions<Row, Order = SortInput<Path<Row>>> extends OneOptions<Row> {
  /** The order of the included rows: `{ title: -1 }` or `["-title"]`. */
  readonly $sort?: Order | undefined
  /** The most rows for each parent. */
  readonly $limit?: number | undefined
}

type IncludeTree<Row, R = string> = {
  readonly [K in Extract<Relation<Row>, R>]?: IncludeTree<Item<Row[K & keyof Row]>> &
    (K extends ToMany<Row>
      ? ManyOptions<Item<Row[K & keyof Row]>, Sort<Path<Item<Row[K & keyof Row]>>>>
      : OneOptions<Item<Row[K & keyof Row]>>)
}

type IncludesOf<A> = Includes<
  Item<A>,
  string,
  NonNullable<A> extends ReadonlyArray<unknown> ? ManyOptions<Item<A>> : OneOptions<Item<A>>
>

type Includes<Row, R = string, Options = unknown> =
  | Extract<Relation<Row>, R>
  | `${Extract<Relation<Row>, R>}.${string}`
  | ({ readonly [K in Extract<Relation<Row>, R>]?: true | IncludesOf<Row[K & keyof Row]> } & Options)
  | ReadonlyArray<Includes<Row, R, Options>>

/** What a caller passes. `W`, `S` and `R` narrow what may be filtered, sorted and included. */
export interface Input<Row, W = string, S = string, R = string> {
  /** Which rows: `{ done: false, "list.name": { $contains: "home" } }`. */
  readonly where?: Where<Row, W>
  /** The order of the rows: `{ title: -1 }` or `["-title"]`. */
  readonly sort?: SortInput<Extract<Path<Row>, S>>
  /** The most rows to give. */
  readonly limit?: number | undefined
  /** How many rows to skip. */
  readonly offset?: number | undefined
  /** Related rows to add: `["author", "comments.author"]` or `{ comments: { $limit: 3 } }`. */
  readonly includes?: Includes<Row, R>
  /** The fields to give. The id is always among them. */
  readonly fields?: ReadonlyArray<FieldName<Row>> | undefined
  /** Relations whose rows are counted, into each row's `_count`. */
  readonly counts?: ReadonlyArray<Extract<ToMany<Row>, R>> | undefined
  /** Pages by cursor: null for the first page, and then the `next` of the page before. */
  readonly after?: string | null | undefined
}

/** Checked criteria. They are valid input too, so an action can pass them on. */
export interface Criteria<Row, W = string, S = string, R = string> {
  /** Which rows match. */
  readonly where: Where<Row, W>
  /** The order of the rows. */
  readonly sort: Sort<Extract<Path<Row>, S>>
  /** The most rows to give. */
  readonly limit: number
  /** How many rows to skip. */
  readonly offset: number
  /** The related rows to add. */
  readonly includes: IncludeTree<Row, R>
  /** The fields to give, or undefined for all. */
  readonly fields: ReadonlyArray<FieldName<Row>> | undefined
  /** The relations whose rows are counted. */
  readonly counts?: ReadonlyArray<Extract<ToMany<Row>, R>> | undefined
  /** The cursor that the page starts after; null for the first page. */
  readonly after?: string | null | undefined
  readonly "~row"?: Row
}

export interface Counts<Names extends PropertyKey> {
  /** How many rows each relation in `counts` has. */
  readonly _count?: { readonly [K in Names]?: number }
}

/** Nothing where there is no relation to count. */
export type CountsIfAny<Names extends PropertyKey> = [Names] extends [never] ? unknown : Counts<Names>

/** A row whose fields, relations and counts are up to the criteria. */
export type Selection<Row> = Partial<Row> & CountsIfAny<ToMany<Row>>

/** Some of the rows that match. */
export interface Page<Row> {
  /** The rows of this page. */
  readonly items: ReadonlyArray<Row>
  /** The rows that match, on all pages. */
  readonly total: number
  /** The most rows that this page could have. */
  readonly limit: number
  /** How many rows were skipped. */
  readonly offset: number
  /** With `after`: the `after` of the page that follows, or null on the last. */
  readonly next?: string | null
}

/** The types of `aggregate`: what it takes, and the rows that follow from that. */
import type { BigDecimal } from "effect/BigDecimal"
import type * as DateTime from "effect/DateTime"
import type * as Schema from "effect/Schema"
import type { Where } from "../../criteria/types.ts"
import type { At } from "./selected.ts"
import type { Flat, Full, Own, Spec, SpecOf } from "./spec.ts"

/** What the option `aggregate` lets callers name. */
export interface AggregateOptions<By, Of> {
  /** The fields and dotted paths that they may group by. */
  readonly by?: ReadonlyArray<By>
  /** The numbers that they may add up, and the numbers and times of which they may ask for the least and the most. */
  readonly of?: ReadonlyArray<Of>
}

/** A path through a relation is null where that has no row. */
type ValueAt<S extends Spec, Path> = Path extends keyof Own<S>
  ? Exclude<Own<S>[Path], undefined> | (undefined extends Own<S>[Path] ? null : never)
  : Path extends `${infer Name extends keyof S["relations"] & string}.${infer Rest}`
    ? ValueAt<SpecOf<S["relations"][Name]>, Rest> | null
    : never

type Holding<S extends Spec, Path, Type> = Path extends unknown
  ? NonNullable<ValueAt<S, Path>> extends Type
    ? Path
    : never
  : never

type Bucket<Time> =
  | {
      /** By the day of this time. */
      readonly $day: Time
    }
  | {
      /** By its week, which begins on Monday. */
      readonly $week: Time
    }
  | {
      /** By its month. */
      readonly $month: Time
    }
  | {
      /** By its year. */
      readonly $year: Time
    }

type Measure<Amount, Field> =
  | {
      /** How many rows there are. */
      readonly $count: true
    }
  | {
      /** The exact sum of this field. It is zero if there is no value. */
      readonly $sum: Amount
    }
  | {
      /** The mean of its values that are not null. */
      readonly $avg: Amount
    }
  | {
      /** Its least value. */
      readonly $min: Field
    }
  | {
      /** Its greatest value. */
      readonly $max: Field
    }

/** The input of `aggregate`. `By` and `Of` are what it may name. */
export interface TotalsInput<S extends Spec, By, Of> {
  /** Which rows. */
  readonly where?: Where<Full<S>>
  /** What to group by, under names of your choice. A bucket is the instant at which it starts. */
  readonly by?: Readonly<Record<string, By | Bucket<Holding<S, By, Date | DateTime.DateTime>>>>
  /** What to work out for each group, under names of your choice. */
  readonly measures?: Readonly<Record<string, Measure<Holding<S, Of, number | bigint | BigDecimal>, Of>>>
  /** Where days begin, such as `Europe/Berlin`. The default is UTC. */
  readonly timeZone?: string
  /** Names of groups and measures. A `-` before one puts the highest first. The default is the groups' order. */
  readonly sort?: ReadonlyArray<string>
  /** Gives only the first groups. */
  readonly limit?: number
}

type Listed<S, K> = At<At<S, "aggregate">, K> extends ReadonlyArray<infer Name> ? Name : never

/** The same, as the resource's option limits it for callers. */
export type CallersTotals<S extends Spec> = TotalsInput<S, Listed<S, "by">, Listed<S, "of">>

export type TotalsFields<S extends Spec> = {
  readonly [K in keyof CallersTotals<S>]-?: Schema.optionalKey<
    Schema.Codec<K extends "where" ? unknown : NonNullable<CallersTotals<S>[K]>, NonNullable<CallersTotals<S>[K]>>
  >
}

type Sum<Value> = Value extends BigDecimal
  ? BigDecimal
  : Value extends bigint
    ? bigint
    : Value extends number
      ? number
      : never

type Measured<S extends Spec, Given> = Given extends { readonly $sum: infer Field }
  ? Sum<ValueAt<S, Field>>
  : Given extends { readonly $avg: infer Field }
    ? (NonNullable<ValueAt<S, Field>> extends number ? number : BigDecimal) | null
    : Given extends { readonly $count: true }
      ? number
      : ValueAt<S, At<Given, "$min" | "$max">> | null

type Grouped<S extends Spec, Given> = ValueAt<
  S,
  Given extends string ? Given : At<Given, "$day" | "$week" | "$month" | "$year">
>

type Given<I, K> = K extends keyof I ? NonNullable<I[K]> : {}

/** One row of the result for the input `I`. */
export type Totals<S extends Spec, I> = Flat<
  { readonly [K in keyof Given<I, "by">]: Grouped<S, Given<I, "by">[K]> } & {
    readonly [K in keyof Given<I, "measures">]: Measured<S, Given<I, "measures">[K]>
  }
>

/** Where the input is not known. */
export type AnyTotals = ReadonlyArray<Readonly<Record<string, unknown>>>

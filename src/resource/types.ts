/** The types of a resource's actions, from its options. */
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Action from "../core/Action.ts"
import type { Conflict, Forbidden, InvalidInput, NotFound, TooLarge } from "../core/errors.ts"
import type { Field } from "../criteria/of.ts"
import type { Criteria, Input, Page } from "../criteria/types.ts"
import type { Event } from "../events/event.ts"
import type { Framed, IfKnown, Infer } from "../shared/infer.ts"
import type { Wrong } from "./mistakes.ts"
import type { Names } from "./relations.ts"
import type { ScopeMistake } from "./scope.ts"
import type { At, Concrete, Selected, SelectedPage, Unread, Unselected } from "./selected.ts"
import {
  type Anything,
  type Backend,
  type Change,
  type Fields,
  type Flat,
  type Full,
  type IdFields,
  type NamesIn,
  type Own,
  type Spec,
  type SpecOf,
} from "./spec.ts"

export type Read = "list" | "find" | "count" | "get"
export type Write = "create" | "insert" | "update" | "replace" | "remove"

type Nullable<F extends Fields> = { [K in keyof F]: null extends F[K]["Type"] ? K : never }[keyof F]
type Optional<F extends Fields> = { readonly [K in keyof F]: Schema.optionalKey<F[K]> }
type Filled<F extends Fields> = Flat<Omit<F, Nullable<F>> & Optional<Pick<F, Nullable<F>>>>

export type NewFields<F extends Fields, ReadOnly> = Filled<Omit<F, ReadOnly & string>>

/** The input fields of each action. `C` is the criteria field. */
export interface Inputs<F extends Fields, Id extends Names, ReadOnly, C> {
  readonly list: {
    /** Which rows, and what to give of each. */
    readonly criteria: C
  }
  readonly find: {
    /** Which rows, and what to give of each. */
    readonly criteria: C
  }
  readonly count: {
    /** Which rows to count. */
    readonly criteria: C
  }
  readonly get: Flat<
    IdFields<F, Id> & {
      /** What to give of the row. */
      readonly criteria: C
    }
  >
  readonly create: NewFields<F, ReadOnly>
  readonly insert: {
    /** The rows to add. */
    readonly items: Schema.$Array<Schema.Struct<Extract<NewFields<F, ReadOnly>, Fields>>>
  }
  readonly update: Flat<IdFields<F, Id> & Optional<Omit<F, NamesIn<Id> | (ReadOnly & string)>>>
  readonly replace: Flat<IdFields<F, Id> & NewFields<F, NamesIn<Id> | ReadOnly>>
  readonly remove: IdFields<F, Id>
}

export type RulesFor<F extends Fields, Id extends Names, ReadOnly> = {
  readonly [K in Read | Write]?: ReadonlyArray<
    Action.Rule<
      Schema.Struct.Type<Extract<Inputs<F, Id, ReadOnly, Schema.declare<Criteria<Schema.Struct.Type<F>>>>[K], Fields>>
    >
  >
} & { readonly [K in "read" | "write"]?: ReadonlyArray<Action.Rule<unknown>> }

type Listed<RulesFor, K extends string> = RulesFor extends { readonly [P in K]: infer Rules } ? Rules : []
type Then<F extends Action.Frame, Rules> = Action.FrameOf<Rules, F["error"], F["requires"], F["provides"]>

type FrameFor<S extends Spec, K extends Read | Write> = Then<
  Then<Action.FrameOf<S["rules"]>, Listed<S["rulesFor"], K extends Read ? "read" : "write">>,
  Listed<S["rulesFor"], K>
>

type Guard<S extends Spec, F extends Action.Frame> = Effect.Effect<
  unknown,
  F["error"] | Effect.Error<S["scope"]>,
  F["requires"] | Exclude<Effect.Services<S["scope"]>, F["provides"]>
>

type Next<S> = S extends Spec ? SpecOf<S["relations"][keyof S["relations"]]> : never
type Reached<S, Left = [1, 1, 1, 1, 1]> = Left extends [1, ...infer Rest] ? Next<S> | Reached<Next<S>, Rest> : never

/** An include runs the rules and the scope of the resource that it reaches. */
type GuardsOf<S> = S extends Spec ? Guard<S, FrameFor<S, "list">> | Guard<S, FrameFor<S, "get">> : never

type SourceOf<Relation> = Relation extends { readonly load: (ids: never) => infer Loading extends Anything }
  ? Loading
  : Relation extends { readonly target: () => { readonly "~contract": unknown } }
    ? never
    : Backend<SpecOf<Relation>>

type SourcesOf<S> = S extends Spec ? SourceOf<S["relations"][keyof S["relations"]]> : never

/** An include reads its target's database, or calls the relation's `load`. */
export type Sources<S extends Spec> = SourcesOf<S | Reached<S, [1, 1, 1, 1]>>

export type InputOf<S extends Spec, K extends Read | Write> = Extract<
  Inputs<S["fields"], S["id"], S["readOnly"], Field<Full<S>>>[K],
  Fields
>

export type InputServices<F extends Fields> = IfKnown<Schema.Struct.DecodingServices<F>>

/** All but `count` decode a row, since a write reads its row back. */
type RowServices<S extends Spec, K, C> = K extends "count"
  ? never
  : InputServices<Omit<S["fields"], S["writeOnly"] | Unread<S, C>>>

type WholeFrame<S extends Spec, K extends Read | Write, C = undefined> = Action.Frame<
  FrameFor<S, K>["error"],
  FrameFor<S, K>["requires"] | InputServices<InputOf<S, K>> | RowServices<S, K, C>,
  FrameFor<S, K>["provides"],
  never
>

type Of<S extends Spec, K extends Read | Write, A, E, Also extends Anything, C = undefined> = Action.Action<
  `${S["name"]}.${K}`,
  InputOf<S, K>,
  A,
  E | InvalidInput | Effect.Error<Backend<S> | S["scope"] | Also>,
  Effect.Services<Backend<S>> | Exclude<Effect.Services<S["scope"] | Also>, FrameFor<S, K>["provides"]>,
  WholeFrame<S, K, C>
>

type Reader<S extends Spec, K extends Read, A, E = never, C = undefined> = Of<
  S,
  K,
  A,
  E,
  GuardsOf<Reached<S>> | Sources<S> | ScopeMistake<S>,
  C
>
type Writer<S extends Spec, K extends Write, A, E = never> = Of<
  S,
  K,
  A,
  E | Conflict | Forbidden | TooLarge,
  S["callbacks"]
>

type Result<T extends Action.Any, A> = Effect.Effect<A, Action.Error<T>, Action.Services<T>>

/** Without `fields` in its criteria, a read gives whole rows. */
export interface WholeRows<S extends Spec> {
  /** Which rows, and what to give of each. */
  readonly criteria?: (Input<Full<S>> & { readonly fields?: undefined }) | undefined
}

/** With `fields`, a read needs the services of those columns alone. */
export interface SomeFields<S extends Spec> {
  /** Which rows, and what to give of each. */
  readonly criteria: Input<Full<S>> & { readonly fields: unknown }
}

/** Criteria that add to the type of the result. */
export interface NarrowingInput<S extends Spec> {
  /** Which rows, and what to give of each. */
  readonly criteria: Input<Full<S>> &
    ({ readonly includes: unknown } | { readonly counts: unknown } | { readonly after: unknown })
}

type Narrowing<S extends Spec, I, Id = unknown> = Infer<
  I,
  NarrowingInput<S> & Id & NoInfer<Concrete<At<I, "criteria">>>
>

type List<S extends Spec, C = undefined> = Reader<S, "list", Page<Unselected<S>>, never, C>
type Find<S extends Spec, C = undefined> = Reader<S, "find", ReadonlyArray<Unselected<S>>, never, C>
type Count<S extends Spec> = Reader<S, "count", number>
type Get<S extends Spec, C = undefined> = Reader<S, "get", Unselected<S>, NotFound, C>

type IdForm<Id> = Id extends string ? "name" : "list"

// A look-up, since a conditional type would take no argument in a function that is generic in the id.
type IdInput<S extends Spec> = {
  name: { readonly id: S["fields"][S["id"] & string]["Encoded"] }
  list: Schema.Struct.Encoded<IdFields<S["fields"], S["id"]>>
}[IdForm<S["id"]>]

/** The action's own signature again, with short messages. */
type Explaining<T extends Action.Any, A> = <const I>(input?: Wrong<I, Action.Input<T>>) => Result<T, A>

// Exported, so that an emitted declaration has the name and not each signature.
export type ListAction<S extends Spec> = {
  <const I>(input: Narrowing<S, I>): Result<List<S, At<I, "criteria">>, SelectedPage<S, At<I, "criteria">>>
  (input?: WholeRows<S>): Result<List<S>, Page<Full<S>>>
  <const I>(input: Infer<I, SomeFields<S>>): Result<List<S, At<I, "criteria">>, Page<Unselected<S>>>
} & List<S> &
  Framed<WholeFrame<S, "list">> &
  Explaining<List<S>, Page<Unselected<S>>>

export type FindAction<S extends Spec> = {
  <const I>(input: Narrowing<S, I>): Result<Find<S, At<I, "criteria">>, ReadonlyArray<Selected<S, At<I, "criteria">>>>
  (input?: WholeRows<S>): Result<Find<S>, ReadonlyArray<Full<S>>>
  <const I>(input: Infer<I, SomeFields<S>>): Result<Find<S, At<I, "criteria">>, ReadonlyArray<Unselected<S>>>
} & Find<S> &
  Framed<WholeFrame<S, "find">> &
  Explaining<Find<S>, ReadonlyArray<Unselected<S>>>

export type CountAction<S extends Spec> = Count<S>

export type GetAction<S extends Spec> = {
  <const I>(input: Narrowing<S, I, IdInput<S>>): Result<Get<S, At<I, "criteria">>, Selected<S, At<I, "criteria">>>
  (input: WholeRows<S> & IdInput<S>): Result<Get<S>, Full<S>>
  <const I>(input: Infer<I, SomeFields<S> & IdInput<S>>): Result<Get<S, At<I, "criteria">>, Unselected<S>>
} & Get<S> &
  Framed<WholeFrame<S, "get">> &
  (<const I>(input: Wrong<I, Action.Input<Get<S>>>) => Result<Get<S>, Unselected<S>>)

export interface Reads<S extends Spec> {
  /** A page of rows, with the total that match. */
  readonly list: ListAction<S>
  /** A page's rows alone, without the query that counts them. */
  readonly find: FindAction<S>
  /** How many rows match. */
  readonly count: CountAction<S>
  /** One row by its id, or NotFound. */
  readonly get: GetAction<S>
}

export interface Actions<S extends Spec> extends Reads<S> {
  /** Adds a row, and gives it as it was stored. */
  readonly create: Writer<S, "create", Own<S>>
  /** Many rows: all or none. */
  readonly insert: Writer<S, "insert", ReadonlyArray<Own<S>>>
  /** Changes the fields that are given. */
  readonly update: Writer<S, "update", Own<S>, NotFound>
  /** Sets every field that callers may write. One that is left out is cleared. */
  readonly replace: Writer<S, "replace", Own<S>, NotFound>
  /** Removes a row by its id. */
  readonly remove: Writer<S, "remove", void, NotFound>
}

/** The nine actions of a table, with its events. */
export interface Resource<S extends Spec> extends Actions<S> {
  /** All nine, for an adapter's list. */
  readonly actions: ReadonlyArray<Actions<S>[Read | Write]>
  /** Sent where the option `events` asks for it. The payload is the row. */
  readonly events: {
    readonly [K in Change]: Event<`${S["name"]}.${K}`, Omit<S["fields"], S["writeOnly"]>>
  }
  readonly "~spec"?: S
}

/** A resource with `readOnly: true`. */
export interface ReadOnlyResource<S extends Spec> extends Reads<S> {
  /** The four reads, for an adapter's list. */
  readonly actions: ReadonlyArray<Reads<S>[Read]>
  readonly "~spec"?: S
}

/** The types of a resource's actions, from its options. */
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type * as Action from "../core/Action.ts"
import type { Conflict, Forbidden, InvalidInput, NotFound, TooLarge } from "../core/errors.ts"
import type { Field } from "../criteria/of.ts"
import type { Criteria, Input, Page } from "../criteria/types.ts"
import type { Event } from "../events/event.ts"
import type { Infer } from "../shared/infer.ts"
import type { NeedsIfAny, NeedsOf } from "../shared/needs.ts"
import type { Names } from "./relations.ts"
import type { ScopeMistake } from "./scope.ts"
import type { At, Selected, SelectedPage, Unselected } from "./selected.ts"

export type Fields = Schema.Struct.Fields
export type Flat<A> = { [K in keyof A]: A[K] } & {}

export type Anything = Effect.Effect<unknown, unknown, unknown>

export type Change = "created" | "updated" | "removed"
export type Read = "list" | "find" | "count" | "get"
export type Write = "create" | "insert" | "update" | "replace" | "remove"

/** What the compiler has inferred from a resource's options. */
export interface Spec {
  readonly name: string
  readonly fields: Fields
  readonly id: Names
  readonly relations: object
  readonly writeOnly: string
  /** With the id, where the database makes it. */
  readonly readOnly: string
  readonly rules: unknown
  readonly rulesFor: unknown
  readonly scope: Anything
  readonly callbacks: Anything
  // The declarations that the first release has emitted lack the rest.
  readonly scoped?: boolean
  /** The dotted paths in the scope. */
  readonly scopePaths?: string
  /** The callback and the events of each change. */
  readonly changes?: { readonly [K in Change]: Anything }
}

export type SpecOf<Relation> = Relation extends { readonly target: () => { readonly "~spec"?: infer S extends Spec } }
  ? S
  : never

export type Columns<F extends Fields, WriteOnly> = Schema.Struct.Type<Omit<F, WriteOnly & string>>

export type Related<Relations> = {
  readonly [K in keyof Relations]?: Relations[K] extends { readonly many: true }
    ? ReadonlyArray<Full<SpecOf<Relations[K]>>>
    : Full<SpecOf<Relations[K]>> | null
}

export type Own<S extends Spec> = Columns<S["fields"], S["writeOnly"]>
export type Full<S extends Spec> = Own<S> & Related<S["relations"]>

/** A row of a resource, with the relations that may be included. */
export type Row<T extends { readonly "~spec"?: Spec }> = Full<NonNullable<T["~spec"]>>

export type NamesIn<N> = N extends ReadonlyArray<infer Name extends string> ? Name : N & string

/** An id of one field, as against a composite one. */
export type Single = string | readonly [string]

/** One field is taken as `id`, and the parts of a composite id by their own names. */
export type IdFields<F extends Fields, Id> = [Id] extends [Single]
  ? { readonly id: F[NamesIn<Id>] }
  : { readonly [K in NamesIn<Id>]: F[K] }

type Nullable<F extends Fields> = { [K in keyof F]: null extends F[K]["Type"] ? K : never }[keyof F]
type Optional<F extends Fields> = { readonly [K in keyof F]: Schema.optionalKey<F[K]> }
type Filled<F extends Fields> = Flat<Omit<F, Nullable<F>> & Optional<Pick<F, Nullable<F>>>>

export type NewFields<F extends Fields, ReadOnly> = Filled<Omit<F, ReadOnly & string>>

/** The input fields of each action. `C` is the criteria field. */
export interface Inputs<F extends Fields, Id extends Names, ReadOnly, C> {
  readonly list: { readonly criteria: C }
  readonly find: { readonly criteria: C }
  readonly count: { readonly criteria: C }
  readonly get: Flat<IdFields<F, Id> & { readonly criteria: C }>
  readonly create: NewFields<F, ReadOnly>
  readonly insert: { readonly items: Schema.$Array<Schema.Struct<Extract<NewFields<F, ReadOnly>, Fields>>> }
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

type InputOf<S extends Spec, K extends Read | Write> = Extract<
  Inputs<S["fields"], S["id"], S["readOnly"], Field<Full<S>>>[K],
  Fields
>

export type InputServices<F extends Fields> = NeedsOf<NeedsIfAny<Schema.Struct.DecodingServices<F>>>

type Of<S extends Spec, K extends Read | Write, A, E, Also extends Anything> = Action.Action<
  `${S["name"]}.${K}`,
  InputOf<S, K>,
  A,
  E | InvalidInput | SqlError | Effect.Error<S["scope"] | Also>,
  SqlClient | Exclude<Effect.Services<S["scope"] | Also>, FrameFor<S, K>["provides"]>,
  Action.Frame<
    FrameFor<S, K>["error"],
    FrameFor<S, K>["requires"] | InputServices<InputOf<S, K>>,
    FrameFor<S, K>["provides"],
    never
  >
>

type Reader<S extends Spec, K extends Read, A, E = never> = Of<S, K, A, E, GuardsOf<Reached<S>> | ScopeMistake<S>>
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

/** Criteria that add to the type of the result. */
export interface Narrowing<S extends Spec> {
  /** Which rows, and what to give of each. */
  readonly criteria: Input<Full<S>> &
    ({ readonly includes: unknown } | { readonly counts: unknown } | { readonly after: unknown })
}

type List<S extends Spec> = Reader<S, "list", Page<Unselected<S>>>
type Find<S extends Spec> = Reader<S, "find", ReadonlyArray<Unselected<S>>>
type Get<S extends Spec> = Reader<S, "get", Unselected<S>, NotFound>
type IdInput<S extends Spec> = Schema.Struct.Encoded<IdFields<S["fields"], S["id"]>>

// The action's own signature comes last: adapters go by that one, and so does the compiler's message for a mistake.
export interface Reads<S extends Spec> {
  /** A page of rows, with the total that match. */
  readonly list: {
    <const I>(input: Infer<I, Narrowing<S>>): Result<List<S>, SelectedPage<S, At<I, "criteria">>>
    (input?: WholeRows<S>): Result<List<S>, Page<Full<S>>>
  } & List<S>
  /** A page's rows alone, without the query that counts them. */
  readonly find: {
    <const I>(input: Infer<I, Narrowing<S>>): Result<Find<S>, ReadonlyArray<Selected<S, At<I, "criteria">>>>
    (input?: WholeRows<S>): Result<Find<S>, ReadonlyArray<Full<S>>>
  } & Find<S>
  /** How many rows match. */
  readonly count: Reader<S, "count", number>
  /** One row by its id, or NotFound. */
  readonly get: {
    <const I>(input: Infer<I, Narrowing<S> & IdInput<S>>): Result<Get<S>, Selected<S, At<I, "criteria">>>
    (input: WholeRows<S> & IdInput<S>): Result<Get<S>, Full<S>>
  } & Get<S>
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

/** The types of a resource's actions, from its options. */
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import type { Conflict, Forbidden, InvalidInput, NotFound, TooLarge } from "../../core/errors.ts"
import type { Field } from "../../criteria/of.ts"
import type { Criteria, Input, Page } from "../../criteria/types.ts"
import type { Event } from "../../events/event.ts"
import type { Framed, IfKnown, Infer } from "../../shared/infer.ts"
import type { Names } from "../relations.ts"
import type { Wrong } from "./mistakes.ts"
import type { ScopeMistake } from "./scope.ts"
import type { At, Concrete, Selected, SelectedPage, Unread, Unselected } from "./selected.ts"
import type {
  Anything,
  Backend,
  Change,
  Fields,
  Flat,
  Full,
  IdFields,
  NamesIn,
  Nested,
  Own,
  Spec,
  SpecOf,
  Version,
} from "./spec.ts"
import type { AnyTotals, CallersTotals, Totals, TotalsFields } from "./totals.ts"

export type Read = "list" | "find" | "count" | "get"
export type Write = "create" | "insert" | "update" | "replace" | "remove"

/** With those that only an option adds. */
export type ActionName = Read | Write | "aggregate" | "restore"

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
} & { readonly [K in "read" | "write" | "aggregate"]?: ReadonlyArray<Action.Rule<unknown>> } & {
  readonly [K in "restore"]?: ReadonlyArray<Action.Rule<Schema.Struct.Type<Extract<IdFields<F, Id>, Fields>>>>
}

type Listed<RulesFor, K extends string> = RulesFor extends { readonly [P in K]: infer Rules } ? Rules : []
type Then<F extends Action.Frame, Rules> = Action.FrameOf<Rules, F["error"], F["requires"], F["provides"]>

type FrameFor<S extends Spec, K extends ActionName> = Then<
  Then<Action.FrameOf<S["rules"]>, Listed<S["rulesFor"], K extends Read | "aggregate" ? "read" : "write">>,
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
type Guards<S> = S extends Spec ? Guard<S, FrameFor<S, "list">> | Guard<S, FrameFor<S, "get">> : never

type OwnScope<S> = S extends Spec ? S["scope"] : never

/** What the scoped store runs: the scope of the resource, and of each that it may reach. */
export type Scopes<S extends Spec> = OwnScope<S | Reached<S>>

type RelationSource<Relation> = Relation extends { readonly load: (ids: never) => infer Loading extends Anything }
  ? Loading
  : Relation extends { readonly target: () => { readonly "~contract": unknown } }
    ? never
    : Backend<SpecOf<Relation>>

type RelationSources<S> = S extends Spec ? RelationSource<S["relations"][keyof S["relations"]]> : never

/** An include reads its target's database, or calls the relation's `load`. */
export type Sources<S extends Spec> = RelationSources<S | Reached<S, [1, 1, 1, 1]>>

type Known<Name> = string extends Name ? never : Name & string

type LineFields<Relation, Target extends Spec = SpecOf<Relation>> = Extract<
  Flat<Omit<CreateFields<Target>, Known<NamesIn<At<Relation, "foreignKey">>>>>,
  Fields
>

/** An interface, so that a tree's type is worked out only as deep as it is used. */
interface Line<Relation> extends Schema.Codec<
  Schema.Struct.Type<LineFields<Relation>>,
  Schema.Struct.Encoded<LineFields<Relation>>
> {}

type CreateFields<S extends Spec> = Flat<
  NewFields<S["fields"], S["readOnly"]> & {
    readonly [K in Nested<S>]: Schema.optionalKey<Schema.$Array<Line<At<S["relations"], K>>>>
  }
>

/** A new row, with its lines. */
export type Created<S extends Spec> = [Nested<S>] extends [never]
  ? Own<S>
  : Flat<Own<S> & { readonly [K in Nested<S>]: ReadonlyArray<Created<SpecOf<At<S["relations"], K>>>> }>

type UsualInputs<S extends Spec> = Inputs<S["fields"], S["id"], S["readOnly"], Field<Full<S>>>

type Versioned<S extends Spec, F> = [Version<S>] extends [never]
  ? F
  : Flat<F & { readonly [K in Version<S>]: Schema.optionalKey<Schema.Int> }>

/** With what the options for business data add. */
interface AllInputs<S extends Spec> extends Pick<UsualInputs<S>, Read> {
  readonly create: [Nested<S>] extends [never] ? UsualInputs<S>["create"] : CreateFields<S>
  readonly insert: [Nested<S>] extends [never]
    ? UsualInputs<S>["insert"]
    : {
        /** The rows to add. */
        readonly items: Schema.$Array<Schema.Struct<Extract<CreateFields<S>, Fields>>>
      }
  readonly update: Versioned<S, UsualInputs<S>["update"]>
  readonly replace: Versioned<S, UsualInputs<S>["replace"]>
  readonly remove: Versioned<S, UsualInputs<S>["remove"]>
  readonly restore: Versioned<S, UsualInputs<S>["remove"]>
  readonly aggregate: TotalsFields<S>
}

export type InputOf<S extends Spec, K extends ActionName> = Extract<AllInputs<S>[K], Fields>

export type InputServices<F extends Fields> = IfKnown<Schema.Struct.DecodingServices<F>>

/** All but `count` decode a row, since a write reads its row back. */
type RowServices<S extends Spec, K, C> = K extends "count"
  ? never
  : InputServices<Omit<S["fields"], S["writeOnly"] | Unread<S, C>>>

type WholeFrame<S extends Spec, K extends ActionName, C = undefined> = Action.Frame<
  FrameFor<S, K>["error"],
  FrameFor<S, K>["requires"] | InputServices<InputOf<S, K>> | RowServices<S, K, C>,
  FrameFor<S, K>["provides"],
  never
>

type ResourceAction<S extends Spec, K extends ActionName, A, E, Also extends Anything, C = undefined> = Action.Action<
  `${S["name"]}.${K}`,
  InputOf<S, K>,
  A,
  E | InvalidInput | Effect.Error<Backend<S> | S["scope"] | Also>,
  Effect.Services<Backend<S>> | Exclude<Effect.Services<S["scope"] | Also>, FrameFor<S, K>["provides"]>,
  WholeFrame<S, K, C>
>

type Reader<S extends Spec, K extends Read | "aggregate", A, E = never, C = undefined> = ResourceAction<
  S,
  K,
  A,
  E,
  Guards<Reached<S>> | Sources<S> | ScopeMistake<S>,
  C
>
type Referenced<Relation> = Relation extends { readonly many: false }
  ? | RelationSource<Relation>
    | (Relation extends { readonly load: unknown } ? Guards<SpecOf<Relation>> : ScopeGuard<SpecOf<Relation>>)
  : never

type ScopeGuard<S> = S extends Spec & { readonly scoped: true } ? Guard<S, Action.FrameOf<S["rules"]>> : never

type Checked<S extends Spec> = S extends { readonly checkReferences: true }
  ? S["relations"][keyof S["relations"]]
  : never

/** With `checkReferences`, a write reads the targets of its keys. */
export type ReferenceSources<S extends Spec> = RelationSource<Extract<Checked<S>, { readonly many: false }>>

type Lines<S extends Spec> = SpecOf<S["relations"][Nested<S> & keyof S["relations"]]>

/** A line is added under its own rules, scope and callbacks. */
type LineWork<S, Left = [1, 1, 1]> = S extends Spec
  ? | Guard<S, FrameFor<S, "create">>
    | Effect.Effect<
        unknown,
        Effect.Error<WriteWork<S>>,
        Exclude<Effect.Services<WriteWork<S>>, FrameFor<S, "create">["provides"]>
      >
    | (Left extends [1, ...infer Rest] ? LineWork<Lines<S>, Rest> : never)
  : never

type WriteWork<S extends Spec> = S["callbacks"] | Referenced<Checked<S>>

type Writer<S extends Spec, K extends Write | "restore", A, E = never> = ResourceAction<
  S,
  K,
  A,
  E | Conflict | Forbidden | TooLarge,
  WriteWork<S> | (K extends "create" | "insert" ? LineWork<Lines<S>> : never)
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

interface Routable {
  readonly "~routable"?: true
}

type Aggregate<S extends Spec> = Reader<S, "aggregate", AnyTotals>

export type AggregateAction<S extends Spec> = (<const I>(
  input: Infer<I, CallersTotals<S>>,
) => Result<Aggregate<S>, ReadonlyArray<Totals<S, I>>>) &
  Aggregate<S> &
  Framed<WholeFrame<S, "aggregate">> &
  Routable

export type RestoreAction<S extends Spec> = Writer<S, "restore", Own<S>, NotFound> &
  Framed<WholeFrame<S, "restore">> &
  Routable

/** The action that the option `aggregate` adds. */
export interface Aggregating<S extends Spec> {
  /** Counts, sums and means of the rows in the scope, by group. The result is typed from the input. */
  readonly aggregate: AggregateAction<S>
}

/** The action that the option `softDelete` adds. */
export interface Restoring<S extends Spec> {
  /** Brings back a row that was removed. */
  readonly restore: RestoreAction<S>
}

export type IfHas<S, Option, A, Otherwise = unknown> = Option extends keyof S ? A : Otherwise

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
  readonly create: Writer<S, "create", Created<S>>
  /** Many rows: all or none. */
  readonly insert: Writer<S, "insert", ReadonlyArray<Created<S>>>
  /** Changes the fields that are given. */
  readonly update: Writer<S, "update", Own<S>, NotFound>
  /** Sets every field that callers may write. One that is left out is cleared. */
  readonly replace: Writer<S, "replace", Own<S>, NotFound>
  /** Removes a row by its id. */
  readonly remove: Writer<S, "remove", void, NotFound>
}

/** The nine actions of a table, with its events. */
export interface Resource<S extends Spec> extends Actions<S> {
  /** All nine, and those that options add, for an adapter's list. */
  readonly actions: ReadonlyArray<
    | Actions<S>[Read | Write]
    | IfHas<S, "aggregate", AggregateAction<S>, never>
    | IfHas<S, "softDelete", RestoreAction<S>, never>
  >
  /** Sent where the option `events` asks for it. The payload is the row. */
  readonly events: {
    readonly [K in Change]: Event<`${S["name"]}.${K}`, Omit<S["fields"], S["writeOnly"]>>
  }
  readonly "~spec"?: S
}

/** A resource with `readOnly: true`. */
export interface ReadOnlyResource<S extends Spec> extends Reads<S> {
  /** The four reads, for an adapter's list. */
  readonly actions: ReadonlyArray<Reads<S>[Read] | IfHas<S, "aggregate", AggregateAction<S>, never>>
  readonly "~spec"?: S
}

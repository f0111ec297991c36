import type { BigDecimal } from "effect/BigDecimal"
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Stream from "effect/Stream"
import { type Conflict, Forbidden, type InvalidInput, type NotFound, type TooLarge } from "../core/errors.ts"
import type { Input, Path, Where } from "../criteria/types.ts"
import type { Infer } from "../shared/infer.ts"
import { isPlain } from "../shared/plain.ts"
import { makeReads } from "./engine/store/reads.ts"
import { makeWrites } from "./engine/store/writes.ts"
import { findTable } from "./engine/table.ts"
import type { IfHas, InputServices, NewFields, ReferenceSources, Scopes, Sources } from "./types/actions.ts"
import type { Wrong } from "./types/mistakes.ts"
import type { Selected } from "./types/selected.ts"
import type {
  Anything,
  Backend,
  Change,
  Fields,
  Flat,
  Full,
  IdFields,
  NamesIn,
  Own as OwnRow,
  Single,
  SoftDelete,
  Spec,
  SpecOf,
  Version,
} from "./types/spec.ts"
import type { Totals, TotalsInput } from "./types/totals.ts"

/** A resource as its store sees it, and those that it leads to: with no hidden field and no scope. */
export interface Unguarded<S extends Spec, Scoped = false> extends Spec {
  readonly name: S["name"]
  readonly fields: S["fields"]
  readonly id: S["id"]
  readonly relations: UnguardedRelations<S["relations"], Scoped>
  readonly writeOnly: never
  readonly scoped: Scoped extends true ? boolean : false
  readonly softDelete: SoftDelete<S>
}

type UnguardedRelations<Relations, Scoped> = {
  readonly [K in keyof Relations]: Relations[K] extends { readonly load: unknown }
    ? Relations[K]
    : Omit<Relations[K], "target"> & {
        readonly target: () => { readonly "~spec"?: Unguarded<SpecOf<Relations[K]>, Scoped> }
      }
}

type Row<S extends Spec> = Full<Unguarded<S>>
interface Removed {
  /** On a resource with `softDelete`: with the rows that were removed, or those alone. */
  readonly deleted?: "include" | "only" | undefined
}

interface Locking {
  /** Keeps other writers from the rows until the transaction ends. It needs one. */
  readonly lock?: boolean | undefined
}

type Which<S extends Spec> = IfHas<S, "softDelete", Removed>
type ManyInput<S extends Spec> = Input<Row<S>> & Which<S> & Locking
type OneInput<S extends Spec> = Omit<Input<Row<S>>, "limit" | "after"> & Which<S> & Locking
type Own<S extends Spec> = OwnRow<Unguarded<S>>
type Encoded<F> = Schema.Struct.Encoded<Extract<F, Fields>>
type Omissible<F extends Fields> = { readonly [K in keyof F]?: F[K]["Encoded"] | undefined }
type OrUndefined<A> = { [K in keyof A]: {} extends Pick<A, K> ? A[K] | undefined : A[K] }
/** The scoped store fills what the scope pins. */
type Filled<S extends Spec, Scoped> =
  | S["readOnly"]
  | (Scoped extends true ? Extract<keyof S["fields"], S["scopeKeys"]> : never)
type New<S extends Spec, Scoped> = Flat<
  OrUndefined<Encoded<NewFields<S["fields"], Filled<S, Scoped>>>> &
    Omissible<Pick<S["fields"], Exclude<Filled<S, Scoped>, SoftDelete<S>>>>
>

interface Increment<Amount> {
  /** Adds this to the stored value, where null counts as zero. */
  readonly $inc: Amount
}

type Increments<Value> = Value extends number
  ? Increment<number>
  : Value extends bigint | BigDecimal
    ? Increment<number | (Value extends bigint ? bigint : BigDecimal)>
    : never

type Changeable<F extends Fields> = { readonly [K in keyof F]?: F[K]["Encoded"] | Increments<F[K]["Type"]> | undefined }
type Changes<S extends Spec> = Flat<Changeable<Omit<S["fields"], NamesIn<S["id"]> | SoftDelete<S> | Version<S>>>>
type Id<S extends Spec> = [S["id"]] extends [Single]
  ? S["fields"][NamesIn<S["id"]>]["Encoded"]
  : Encoded<IdFields<S["fields"], S["id"]>>

type Links<S extends Spec> = {
  [K in keyof S["relations"]]: S["relations"][K] extends { readonly through: object } ? K : never
}[keyof S["relations"]]

type Query<A, Uses extends Anything, E = never, R = never> = Effect.Effect<
  A,
  E | InvalidInput | Effect.Error<Uses>,
  R | Effect.Services<Uses>
>

type Scoping<S extends Spec, Scoped> = Scoped extends true ? Scopes<S> : never

type Read<S extends Spec, Scoped, A> = Query<
  A,
  Backend<S> | Sources<S> | Scoping<S, Scoped>,
  never,
  InputServices<S["fields"]>
>

type Streamed<Reading extends Anything, A> = Stream.Stream<A, Effect.Error<Reading>, Effect.Services<Reading>>

type After<S extends Spec, K extends Change> = S extends { readonly changes: infer C extends Record<Change, Anything> }
  ? C[K]
  : S["callbacks"] | Effect.Effect<void, TooLarge>

type Write<S extends Spec, Scoped, K extends Change, A, E = never> = Query<
  A,
  Backend<S> | After<S, K> | ReferenceSources<S> | Scoping<S, Scoped>,
  E | Conflict | (Scoped extends true ? Forbidden : never),
  InputServices<S["fields"]>
>

type Chosen<S extends Spec, Scoped, C> = Selected<Unguarded<S, Scoped>, C>

/** The store of a resource with `readOnly: true`. */
export interface ReadOnlyStore<S extends Spec, Scoped = false> {
  /** The first row that matches, or undefined. */
  readonly findOne: {
    <const C>(criteria: Infer<C, OneInput<S> | undefined>): Read<S, Scoped, Chosen<S, Scoped, C> | undefined>
    (): Read<S, Scoped, Row<S> | undefined>
    <const C>(criteria: Wrong<C, OneInput<S>, "criteria">): Read<S, Scoped, Partial<Row<S>> | undefined>
  }
  /** The rows that match: all of them, unless there is a `limit`. */
  readonly findMany: {
    <const C>(criteria: Infer<C, ManyInput<S> | undefined>): Read<S, Scoped, ReadonlyArray<Chosen<S, Scoped, C>>>
    (): Read<S, Scoped, ReadonlyArray<Row<S>>>
    <const C>(criteria: Wrong<C, ManyInput<S>, "criteria">): Read<S, Scoped, ReadonlyArray<Partial<Row<S>>>>
  }
  /** The same as a Stream, which holds one page of 1,000 at a time. It sees what changes while it is read. */
  readonly stream: <const C = {}>(
    criteria?: Infer<C, Input<Row<S>> & Which<S>>,
  ) => Streamed<Read<S, Scoped, unknown>, Chosen<S, Scoped, C>>
  /** How many rows match. */
  readonly count: (criteria?: Pick<Input<Row<S>>, "where"> & Which<S>) => Read<S, Scoped, number>
  /** Counts, sums and means, by group. It may name any field, with or without the option `aggregate`. */
  readonly aggregate: <const I>(
    input: Infer<I, TotalsInput<Unguarded<S>, Path<Row<S>>, keyof S["fields"]> & Which<S>>,
  ) => Read<S, Scoped, ReadonlyArray<Totals<Unguarded<S>, I>>>
}

interface UpsertOptions<S extends Spec> {
  /** The fields to find the row by, which should have a unique index. The default is the id, with the rest of a key such as (tenant, id). */
  readonly on?: ReadonlyArray<keyof S["fields"]>
}

/** A resource's table for the server's own code. */
export interface Store<S extends Spec, Scoped = false> extends ReadOnlyStore<S, Scoped> {
  /** Adds a row. The fields that callers cannot set, such as a generated id, may be given or left out. */
  readonly create: (values: New<S, Scoped>) => Write<S, Scoped, "created", Own<S>>
  /** Adds many rows, all or none, and gives their number. */
  readonly createMany: (rows: ReadonlyArray<New<S, Scoped>>) => Write<S, Scoped, "created", number>
  /** Changes the fields that are given, in the row with this id. */
  readonly update: (
    values: Flat<Encoded<IdFields<S["fields"], S["id"]>> & Changes<S> & Omissible<Pick<S["fields"], Version<S>>>>,
  ) => Write<S, Scoped, "updated", Own<S>, NotFound>
  /** Updates the row that has these values in `on`, or adds one. NotFound if that row is removed meanwhile. */
  readonly upsert: (
    values: New<S, Scoped>,
    options?: UpsertOptions<S>,
  ) => Write<S, Scoped, "created" | "updated", Own<S>, NotFound>
  /** Upserts many rows in their order, all or none, and gives their number. */
  readonly upsertMany: (
    rows: ReadonlyArray<New<S, Scoped>>,
    options?: UpsertOptions<S>,
  ) => Write<S, Scoped, "created" | "updated", number, NotFound>
  /** Changes the rows that match, and gives their number. An empty filter is refused. */
  readonly updateWhere: (where: Where<Row<S>>, changes: Changes<S>) => Write<S, Scoped, "updated", number>
  /** Removes the rows that match, and gives their number. An empty filter is refused. */
  readonly removeWhere: (where: Where<Row<S>>) => Write<S, Scoped, "removed", number>
  /** Links two rows of a `manyToMany` relation. It gives false if they were linked already. */
  readonly link: Link<S, Scoped>
  /** Undoes a link. It gives false if there was none. */
  readonly unlink: Link<S, Scoped>
}

/** What the store of a resource with `softDelete` has too. */
export interface Purging<S extends Spec, Scoped> {
  /** Deletes for good the removed rows that match, and gives their number. An empty filter is refused. */
  readonly purge: (where: Where<Row<S>>) => Write<S, Scoped, "removed", number>
}

type Link<S extends Spec, Scoped> = <K extends Links<S>>(
  relation: K,
  id: Id<S>,
  relatedId: Id<SpecOf<S["relations"][K]>>,
) => Query<
  boolean,
  Backend<SpecOf<S["relations"][K]>> | (Scoped extends true ? Backend<S> | Scopes<S> : never),
  Conflict | (Scoped extends true ? NotFound : never)
>

export type Openable = { readonly "~spec"?: Spec; readonly "~contract"?: never }

type Opened<T extends Openable, Scoped, S extends Spec = NonNullable<T["~spec"]>> = "create" extends keyof T
  ? Store<S, Scoped> & IfHas<S, "softDelete", Purging<S, Scoped>>
  : ReadOnlyStore<S, Scoped>

/**
 * Opens a resource's table to the server's own code. It has no rules, scope, page cap or hidden fields, it can set the
 * read-only ones, and no adapter can list it. The resource's callbacks, events and the clearing of its cache do apply.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Resource } from "stagecraft/resource"
 *
 * const schema = Schema.Struct({ id: Schema.Int, slug: Schema.String })
 * const posts = Resource.make("posts", { table: "posts", id: "id", schema })
 *
 * const bySlug = (slug: string) => Resource.store(posts).findOne({ where: { slug } })
 * ```
 */
export const store: {
  <T extends Openable, const Scoped extends boolean>(
    resource: T,
    options: {
      /** Keeps every read and write to the caller's scope, which also fills a new row. Related rows obey their own. */
      readonly scoped: Scoped
    },
  ): Opened<T, Scoped>
  <T extends Openable>(resource: T): Opened<T, false>
} = (resource: unknown, options?: unknown) => {
  const guarded = findTable(resource)
  if (!guarded) throw new TypeError("Resource.store: expected a resource from Resource.make or Resource.implement")
  // A misspelt option would leave every row open.
  const stray = isPlain(options) && Object.keys(options).find((key) => key !== "scoped")
  if (stray) throw new TypeError(`Resource.store: there is no option named "${stray}"`)
  const table = isPlain(options) && options.scoped ? guarded.scoped : guarded.unguarded
  return { ...makeReads(table), ...(guarded.options.readOnly !== true && makeWrites(guarded, table)) } as never
}

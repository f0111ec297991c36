import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { Conflict, InvalidInput, NotFound, TooLarge } from "../core/errors.ts"
import type { Input, Where } from "../criteria/types.ts"
import type { Infer } from "../shared/infer.ts"
import { storeOf } from "./engine/store.ts"
import { tableOf } from "./engine/table.ts"
import type { Wrong } from "./mistakes.ts"
import type { Selected } from "./selected.ts"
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
  type Single,
  type Spec,
  type SpecOf,
} from "./spec.ts"
import { type InputServices, type NewFields, type Sources } from "./types.ts"

/** A resource as its store sees it, and those that it leads to: with no hidden field and no scope. */
export interface Unguarded<S extends Spec> extends Spec {
  readonly name: S["name"]
  readonly fields: S["fields"]
  readonly id: S["id"]
  readonly relations: UnguardedRelations<S["relations"]>
  readonly writeOnly: never
  readonly scoped: false
}

type UnguardedRelations<Relations> = {
  readonly [K in keyof Relations]: Relations[K] extends { readonly load: unknown }
    ? Relations[K]
    : Omit<Relations[K], "target"> & {
        readonly target: () => { readonly "~spec"?: Unguarded<SpecOf<Relations[K]>> }
      }
}

type Row<S extends Spec> = Full<Unguarded<S>>
type OneInput<S extends Spec> = Omit<Input<Row<S>>, "limit" | "after">
type Encoded<F> = Schema.Struct.Encoded<Extract<F, Fields>>
type Omissible<F extends Fields> = { readonly [K in keyof F]?: F[K]["Encoded"] | undefined }
type OrUndefined<A> = { [K in keyof A]: {} extends Pick<A, K> ? A[K] | undefined : A[K] }
type New<S extends Spec> = Flat<
  OrUndefined<Encoded<NewFields<S["fields"], S["readOnly"]>>> & Omissible<Pick<S["fields"], S["readOnly"]>>
>
type Changes<S extends Spec> = Flat<Omissible<Omit<S["fields"], NamesIn<S["id"]>>>>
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

type Read<S extends Spec, A> = Query<A, Backend<S> | Sources<S>, never, InputServices<S["fields"]>>

type After<S extends Spec, K extends Change> = S extends { readonly changes: infer C extends Record<Change, Anything> }
  ? C[K]
  : S["callbacks"] | Effect.Effect<void, TooLarge>

type Write<S extends Spec, K extends Change, A, E = never> = Query<
  A,
  Backend<S> | After<S, K>,
  E | Conflict,
  InputServices<S["fields"]>
>

/** The store of a resource with `readOnly: true`. */
export interface ReadOnlyStore<S extends Spec> {
  /** The first row that matches, or undefined. */
  readonly findOne: {
    <const C>(criteria: Infer<C, OneInput<S> | undefined>): Read<S, Selected<Unguarded<S>, C> | undefined>
    (): Read<S, Row<S> | undefined>
    <const C>(criteria: Wrong<C, OneInput<S>, "criteria">): Read<S, Partial<Row<S>> | undefined>
  }
  /** The rows that match: all of them, unless there is a `limit`. */
  readonly findMany: {
    <const C>(criteria: Infer<C, Input<Row<S>> | undefined>): Read<S, ReadonlyArray<Selected<Unguarded<S>, C>>>
    (): Read<S, ReadonlyArray<Row<S>>>
    <const C>(criteria: Wrong<C, Input<Row<S>>, "criteria">): Read<S, ReadonlyArray<Partial<Row<S>>>>
  }
  /** How many rows match. */
  readonly count: (criteria?: Pick<Input<Row<S>>, "where">) => Read<S, number>
}

/** A resource's table for the server's own code. */
export interface Store<S extends Spec> extends ReadOnlyStore<S> {
  /** Adds a row. The fields that callers cannot set, such as a generated id, may be given or left out. */
  readonly create: (values: New<S>) => Write<S, "created", Own<Unguarded<S>>>
  /** Changes the fields that are given, in the row with this id. */
  readonly update: (
    values: Flat<Encoded<IdFields<S["fields"], S["id"]>> & Changes<S>>,
  ) => Write<S, "updated", Own<Unguarded<S>>, NotFound>
  /** Updates the row that has these values in `on`, or adds one. NotFound if that row is removed meanwhile. */
  readonly upsert: (
    values: New<S>,
    options?: {
      /** The fields to find the row by, which should have a unique index. The default is the id, with the rest of a key such as (tenant, id). */
      readonly on?: ReadonlyArray<keyof S["fields"]>
    },
  ) => Write<S, "created" | "updated", Own<Unguarded<S>>, NotFound>
  /** Changes the rows that match, and gives their number. An empty filter is refused. */
  readonly updateWhere: (where: Where<Row<S>>, changes: Changes<S>) => Write<S, "updated", number>
  /** Removes the rows that match, and gives their number. An empty filter is refused. */
  readonly removeWhere: (where: Where<Row<S>>) => Write<S, "removed", number>
  /** Links two rows of a `manyToMany` relation. It gives false if they were linked already. */
  readonly link: Link<S>
  /** Undoes a link. It gives false if there was none. */
  readonly unlink: Link<S>
}

type Link<S extends Spec> = <K extends Links<S>>(
  relation: K,
  id: Id<S>,
  relatedId: Id<SpecOf<S["relations"][K]>>,
) => Query<boolean, Backend<SpecOf<S["relations"][K]>>, Conflict>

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
export const store = <T extends { readonly "~spec"?: Spec; readonly "~contract"?: never }>(
  resource: T,
): "create" extends keyof T ? Store<NonNullable<T["~spec"]>> : ReadOnlyStore<NonNullable<T["~spec"]>> => {
  const table = tableOf(resource)
  if (!table) throw new TypeError("Resource.store: expected a resource from Resource.make or Resource.implement")
  return storeOf(table) as never
}

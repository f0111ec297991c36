/** What the compiler knows of a resource, and the type of its rows. */
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Driver } from "../../core/toolkit/driver.ts"
import type { Names } from "../relations.ts"

export type Fields = Schema.Struct.Fields
export type Flat<A> = { [K in keyof A]: A[K] } & {}

export type Anything = Effect.Effect<unknown, unknown, unknown>

export type Change = "created" | "updated" | "removed"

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
  /** The fields and paths that the scope names. */
  readonly scopeKeys?: string
  /** The callback and the events of each change. */
  readonly changes?: { readonly [K in Change]: Anything }
}

/** What these options name. A spec has each key only if its option is set. */
export type SoftDelete<S> = S extends { readonly softDelete: infer Field extends string } ? Field : never
export type Version<S> = S extends { readonly version: infer Field extends string } ? Field : never
export type Nested<S> = S extends { readonly nested: infer Name extends string } ? Name : never

type IfSet<Value, Keys> = [Value] extends [never] ? unknown : Keys

/** The keys that the options for business data add to a spec. */
export type Extras<T extends Record<"softDelete" | "version" | "nested" | "aggregate", unknown>> = IfSet<
  T["softDelete"],
  { softDelete: T["softDelete"] }
> &
  IfSet<T["version"], { version: T["version"] }> &
  IfSet<T["nested"], { nested: T["nested"] }> &
  IfSet<T["aggregate"], { aggregate: T["aggregate"] }>

/** What a resource's database may fail with, and needs. */
export type Backend<S> = S extends { readonly driver: Driver<infer E, infer R> }
  ? Effect.Effect<never, E, R>
  : Effect.Effect<never, SqlError, SqlClient>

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
  ? {
      /** The row's id. */
      readonly id: F[NamesIn<Id>]
    }
  : { readonly [K in NamesIn<Id>]: F[K] }

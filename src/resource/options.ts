/** The options of a resource: those that its callers depend on, and those of the server. */
import type * as DateTime from "effect/DateTime"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { TooLarge, Unavailable } from "../core/errors.ts"
import type * as Events from "../events/Events.ts"
import type { Infer } from "../shared/infer.ts"
import type { Names, ToManyNames } from "./relations.ts"
import type { PathsIn, Scope } from "./scope.ts"
import type { Anything, Columns, Fields, NamesIn, Single, Spec } from "./spec.ts"
import type { ReadOnlyResource, Resource } from "./types.ts"

export type Nothing = Effect.Effect<never>
type Named<F, Relations> = (keyof F & string) | `${keyof Relations & string}.${string}`
type TimeFields<F extends Fields> = {
  [K in keyof F]: NonNullable<F[K]["Type"]> extends Date | DateTime.DateTime | string ? K : never
}[keyof F]
type Sent<Emits, Broadcasts> =
  | (true extends Emits ? Effect.Effect<void, TooLarge | Unavailable, Events.Durable> : never)
  | (true extends Broadcasts ? Effect.Effect<void, TooLarge> : never)

export interface SharedOptions<F extends Fields, Id, Relations, ReadOnly, WriteOnly, Generated, Locked> {
  /** The field that tells rows apart, which actions take as `id`. The parts of a list keep their own names. */
  readonly id: Id
  /** A field for each column that the resource uses. */
  readonly schema: Schema.Struct<F>
  /** Fields that the resource sets to the current time, and callers cannot. Each is a Date, a DateTime or text. */
  readonly timestamps?: {
    /** Set when the row is added. */
    readonly created?: Infer<ReadOnly, NoInfer<TimeFields<F>>>
    /** Set when the row is added, and on each change. */
    readonly updated?: Infer<ReadOnly, NoInfer<TimeFields<F>>>
  }
  /** `false` where callers choose the id. Of a composite id, they always choose the parts that are not `readOnly`. */
  readonly generatedId?: Generated
  /** What criteria can include and filter by: each from `belongsTo`, `hasMany` or `manyToMany`. */
  readonly relations?: Relations
  /** Callers cannot set these. The database's default or the scope fills them. `true` leaves only the four reads. */
  readonly readOnly?: ReadonlyArray<Infer<ReadOnly, NoInfer<keyof F & string>>> | Locked
  /** Callers cannot see, filter or sort these. */
  readonly writeOnly?: ReadonlyArray<WriteOnly>
  /** Makes every action refuse a field that it does not take, such as a `readOnly` one. By default that is dropped. */
  readonly strict?: boolean | undefined
  /** Narrows what criteria may name, here and through other resources' relations. */
  readonly criteria?: {
    /**
     * What callers may filter by: fields, dotted paths, and the relations that `$some`, `$none` and `$every` may look
     * into.
     */
    readonly where?: NoInfer<ReadonlyArray<Named<F, Relations> | ToManyNames<Relations>>>
    /** The fields and dotted paths that callers may sort by. */
    readonly sort?: NoInfer<ReadonlyArray<Named<F, Relations>>>
    /** Where the flat style's `search` looks. The default is every text field of `where`. */
    readonly search?: NoInfer<ReadonlyArray<Named<F, Relations>>>
    /** The relations that may be included and counted. */
    readonly includes?: NoInfer<ReadonlyArray<keyof Relations>>
  }
}

export interface ServerOptions<
  F extends Fields,
  Relations,
  WriteOnly,
  Rules,
  For,
  Filter,
  ScopeE,
  ScopeR,
  Emits,
  Broadcasts,
  Created,
  Updated,
  Removed,
> {
  /** The name of the table or view. */
  readonly table: string
  /** Where columns are not named as their fields are: `"snake_case"`, or the column of each field that differs. */
  readonly columns?: "snake_case" | NoInfer<{ readonly [K in keyof F]?: string }>
  /** The rules of every action. */
  readonly rules?: Rules
  /** Rules for some of the actions. They run after `rules`: those of `read` or `write`, then the action's own. */
  readonly rulesFor?: For
  /** A filter that every read, write and include obeys. It runs after the rules. */
  readonly scope?: Effect.Effect<Infer<Filter, NoInfer<Scope<Filter, F, Relations>>>, ScopeE, ScopeR>
  /** Caches the reads. The resource's own writes clear them. */
  readonly cache?: {
    /** How long a result is kept. */
    readonly ttl: Duration.Input
  }
  /** Sends the resource's `events`, with the row as their payload. */
  readonly events?: {
    /** As durable events, which need a job store. */
    readonly emit?: Emits
    /** To whoever is listening now. */
    readonly broadcast?: Broadcasts
  }
  /** Callbacks for each change. Each runs in the write's transaction, so a failure undoes the write. */
  readonly on?: {
    /** Runs with each row that is added. */
    readonly created?: (row: NoInfer<Columns<F, WriteOnly>>) => Created
    /** Runs with each row that is changed. */
    readonly updated?: (row: NoInfer<Columns<F, WriteOnly>>) => Updated
    /** Runs with each row that is removed. */
    readonly removed?: (row: NoInfer<Columns<F, WriteOnly>>) => Removed
  }
}

/** The fields that callers cannot set, with the id where the database makes it. */
export type Unwritable<ReadOnly, Id, Generated> =
  | ReadOnly
  | (Generated extends true ? (Id extends Single ? NamesIn<Id> : never) : never)

type ByLock<Locked, S extends Spec> = [Locked] extends [true] ? ReadOnlyResource<S> : Resource<S>

/** The resource that the options give. */
export type Made<
  Locked,
  Name extends string,
  F extends Fields,
  Id extends Names,
  Relations extends object,
  ReadOnly extends string,
  WriteOnly extends string,
  Rules,
  For,
  Filter,
  ScopeE,
  ScopeR,
  Emits,
  Broadcasts,
  Created extends Anything,
  Updated extends Anything,
  Removed extends Anything,
> = ByLock<
  Locked,
  {
    name: Name
    fields: F
    id: Id
    relations: Relations
    writeOnly: WriteOnly
    readOnly: ReadOnly
    rules: Rules
    rulesFor: For
    scope: Effect.Effect<unknown, ScopeE, ScopeR>
    callbacks:
      | Created
      | Updated
      | Removed
      | (true extends Emits ? Effect.Effect<void, Unavailable, Events.Durable> : never)
    scoped: [Filter] extends [never] ? false : true
    scopeKeys: PathsIn<Filter>
    changes: {
      created: Created | Sent<Emits, Broadcasts>
      updated: Updated | Sent<Emits, Broadcasts>
      removed: Removed | Sent<Emits, Broadcasts>
    }
  }
>

/** The options of a resource: those that its callers depend on, and those of the server. */
import type * as DateTime from "effect/DateTime"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { TooLarge, Unavailable } from "../../core/errors.ts"
import type * as Events from "../../events/Events.ts"
import type { Infer } from "../../shared/infer.ts"
import type { ToManyNames } from "../relations.ts"
import type { Aggregating, IfHas, ReadOnlyResource, Resource, Restoring } from "./actions.ts"
import type { PathsIn, Scope } from "./scope.ts"
import type { Anything, Columns, Fields, NamesIn, Single, Spec } from "./spec.ts"
import type { AggregateOptions } from "./totals.ts"

export type Nothing = Effect.Effect<never>
type Named<F, Relations> = (keyof F & string) | `${keyof Relations & string}.${string}`
type TimeFields<F extends Fields> = {
  [K in keyof F]: NonNullable<F[K]["Type"]> extends Date | DateTime.DateTime | string ? K : never
}[keyof F]
type Sent<Emits, Broadcasts> =
  | (true extends Emits ? Effect.Effect<void, TooLarge | Unavailable, Events.Durable> : never)
  | (true extends Broadcasts ? Effect.Effect<void, TooLarge> : never)

/** What the compiler infers from the options that callers depend on. */
export interface SharedTypes {
  readonly fields: Fields
  readonly id: unknown
  readonly relations: unknown
  readonly readOnly: unknown
  readonly writeOnly: unknown
  readonly generated: unknown
  readonly locked: unknown
  readonly softDelete: unknown
  readonly version: unknown
  readonly nested: unknown
  readonly aggregate: unknown
}

/** The same for the server's options, with what they need of the others. */
export interface ServerTypes extends Pick<SharedTypes, "fields" | "relations" | "writeOnly"> {
  readonly driver: unknown
  readonly rules: unknown
  readonly rulesFor: unknown
  readonly filter: unknown
  readonly scopeError: unknown
  readonly scopeServices: unknown
  readonly emits: unknown
  readonly broadcasts: unknown
  readonly created: Anything
  readonly updated: Anything
  readonly removed: Anything
  readonly changed: Anything
  readonly checkReferences: unknown
}

export interface SharedOptions<T extends SharedTypes> {
  /** The field that tells rows apart, which actions take as `id`. The parts of a list keep their own names. */
  readonly id: T["id"]
  /** A field for each column that the resource uses. */
  readonly schema: Schema.Struct<T["fields"]>
  /** Fields that the resource sets to the current time, and callers cannot. Each is a Date, a DateTime or text. */
  readonly timestamps?: {
    /** Set when the row is added. */
    readonly created?: Infer<T["readOnly"], NoInfer<TimeFields<T["fields"]>>>
    /** Set when the row is added, and on each change. */
    readonly updated?: Infer<T["readOnly"], NoInfer<TimeFields<T["fields"]>>>
  }
  /** `false` where callers choose the id. Of a composite id, they always choose the parts that are not `readOnly`. */
  readonly generatedId?: T["generated"]
  /** What criteria can include and filter by: each from `belongsTo`, `hasMany` or `manyToMany`. */
  readonly relations?: T["relations"]
  /** Callers cannot set these. The database's default or the scope fills them. `true` leaves only the four reads. */
  readonly readOnly?: ReadonlyArray<Infer<T["readOnly"], NoInfer<keyof T["fields"] & string>>> | T["locked"]
  /** Callers cannot see, filter or sort these. */
  readonly writeOnly?: ReadonlyArray<T["writeOnly"]>
  /** Makes every action refuse a field that it does not take, such as a `readOnly` one. By default that is dropped. */
  readonly strict?: boolean | undefined
  /** A time that may be null. `remove` then only sets it, reads leave such rows out, and there is an action `restore`. */
  readonly softDelete?: T["softDelete"]
  /** A whole number that `create` sets to 1, and each write raises. A write that gives another is a Conflict. */
  readonly version?: T["version"]
  /** `hasMany` relations whose rows `create` takes with their parent, under their own rules and scope. */
  readonly nested?: ReadonlyArray<T["nested"]>
  /** Adds the action `aggregate`, and lists what it may name. */
  readonly aggregate?: T["aggregate"]
  /** Narrows what criteria may name, here and through other resources' relations. */
  readonly criteria?: {
    /**
     * What callers may filter by: fields, dotted paths, and the relations that `$some`, `$none` and `$every` may look
     * into.
     */
    readonly where?: NoInfer<ReadonlyArray<Named<T["fields"], T["relations"]> | ToManyNames<T["relations"]>>>
    /** The fields and dotted paths that callers may sort by. */
    readonly sort?: NoInfer<ReadonlyArray<Named<T["fields"], T["relations"]>>>
    /** Where the flat style's `search` looks. The default is every text field of `where`. */
    readonly search?: NoInfer<ReadonlyArray<Named<T["fields"], T["relations"]>>>
    /** The relations that may be included and counted. */
    readonly includes?: NoInfer<ReadonlyArray<keyof T["relations"]>>
  }
}

/** The types come one by one. Given a record, the compiler would fix them all as soon as it types a callback's parameter. */
interface Callbacks<Row, Created, Updated, Removed, Changed> {
  /** Runs with each row that is added. */
  readonly created?: (row: NoInfer<Row>) => Created
  /** Runs with each row that is changed. */
  readonly updated?: (row: NoInfer<Row>) => Updated
  /** Runs with each row that is removed. */
  readonly removed?: (row: NoInfer<Row>) => Removed
  /** Runs for each write, with the row as it was and as it is. */
  readonly changed?: (change: NoInfer<Sides<Row>>) => Changed
}

/** A row on both sides of a write. */
export interface Sides<Row> {
  /** Undefined for a row that is added. */
  readonly before: Row | undefined
  /** Undefined for a row that is removed. */
  readonly after: Row | undefined
}

export interface ServerOptions<T extends ServerTypes> {
  /** Where the rows are, such as `Memory.driver`. The default is the SqlClient's database. */
  readonly driver?: T["driver"]
  /** The name of the table or view. */
  readonly table: string
  /** Where columns are not named as their fields are: `"snake_case"`, or the column of each field that differs. */
  readonly columns?: "snake_case" | NoInfer<{ readonly [K in keyof T["fields"]]?: string }>
  /** The rules of every action. */
  readonly rules?: T["rules"]
  /** Rules for some of the actions. They run after `rules`: those of `read` or `write`, then the action's own. */
  readonly rulesFor?: T["rulesFor"]
  /** A filter that every read, write and include obeys. It runs after the rules. */
  readonly scope?: Effect.Effect<
    Infer<T["filter"], NoInfer<Scope<T["filter"], T["fields"], T["relations"]>>>,
    T["scopeError"],
    T["scopeServices"]
  >
  /** The key of a `belongsTo` has to be null, or name a row in its target's scope. */
  readonly checkReferences?: T["checkReferences"]
  /** Caches the reads. The resource's own writes clear them. */
  readonly cache?: {
    /** How long a result is kept. */
    readonly ttl: Duration.Input
  }
  /** Sends the resource's `events`, with the row as their payload. */
  readonly events?: {
    /** As durable events, which need a job store. */
    readonly emit?: T["emits"]
    /** To whoever is listening now. */
    readonly broadcast?: T["broadcasts"]
  }
  /** Callbacks for each change. Each runs in the write's transaction, so a failure undoes the write. */
  readonly on?: Callbacks<Columns<T["fields"], T["writeOnly"]>, T["created"], T["updated"], T["removed"], T["changed"]>
}

/** The fields that callers cannot set, with the id where the database makes it. */
export type Unwritable<ReadOnly, Id, Generated> =
  | ReadOnly
  | (Generated extends true ? (Id extends Single ? NamesIn<Id> : never) : never)

type ByLock<Locked, S extends Spec> = [Locked] extends [true]
  ? ReadOnlyResource<S> & IfHas<S, "aggregate", Aggregating<S>>
  : Resource<S> & IfHas<S, "softDelete", Restoring<S>> & IfHas<S, "aggregate", Aggregating<S>>

/** What the options may name. Of a path, only its first part is known here. */
export type Removable<F extends Fields> = TimeFields<F> & string
export type Countable<F extends Fields> = { [K in keyof F]: F[K]["Type"] extends number ? K : never }[keyof F] & string
export type Aggregable<F, Relations> = AggregateOptions<Named<F, Relations>, keyof F & string>

interface Types extends ServerTypes, Pick<Spec, "name" | "id" | "readOnly"> {
  readonly relations: object
  readonly writeOnly: string
  readonly locked: unknown
  readonly extras: unknown
}

/** The resource that the options give. On SQL, its spec has no `driver`. */
export type Made<T extends Types> = ByLock<
  T["locked"],
  {
    name: T["name"]
    fields: T["fields"]
    id: T["id"]
    relations: T["relations"]
    writeOnly: T["writeOnly"]
    readOnly: T["readOnly"]
    rules: T["rules"]
    rulesFor: T["rulesFor"]
    scope: Effect.Effect<unknown, T["scopeError"], T["scopeServices"]>
    callbacks:
      | T["created" | "updated" | "removed" | "changed"]
      | (true extends T["emits"] ? Effect.Effect<void, Unavailable, Events.Durable> : never)
    scoped: [T["filter"]] extends [never] ? false : true
    scopeKeys: PathsIn<T["filter"]>
    changes: {
      created: T["created" | "changed"] | Sent<T["emits"], T["broadcasts"]>
      updated: T["updated" | "changed"] | Sent<T["emits"], T["broadcasts"]>
      removed: T["removed" | "changed"] | Sent<T["emits"], T["broadcasts"]>
    }
  } & ([T["driver"]] extends [never] ? unknown : { driver: T["driver"] }) &
    (true extends T["checkReferences"] ? { checkReferences: true } : unknown) &
    T["extras"]
>

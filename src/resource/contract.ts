/** A resource as its callers know it. This file imports no SQL, so a page has none. */
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import * as Action from "../core/Action.ts"
import type { Conflict, NotFound } from "../core/errors.ts"
import type { Narrowing } from "../core/toolkit/client.ts"
import type { Page } from "../criteria/types.ts"
import { makeSchemaColumns, invalid, makeOutline, OutlineKey, type OutlineOptions } from "./engine/outline.ts"
import { getGroup, isActionOrGroup, makeMembers } from "./engine/signatures.ts"
import type { BelongsTo, ManyToManyContract, ToManyNames } from "./relations.ts"
import type { ActionName, Created, IfHas, InputOf, Read, Resource, Write } from "./types/actions.ts"
import type { Aggregable, Countable, Removable, SharedOptions, Unwritable } from "./types/options.ts"
import type { At, Selected, SelectedPage, Unselected } from "./types/selected.ts"
import type { Extras, Fields, Own, Spec } from "./types/spec.ts"
import type { AnyTotals, Totals } from "./types/totals.ts"

/** As in `rulesFor`: by action, or for all that read or write. */
type ErrorsFor = {
  readonly [K in ActionName | "read" | "write"]?: ReadonlyArray<Schema.ConstraintDecoder<{ readonly _tag: string }>>
}

type ErrorsIn<List> = List extends ReadonlyArray<{ readonly Type: infer E }> ? E : never

type Added<Errors, K extends ActionName> = ErrorsIn<
  Errors[keyof Errors & (K | (K extends Read | "aggregate" ? "read" : "write"))]
>

type Member<S extends Spec, K extends ActionName, A, E = never> = Action.Contract<
  `${S["name"]}.${K}`,
  InputOf<S, K>,
  Schema.Codec<A, unknown>,
  E
>

/** For clients: the rows of a read, as its criteria choose them. */
export interface Reading<S extends Spec, K extends Read> extends Narrowing {
  readonly result: Rows<S, At<this["input"], "criteria">>[K]
}

interface Rows<S extends Spec, Given, C = [Given] extends [never] ? {} : Given> {
  readonly list: SelectedPage<S, C>
  readonly find: ReadonlyArray<Selected<S, C>>
  readonly count: number
  readonly get: Selected<S, C>
}

export interface Reader<S extends Spec, K extends Read, A, E = never> extends Member<S, K, A, E> {
  readonly "~narrowing": Reading<S, K>
}

export interface ReadContracts<S extends Spec, Errors = {}> {
  /** A page of rows, with the total that match. */
  readonly list: Reader<S, "list", Page<Unselected<S>>, Added<Errors, "list">>
  /** A page's rows alone, without the query that counts them. */
  readonly find: Reader<S, "find", ReadonlyArray<Unselected<S>>, Added<Errors, "find">>
  /** How many rows match. */
  readonly count: Member<S, "count", number, Added<Errors, "count">>
  /** One row by its id, or NotFound. */
  readonly get: Reader<S, "get", Unselected<S>, NotFound | Added<Errors, "get">>
}

export interface Contracts<S extends Spec, Errors = {}> extends ReadContracts<S, Errors> {
  /** Adds a row, and gives it as it was stored. */
  readonly create: Member<S, "create", Created<S>, Conflict | Added<Errors, "create">>
  /** Many rows: all or none. */
  readonly insert: Member<S, "insert", ReadonlyArray<Created<S>>, Conflict | Added<Errors, "insert">>
  /** Changes the fields that are given. */
  readonly update: Member<S, "update", Own<S>, NotFound | Conflict | Added<Errors, "update">>
  /** Sets every field that callers may write. One that is left out is cleared. */
  readonly replace: Member<S, "replace", Own<S>, NotFound | Conflict | Added<Errors, "replace">>
  /** Removes a row by its id. */
  readonly remove: Member<S, "remove", void, NotFound | Conflict | Added<Errors, "remove">>
}

/** For clients: the rows of `aggregate`, as its input names them. */
export interface Totalling<S extends Spec> extends Narrowing {
  readonly result: ReadonlyArray<Totals<S, this["input"]>>
}

export interface AggregateContract<S extends Spec, Errors> extends Member<
  S,
  "aggregate",
  AnyTotals,
  Added<Errors, "aggregate">
> {
  readonly "~narrowing": Totalling<S>
  readonly "~routable"?: true
}

export interface RestoreContract<S extends Spec, Errors> extends Member<
  S,
  "restore",
  Own<S>,
  NotFound | Conflict | Added<Errors, "restore">
> {
  readonly "~routable"?: true
}

export interface AggregatingContract<S extends Spec, Errors> {
  /** Counts, sums and means of the rows in the scope, by group. A client's result is typed from the input. */
  readonly aggregate: AggregateContract<S, Errors>
}

export interface RestoringContract<S extends Spec, Errors> {
  /** Brings back a row that was removed. */
  readonly restore: RestoreContract<S, Errors>
}

/** The contracts of a resource's actions. */
export interface Contract<S extends Spec, Errors = {}> extends Contracts<S, Errors> {
  /** All nine, and those that options add. */
  readonly actions: ReadonlyArray<
    | Contracts<S, Errors>[Read | Write]
    | IfHas<S, "aggregate", AggregateContract<S, Errors>, never>
    | IfHas<S, "softDelete", RestoreContract<S, Errors>, never>
  >
  /** Sent where the implementation's option `events` asks for it. The payload is the row. */
  readonly events: Resource<S>["events"]
  readonly "~spec"?: S
  readonly "~contract": { readonly spec: S; readonly locked: false }
}

/** A contract with `readOnly: true`. */
export interface ReadOnlyContract<S extends Spec, Errors = {}> extends ReadContracts<S, Errors> {
  /** The four reads. */
  readonly actions: ReadonlyArray<
    ReadContracts<S, Errors>[Read] | IfHas<S, "aggregate", AggregateContract<S, Errors>, never>
  >
  readonly "~spec"?: S
  readonly "~contract": { readonly spec: S; readonly locked: true }
}

type ByLock<Locked, Errors, S extends Spec> = [Locked] extends [true]
  ? ReadOnlyContract<S, Errors> & IfHas<S, "aggregate", AggregatingContract<S, Errors>>
  : Contract<S, Errors> &
      IfHas<S, "softDelete", RestoringContract<S, Errors>> &
      IfHas<S, "aggregate", AggregatingContract<S, Errors>>

const serverOptions: ReadonlyArray<string> = [
  "driver",
  "table",
  "columns",
  "rules",
  "rulesFor",
  "scope",
  "cache",
  "events",
  "on",
  "checkReferences",
]

/**
 * Defines what callers need to know of a resource, so that a page or another service can use it without its code. Its
 * relations lead to other contracts. `Resource.implement` gives it a table.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Resource } from "stagecraft/resource"
 *
 * const Users = Resource.contract("users", { id: "id", schema: Schema.Struct({ id: Schema.Int }) })
 *
 * const Posts = Resource.contract("posts", {
 *   id: "id",
 *   schema: Schema.Struct({ id: Schema.Int, title: Schema.String, authorId: Schema.Int }),
 *   relations: { author: Resource.belongsTo(() => Users, "authorId"), fans: Resource.manyToMany(() => Users) },
 * })
 * ```
 */
export const contract = <
  const Name extends string,
  const F extends Fields,
  const Id extends (keyof F & string) | ReadonlyArray<keyof F & string>,
  const Relations extends Readonly<
    Record<string, BelongsTo<() => void, keyof F | ReadonlyArray<keyof F>> | ManyToManyContract>
  > = {},
  const ReadOnly extends keyof F & string = never,
  const WriteOnly extends keyof F & string = never,
  const Generated extends boolean = true,
  Locked extends true | ReadonlyArray<keyof F & string> = [],
  const Errors extends ErrorsFor = {},
  const SoftDelete extends Removable<F> = never,
  const Version extends Countable<F> = never,
  const Nested extends ToManyNames<Relations> = never,
  const Aggregate extends Aggregable<F, Relations> = never,
>(
  name: Name,
  options: SharedOptions<{
    fields: F
    id: Id
    relations: Relations
    readOnly: ReadOnly
    writeOnly: WriteOnly
    generated: Generated
    locked: Locked
    softDelete: SoftDelete
    version: Version
    nested: Nested
    aggregate: Aggregate
  }> & {
    /**
     * Tells API docs that a caller must be signed in: for every action, or for those listed, as in `["write"]`.
     * The implementation must then give them `Rule.authenticated`.
     */
    readonly authenticated?: boolean | ReadonlyArray<ActionName | "read" | "write">
    /** Errors of your own that rules or wrappers add, by the names of `rulesFor`: `{ create: [OverQuota] }`. */
    readonly errors?: Errors & ErrorsFor
  },
): ByLock<
  Locked,
  Errors,
  {
    name: Name
    fields: F
    id: Id
    relations: Relations
    writeOnly: WriteOnly
    readOnly: Unwritable<ReadOnly | SoftDelete | Version, Id, Generated>
    rules: []
    rulesFor: {}
    scope: Effect.Effect<never>
    callbacks: never
  } & Extras<{ softDelete: SoftDelete; version: Version; nested: Nested; aggregate: Aggregate }>
> => {
  const owner = `Resource.contract("${name}")`
  const { authenticated = false, errors = {} as ErrorsFor, ...shared } = options
  const misplaced = serverOptions.find((key) => key in options)
  if (misplaced) invalid(owner, `${misplaced} belongs in Resource.implement`)
  for (const [field, relation] of Object.entries(options.relations ?? {})) {
    if ("through" in relation) invalid(owner, `the table of the relation "${field}" belongs in Resource.implement`)
    if ("load" in relation) invalid(owner, `the load of the relation "${field}" belongs in Resource.implement`)
  }
  const guarded = authenticated === true ? ["read", "write"] : [authenticated || []].flat()
  const stray = guarded.find((key) => !isActionOrGroup(key))
  if (stray) invalid(owner, `authenticated names "${stray}", which is no action`)
  if (!Object.values(errors).every(Array.isArray))
    invalid(owner, "errors takes a list for each action, as in { create: [OverQuota] }")
  const strayError = Object.keys(errors).find((key) => !isActionOrGroup(key))
  if (strayError) invalid(owner, `errors names "${strayError}", which is no action`)
  const erased = shared as unknown as OutlineOptions
  const outline = makeOutline(owner, name, erased, makeSchemaColumns(owner, erased))
  const members = makeMembers(outline, (member, signature, key) =>
    Action.contract(member, {
      ...signature,
      errors: [...new Set([...signature.errors, ...(errors[getGroup(key)] ?? []), ...(errors[key] ?? [])])],
      authenticated: guarded.includes(key) || guarded.includes(getGroup(key)),
    }),
  )
  return { ...members, actions: Object.values(members), events: outline.events, [OutlineKey]: outline } as never
}

import type * as Action from "../core/Action.ts"
import type { Driver } from "../core/toolkit/driver.ts"
import { sqlDriver } from "./drivers/sql/driver.ts"
import { makeResource } from "./engine/actions.ts"
import { makeTable, type Options } from "./engine/table.ts"
import type { BelongsTo, ToMany, ToManyNames } from "./relations.ts"
import type { RulesFor } from "./types/actions.ts"
import type {
  Aggregable,
  Countable,
  Made,
  Nothing,
  Removable,
  ServerOptions,
  ServerTypes,
  SharedOptions,
  SharedTypes,
  Unwritable,
} from "./types/options.ts"
import type { Anything, Extras, Fields } from "./types/spec.ts"

interface MakeOptions<T extends SharedTypes & ServerTypes> extends SharedOptions<T>, ServerOptions<T> {}

/** The compiler's messages are shorter for the options themselves than for a name with all its arguments. */
type Unnamed<A> = [{ [K in keyof A]: A[K] }][0]

/**
 * Makes the actions of a table: list, find, count, get, create, insert, update, replace and remove.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Rule } from "stagecraft"
 * import { Resource } from "stagecraft/resource"
 *
 * const posts = Resource.make("posts", {
 *   table: "posts",
 *   id: "id",
 *   schema: Schema.Struct({ id: Schema.Int, title: Schema.String, createdAt: Schema.Date }),
 *   columns: "snake_case",
 *   timestamps: { created: "createdAt" },
 *   rulesFor: { write: [Rule.authenticated] },
 * })
 *
 * const latest = posts.find({ criteria: { sort: ["-createdAt"], limit: 10 } })
 * ```
 */
export const make = <
  const Name extends string,
  const F extends Fields,
  const Id extends (keyof F & string) | ReadonlyArray<keyof F & string>,
  const Relations extends Readonly<Record<string, BelongsTo<() => void, keyof F | ReadonlyArray<keyof F>> | ToMany>> =
    {},
  const ReadOnly extends keyof F & string = never,
  const WriteOnly extends keyof F & string = never,
  const Generated extends boolean = true,
  const Rules extends ReadonlyArray<Action.Rule<unknown>> = Action.NoRules<unknown>,
  const For extends RulesFor<F, Id, ReadOnly> = RulesFor<F, Id, ReadOnly>,
  const Emits extends boolean = false,
  ScopeE = never,
  ScopeR = never,
  Created extends Anything = Nothing,
  Updated extends Anything = Nothing,
  Removed extends Anything = Nothing,
  Locked extends true | ReadonlyArray<keyof F & string> = [],
  const Broadcasts extends boolean = false,
  Filter = never,
  D extends Driver = never,
  const SoftDelete extends Removable<F> = never,
  const Version extends Countable<F> = never,
  const Nested extends ToManyNames<Relations> = never,
  const Aggregate extends Aggregable<F, Relations> = never,
  const Checks extends boolean = false,
  Changed extends Anything = Nothing,
>(
  name: Name,
  options: Unnamed<
    MakeOptions<{
      fields: F
      id: Id
      relations: Relations
      readOnly: ReadOnly
      writeOnly: WriteOnly
      generated: Generated
      locked: Locked
      driver: D
      rules: Rules
      rulesFor: For
      filter: Filter
      scopeError: ScopeE
      scopeServices: ScopeR
      emits: Emits
      broadcasts: Broadcasts
      created: Created
      updated: Updated
      removed: Removed
      changed: Changed
      checkReferences: Checks
      softDelete: SoftDelete
      version: Version
      nested: Nested
      aggregate: Aggregate
    }>
  >,
): Made<{
  name: Name
  fields: F
  id: Id
  relations: Relations
  readOnly: Unwritable<ReadOnly | SoftDelete | Version, Id, Generated>
  writeOnly: WriteOnly
  locked: Locked
  driver: D
  rules: Rules
  rulesFor: For
  filter: Filter
  scopeError: ScopeE
  scopeServices: ScopeR
  emits: Emits
  broadcasts: Broadcasts
  created: Created
  updated: Updated
  removed: Removed
  changed: Changed
  checkReferences: Checks
  extras: Extras<{ softDelete: SoftDelete; version: Version; nested: Nested; aggregate: Aggregate }>
}> =>
  makeResource(
    makeTable(`Resource.make("${name}")`, name, { driver: sqlDriver, ...options } as unknown as Options),
  ) as never

/** From a resource's contract to the resource. */
import type * as Action from "../core/Action.ts"
import { asImplementation } from "../core/toolkit/actions/contract.ts"
import type { Driver } from "../core/toolkit/driver.ts"
import { sqlDriver } from "./drivers/sql/driver.ts"
import { makeResource } from "./engine/actions.ts"
import { implementTable } from "./engine/implementation.ts"
import { findOutline } from "./engine/outline.ts"
import type { BelongsTo, Loading, ManyToMany, ToMany } from "./relations.ts"
import type { ActionName, RulesFor } from "./types/actions.ts"
import type { Made, Nothing, ServerOptions } from "./types/options.ts"
import type { At } from "./types/selected.ts"
import type { Anything, Extras, Spec } from "./types/spec.ts"

/** As in `relations.ts`, a target is `() => void`, so that two resources can name each other. */
type TargetsFor<Relations> = {
  readonly [K in keyof Relations]: Relations[K] extends { readonly foreignKey: unknown }
    ? (() => void) | Loading<unknown, unknown>
    : ManyToMany
}

/** The contract's relations, each with its implemented target. */
export type Retargeted<Relations, Targets> = {
  readonly [K in keyof Relations]: Targets[K & keyof Targets] extends { readonly load: infer Load }
    ? Relations[K] & {
        /** Gives the rows for the keys of one page. */
        readonly load: Load
      }
    : Relations[K] extends { readonly many: false; readonly foreignKey: infer Key }
      ? BelongsTo<Targets[K & keyof Targets], Key>
      : Relations[K] extends { readonly foreignKey: infer Key }
        ? ToMany<Targets[K & keyof Targets], Key>
        : Targets[K & keyof Targets]
}

/**
 * Gives a contract its table and its rules. The result is an ordinary resource.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Rule } from "stagecraft"
 * import { Resource } from "stagecraft/resource"
 *
 * const Users = Resource.contract("users", { id: "id", schema: Schema.Struct({ id: Schema.Int }) })
 * const Posts = Resource.contract("posts", {
 *   id: "id",
 *   schema: Schema.Struct({ id: Schema.Int, authorId: Schema.Int }),
 *   relations: { author: Resource.belongsTo(() => Users, "authorId") },
 * })
 *
 * const users = Resource.implement(Users, { table: "users" })
 * const posts = Resource.implement(Posts, {
 *   table: "posts",
 *   relations: { author: () => users },
 *   rulesFor: { write: [Rule.authenticated] },
 * })
 * ```
 */
export const implement = <
  C extends Spec,
  Locked extends boolean,
  const Targets extends TargetsFor<C["relations"]> = TargetsFor<C["relations"]>,
  const Rules extends ReadonlyArray<Action.Rule<unknown>> = Action.NoRules<unknown>,
  const For extends RulesFor<C["fields"], C["id"], C["readOnly"]> = RulesFor<C["fields"], C["id"], C["readOnly"]>,
  const Emits extends boolean = false,
  ScopeE = never,
  ScopeR = never,
  Created extends Anything = Nothing,
  Updated extends Anything = Nothing,
  Removed extends Anything = Nothing,
  const Broadcasts extends boolean = false,
  Filter = never,
  D extends Driver = never,
  const Checks extends boolean = false,
  Changed extends Anything = Nothing,
>(
  contract: { readonly "~contract": { readonly spec: C; readonly locked: Locked } },
  options: ServerOptions<{
    fields: C["fields"]
    relations: C["relations"]
    writeOnly: C["writeOnly"]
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
  }> & {
    /**
     * The implemented target of each relation, whose rules and scope an include obeys: `() => users`.
     * A `manyToMany` is given whole, with its table, and so is a relation that has a `load`.
     */
    readonly relations?: Targets
  } & ([keyof C["relations"]] extends [never] ? unknown : { readonly relations: unknown }),
): Made<{
  name: C["name"]
  fields: C["fields"]
  id: C["id"]
  relations: Retargeted<C["relations"], Targets>
  readOnly: C["readOnly"]
  writeOnly: C["writeOnly"]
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
  extras: Extras<{ [K in "softDelete" | "version" | "nested" | "aggregate"]: At<C, K> }>
}> => {
  const outline = findOutline(contract)
  if (!outline) throw new TypeError("Resource.implement: expected a contract from Resource.contract")
  const table = implementTable(outline, { driver: sqlDriver, ...options })
  const members = contract as unknown as Readonly<Record<ActionName, Action.Any>>
  return makeResource(table, (action, key) => asImplementation(table.owner, members[key], action)) as never
}

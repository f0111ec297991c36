import type * as Action from "../core/Action.ts"
import { sqlDriver } from "./drivers/sql/driver.ts"
import { resourceOf } from "./engine/actions.ts"
import { makeTable, type Options } from "./engine/table.ts"
import type { Made, Nothing, ServerOptions, SharedOptions, Unwritable } from "./options.ts"
import type { BelongsTo, ToMany } from "./relations.ts"
import type { Anything, Fields } from "./spec.ts"
import type { RulesFor } from "./types.ts"

interface MakeOptions<
  F extends Fields,
  Id,
  Relations,
  ReadOnly,
  WriteOnly,
  Generated,
  Locked,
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
>
  extends
    SharedOptions<F, Id, Relations, ReadOnly, WriteOnly, Generated, Locked>,
    ServerOptions<
      F,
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
      Removed
    > {}

/** The compiler's messages are shorter for the options themselves than for a name with all its arguments. */
type Unnamed<A> = [{ [K in keyof A]: A[K] }][0]

/**
 * Makes the actions of a SQL table: list, find, count, get, create, insert, update, replace and remove.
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
>(
  name: Name,
  options: Unnamed<
    MakeOptions<
      F,
      Id,
      Relations,
      ReadOnly,
      WriteOnly,
      Generated,
      Locked,
      Rules,
      For,
      Filter,
      ScopeE,
      ScopeR,
      Emits,
      Broadcasts,
      Created,
      Updated,
      Removed
    >
  >,
): Made<
  Locked,
  Name,
  F,
  Id,
  Relations,
  Unwritable<ReadOnly, Id, Generated>,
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
  Removed
> =>
  resourceOf(
    makeTable(`Resource.make("${name}")`, name, { driver: sqlDriver, ...options } as unknown as Options),
  ) as never

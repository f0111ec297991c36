import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Action from "../core/Action.ts"
import type { Unavailable } from "../core/errors.ts"
import type { Where } from "../criteria/types.ts"
import type * as Events from "../events/Events.ts"
import { actionsOf } from "./internal/actions.ts"
import { makeTable, type Options, TableKey } from "./internal/table.ts"
import { warnOfOpenSiblings } from "./internal/warnings.ts"
import type { BelongsTo, ToMany } from "./relations.ts"
import type { Columns, Fields, Resource, RulesFor } from "./types.ts"

type Anything = Effect.Effect<unknown, unknown, unknown>
type Nothing = Effect.Effect<never>
type Named<F, Relations> = ReadonlyArray<(keyof F & string) | `${keyof Relations & string}.${string}`>

export const make = <
  const Name extends string,
  const F extends Fields,
  const Id extends keyof F & string,
  const Relations extends Readonly<Record<string, BelongsTo<() => void, keyof F> | ToMany>> = {},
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
>(
  name: Name,
  options: {
    readonly table: string
    readonly id: Id
    /** A field for each column that the resource uses, under the column's name. */
    readonly schema: Schema.Struct<F>
    /** `false` where callers choose the id. */
    readonly generatedId?: Generated
    readonly relations?: Relations
    /** Callers cannot set these. The database's default or the scope fills them. */
    readonly readOnly?: ReadonlyArray<ReadOnly>
    /** Callers cannot see, filter or sort these. */
    readonly writeOnly?: ReadonlyArray<WriteOnly>
    /** Narrows what criteria may name, here and through other resources' relations. */
    readonly criteria?: {
      readonly where?: NoInfer<Named<F, Relations>>
      readonly sort?: NoInfer<Named<F, Relations>>
      readonly search?: NoInfer<Named<F, Relations>>
      readonly includes?: NoInfer<ReadonlyArray<keyof Relations>>
    }
    /** For every action. */
    readonly rules?: Rules
    /** After `rules`: those of `read` or `write`, then the action's own. */
    readonly rulesFor?: For
    /** A filter that every read, write and include obeys. It runs after the rules. */
    readonly scope?: Effect.Effect<
      NoInfer<Where<Schema.Struct.Type<F>> & { readonly [path: `${string}.${string}`]: unknown }>,
      ScopeE,
      ScopeR
    >
    /** Caches the reads. The resource's own writes clear them. */
    readonly cache?: { readonly ttl: Duration.Input }
    /** Sends the resource's `events`, with the row as their payload. */
    readonly events?: { readonly emit?: Emits; readonly broadcast?: boolean }
    /** Each runs in the write's transaction, so a failure undoes the write. */
    readonly on?: {
      readonly created?: (row: NoInfer<Columns<F, WriteOnly>>) => Created
      readonly updated?: (row: NoInfer<Columns<F, WriteOnly>>) => Updated
      readonly removed?: (row: NoInfer<Columns<F, WriteOnly>>) => Removed
    }
  },
): Resource<{
  name: Name
  fields: F
  id: Id
  relations: Relations
  writeOnly: WriteOnly
  readOnly: ReadOnly | (Generated extends true ? Id : never)
  rules: Rules
  rulesFor: For
  scope: Effect.Effect<unknown, ScopeE, ScopeR>
  callbacks:
    | Created
    | Updated
    | Removed
    | (true extends Emits ? Effect.Effect<void, Unavailable, Events.Durable> : never)
}> => {
  const table = makeTable(name, options as unknown as Options)
  warnOfOpenSiblings(name, table.options)
  const actions = actionsOf(table)
  return { ...actions, actions: Object.values(actions), events: table.events, [TableKey]: table } as never
}

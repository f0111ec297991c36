/** A resource's options with the types erased, checked, and turned into the models that criteria use. */
import * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { RuleList } from "../../core/toolkit/derive.ts"
import { type Column, isComparable, makeColumn } from "../../criteria/toolkit/column.ts"
import type { Allowed, Link, Model } from "../../criteria/toolkit/model.ts"
import * as Events from "../../events/Events.ts"
import { once } from "../../shared/once.ts"
import { positiveDuration } from "../../shared/options.ts"
import type { Plain } from "../../shared/plain.ts"
import type { Step } from "../../shared/step.ts"
import type { BelongsTo, ToMany } from "../relations.ts"
import type { Read, Write } from "../types.ts"

export type Change = "created" | "updated" | "removed"

export interface Options {
  readonly table: string
  readonly id: string
  readonly schema: Schema.Struct<Schema.Struct.Fields>
  readonly generatedId?: boolean
  readonly relations?: Readonly<Record<string, BelongsTo | ToMany>>
  readonly readOnly?: ReadonlyArray<string>
  readonly writeOnly?: ReadonlyArray<string>
  readonly criteria?: Allowed
  readonly rules?: RuleList
  readonly rulesFor?: { readonly [K in Read | Write | "read" | "write"]?: RuleList }
  readonly cache?: { readonly ttl: Duration.Input }
  readonly events?: { readonly emit?: boolean; readonly broadcast?: boolean }
  readonly scope?: Effect.Effect<Plain, unknown>
  readonly on?: { readonly [K in Change]?: (row: Plain) => Step }
}

export interface Join extends Link {
  readonly to: () => Table
  /** The column of this table, and the one of the target or of `through`, that are equal. */
  readonly own: Column
  readonly other: () => Column
  readonly through: ToMany["through"]
}

export interface Table {
  readonly name: string
  readonly options: Options
  readonly id: Column
  readonly events: Readonly<Record<Change, Events.Event>>
  readonly cacheMillis: number | undefined
  /** For the scope, which may name any column. */
  readonly all: Model
  /** For callers. */
  readonly visible: Model
}

export const TableKey = Symbol("stagecraft/resource/Table")

const reads: ReadonlyArray<string> = ["list", "find", "count", "get"]
const writes: ReadonlyArray<string> = ["create", "insert", "update", "replace", "remove"]

export const isRead = (action: string): boolean => reads.includes(action)

export const rulesOf = ({ options: { rules = [], rulesFor } }: Table, action: Read | Write): RuleList => [
  ...rules,
  ...(rulesFor?.[isRead(action) ? "read" : "write"] ?? []),
  ...(rulesFor?.[action] ?? []),
]

export const makeTable = (name: string, options: Options): Table => {
  const throwInvalid = (problem: string): never => {
    throw new TypeError(`Resource.make("${name}"): ${problem}`)
  }
  const { schema, relations = {}, readOnly = [], writeOnly = [], criteria = {} } = options
  if (!Schema.isSchema(schema) || schema.ast._tag !== "Objects") throwInvalid("schema must be a Schema.Struct")
  if (typeof options.table !== "string" || options.table === "") throwInvalid("table must be the name of a table")
  const columns = new Map(Object.entries(schema.fields).map(([key, { ast }]) => [key, makeColumn(key, ast)]))
  const columnIn = (all: Model["columns"], key: string, option: string): Column =>
    all.get(key) ?? throwInvalid(`${option} names "${key}", which is not in the schema`)
  const id = columnIn(columns, options.id, "id")
  for (const key of readOnly) columnIn(columns, key, "readOnly")
  for (const key of writeOnly) columnIn(columns, key, "writeOnly")
  if (!isComparable(id) || writeOnly.includes(id.name))
    throwInvalid("the id must be a number or text that callers may see")
  if (id.name !== "id" && columns.has("id"))
    throwInvalid(`the input "id" stands for ${id.name}, so no other column can have that name`)
  // A misspelt name here would leave an action open.
  const stray = Object.keys(options.rulesFor ?? {}).find((key) => ![...reads, ...writes, "read", "write"].includes(key))
  if (stray) throwInvalid(`rulesFor names "${stray}", which is no action`)

  const linksTo = (side: "all" | "visible"): ReadonlyMap<string, Join> =>
    new Map(
      Object.entries(relations).map(([key, relation]) => {
        if (columns.has(key) || key.includes("."))
          throwInvalid(`the relation "${key}" needs a name without a dot that no column has`)
        const to = once(
          () =>
            (relation.target() as unknown as { readonly [TableKey]?: Table } | undefined)?.[TableKey] ??
            throwInvalid(`the relation "${key}" does not lead to a resource`),
        )
        const { many, foreignKey } = relation
        const through = relation.many ? relation.through : undefined
        const own = many ? id : columnIn(columns, foreignKey, key)
        const other = (): Column =>
          through ? { ...id, name: foreignKey } : many ? columnIn(to().all.columns, foreignKey, key) : to().id
        return [key, { name: key, many, embedded: false, target: () => to()[side], to, own, other, through }]
      }),
    )
  const visible = new Map([...columns].filter(([key]) => !writeOnly.includes(key)))
  const payload = Object.fromEntries([...visible].map(([key, column]) => [key, column.schema]))
  const event = (change: Change): Events.Event => Events.make(`${name}.${change}`, payload)
  return {
    name,
    options,
    id,
    events: { created: event("created"), updated: event("updated"), removed: event("removed") },
    cacheMillis:
      options.cache && Duration.toMillis(positiveDuration(`Resource.make("${name}")`, "cache.ttl", options.cache.ttl)),
    all: { id, columns, links: linksTo("all"), allowed: {} },
    visible: { id, columns: visible, links: linksTo("visible"), allowed: criteria },
  }
}

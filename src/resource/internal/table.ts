/** A resource's options with the types erased, checked, and turned into the models that criteria use. */
import * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import type { RuleList } from "../../core/toolkit/derive.ts"
import { type Column, isComparable, makeColumn } from "../../criteria/toolkit/column.ts"
import type { Allowed, Link, Model } from "../../criteria/toolkit/model.ts"
import * as Events from "../../events/Events.ts"
import { once } from "../../shared/once.ts"
import { positiveDuration } from "../../shared/options.ts"
import { isPlain, type Plain } from "../../shared/plain.ts"
import type { Step } from "../../shared/step.ts"
import type { BelongsTo, ToMany } from "../relations.ts"
import type { Read, Write } from "../types.ts"
import { type Timestamp, timestampOf } from "./timestamps.ts"

export type Change = "created" | "updated" | "removed"

export interface Options {
  readonly table: string
  readonly id: string | ReadonlyArray<string>
  readonly columns?: "snake_case" | Readonly<Record<string, string | undefined>>
  readonly timestamps?: { readonly created?: string; readonly updated?: string }
  readonly schema: Schema.Struct<Schema.Struct.Fields>
  readonly generatedId?: boolean
  readonly relations?: Readonly<Record<string, BelongsTo<() => void, string | ReadonlyArray<string>> | ToMany>>
  readonly readOnly?: true | ReadonlyArray<string>
  readonly writeOnly?: ReadonlyArray<string>
  readonly criteria?: Allowed
  readonly rules?: RuleList
  readonly rulesFor?: { readonly [K in Read | Write | "read" | "write"]?: RuleList }
  readonly cache?: { readonly ttl: Duration.Input }
  readonly events?: { readonly emit?: boolean; readonly broadcast?: boolean }
  readonly scope?: Effect.Effect<Plain, unknown>
  readonly on?: { readonly [K in Change]?: (row: Plain) => Step }
}

/** What two tables are joined by. Each list has a column for each part of the id. */
export interface Join extends Link {
  readonly to: () => Table
  /** The columns of this table, and those of the target or of `through` that are equal to them. */
  readonly own: ReadonlyArray<Column>
  readonly other: () => ReadonlyArray<Column>
  /** With its columns that hold the target's id. */
  readonly through: { readonly table: string; readonly to: () => ReadonlyArray<Column> } | undefined
}

export interface Table {
  readonly name: string
  readonly options: Options
  readonly key: ReadonlyArray<Column>
  /** The columns that callers cannot set. */
  readonly readOnly: ReadonlyArray<Column>
  readonly timestamps: { readonly [K in "created" | "updated"]?: Timestamp }
  readonly events: Readonly<Record<Change, Events.Event>>
  readonly cacheMillis: number | undefined
  /** For the scope, which may name any column. Its links lead to unguarded tables. */
  readonly all: Model
  /** For callers. */
  readonly visible: Model
  /** The same table for the server's own code: it has no rules, scope or hidden column. */
  readonly unguarded: Table
}

export const TableKey = Symbol("stagecraft/resource/Table")

export const tableOf = (resource: unknown): Table | undefined =>
  (resource as { readonly [TableKey]?: Table } | undefined)?.[TableKey]

const reads: ReadonlyArray<string> = ["list", "find", "count", "get"]
const writes: ReadonlyArray<string> = ["create", "insert", "update", "replace", "remove"]

export const isRead = (action: string): boolean => reads.includes(action)

export const rulesOf = ({ options: { rules = [], rulesFor } }: Table, action: Read | Write): RuleList => [
  ...rules,
  ...(rulesFor?.[isRead(action) ? "read" : "write"] ?? []),
  ...(rulesFor?.[action] ?? []),
]

const snakeCase = (name: string): string =>
  name
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .replace(/([A-Z])([A-Z][a-z])/g, "$1_$2")
    .toLowerCase()

const columnsOf = ({ schema, columns: names }: Options, refuse: (problem: string) => never): Model["columns"] => {
  if (names !== undefined && names !== "snake_case" && !isPlain(names))
    refuse('columns must be "snake_case", or the name of a column for each field that differs')
  for (const [field, name] of isPlain(names) ? Object.entries(names) : []) {
    if (!Object.hasOwn(schema.fields, field)) refuse(`columns names "${field}", which is not in the schema`)
    if (typeof name !== "string" || name === "") refuse(`columns must give ${field} the name of a column`)
  }
  const sqlNameOf = (field: string): string | undefined =>
    names === "snake_case" ? snakeCase(field) : names && Object.hasOwn(names, field) ? names[field] : undefined
  const columns = Object.entries(schema.fields).map(([field, { ast }]) => ({
    ...makeColumn(field, ast),
    sqlName: sqlNameOf(field),
  }))
  const [first, second] =
    [...Map.groupBy(columns, ({ name, sqlName }) => sqlName ?? name).values()].find(({ length }) => length > 1) ?? []
  if (second) refuse(`${first!.name} and ${second.name} are one column`)
  return new Map(columns.map((column) => [column.name, column]))
}

export const makeTable = (name: string, options: Options): Table => {
  const refuse = (problem: string): never => {
    throw new TypeError(`Resource.make("${name}"): ${problem}`)
  }
  const { schema, relations = {}, readOnly = [], writeOnly = [], criteria = {} } = options
  if (!Schema.isSchema(schema) || schema.ast._tag !== "Objects") refuse("schema must be a Schema.Struct")
  if (typeof options.table !== "string" || options.table === "") refuse("table must be the name of a table")
  const columns = columnsOf(options, refuse)
  const named = (option: string, fields: string | ReadonlyArray<string>, among = columns): Array<Column> =>
    [fields].flat().map((field) => among.get(field) ?? refuse(`${option} names "${field}", which is not in the schema`))
  const [key, hidden] = [named("id", options.id), named("writeOnly", writeOnly)]
  if (key.length === 0 || new Set(key).size < key.length) refuse("id must name a field, or several different ones")
  if (key.some((column) => !isComparable(column) || hidden.includes(column)))
    refuse("the id must be a number or text that callers may see")
  if (key.length === 1 && key[0]!.name !== "id" && columns.has("id"))
    refuse(`the input "id" stands for ${key[0]!.name}, so no other field can have that name; rename it with columns`)
  const unfit = key.length > 1 && key.find((column) => !/^(?!criteria$)\w+$/.test(column.name))
  if (unfit) refuse(`a part of the id cannot be named "${unfit.name}"; rename it with columns`)
  // A misspelt name here would leave an action open.
  const stray = Object.keys(options.rulesFor ?? {}).find((key) => ![...reads, ...writes, "read", "write"].includes(key))
  if (stray) refuse(`rulesFor names "${stray}", which is no action`)
  const timestamps = Record.map((options.timestamps ?? {}) as Record<string, string>, (field, when) => {
    if (when !== "created" && when !== "updated") refuse(`timestamps has "${when}"; it takes created and updated`)
    return (
      timestampOf(named("timestamps", field)[0]!) ?? refuse(`the timestamp ${field} must be a Date, a DateTime or text`)
    )
  }) as Table["timestamps"]

  const joinOf = (field: string, relation: NonNullable<Options["relations"]>[string], isGuarded: boolean): Join => {
    if (columns.has(field) || field.includes(".") || field.startsWith("$"))
      refuse(`the relation "${field}" needs a name that no column has, with no dot and no $ before it`)
    const to = once(() => {
      const target = tableOf(relation.target()) ?? refuse(`the relation "${field}" does not lead to a resource`)
      return isGuarded ? target : target.unguarded
    })
    const matching = (given: ReadonlyArray<Column | string>, id: ReadonlyArray<Column>): Array<Column> => {
      if (given.length !== id.length)
        refuse(`the relation "${field}" needs ${id.length} columns for its id, not ${given.length}`)
      return given.map((each, index) =>
        typeof each === "string" ? { ...id[index]!, name: each, sqlName: undefined } : each,
      )
    }
    const common = { name: field, many: relation.many, embedded: false, target: () => to().visible, to }
    if (!relation.many) {
      const own = named(field, relation.foreignKey)
      return { ...common, own, other: once(() => (matching(own, to().key), to().key)), through: undefined }
    }
    const { foreignKey, through } = relation
    return {
      ...common,
      own: key,
      other: once(() => matching(through ? [foreignKey].flat() : named(field, foreignKey, to().all.columns), key)),
      through: through && { table: through.table, to: once(() => matching([through.to].flat(), to().key)) },
    }
  }
  const linksOf = (isGuarded: boolean): ReadonlyMap<string, Join> =>
    new Map(Object.entries(relations).map(([field, relation]) => [field, joinOf(field, relation, isGuarded)]))

  const visible = new Map([...columns].filter(([, column]) => !hidden.includes(column)))
  const payload = Object.fromEntries([...visible].map(([field, column]) => [field, column.schema]))
  const event = (change: Change): Events.Event => Events.make(`${name}.${change}`, payload)
  const all: Model = { name, key, columns, links: linksOf(false), allowed: {} }
  const { rules: _rules, rulesFor: _rulesFor, scope: _scope, ...open } = options
  const unguarded: Table = {
    name,
    options: open,
    key,
    readOnly: [],
    timestamps,
    events: { created: event("created"), updated: event("updated"), removed: event("removed") },
    cacheMillis:
      options.cache && Duration.toMillis(positiveDuration(`Resource.make("${name}")`, "cache.ttl", options.cache.ttl)),
    all,
    visible: all,
    get unguarded() {
      return unguarded
    },
  }
  return {
    ...unguarded,
    options,
    readOnly: [
      ...named("readOnly", readOnly === true ? [] : readOnly),
      ...Object.values(timestamps).map(({ column }) => column),
    ],
    visible: { name, key, columns: visible, links: linksOf(true), allowed: criteria },
  }
}

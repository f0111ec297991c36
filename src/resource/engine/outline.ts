/** What callers can know of a resource: its fields and relations, checked. A contract has no more, and a table adds to it. */
import * as Arr from "effect/Array"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import { type Column, isComparable, makeColumn } from "../../core/toolkit/columns/column.ts"
import type { Allowed, Link, Model } from "../../criteria/toolkit/model.ts"
import { type Event, make as makeEvent } from "../../events/event.ts"
import { once } from "../../shared/once.ts"
import type { BelongsTo, ManyToManyContract, Names, ToMany } from "../relations.ts"
import type { Change } from "../types/spec.ts"
import { type Timestamp, makeTimestamp } from "./timestamps.ts"
import type { Measurable } from "./totals/plan.ts"

export type Relation = BelongsTo<() => void, Names> | ToMany | ManyToManyContract

export interface OutlineOptions {
  readonly id: Names
  readonly timestamps?: { readonly created?: string; readonly updated?: string }
  readonly schema: Schema.Struct<Schema.Struct.Fields>
  readonly generatedId?: boolean
  readonly relations?: Readonly<Record<string, Relation>>
  readonly readOnly?: true | ReadonlyArray<string>
  readonly writeOnly?: ReadonlyArray<string>
  readonly strict?: boolean | undefined
  readonly criteria?: Allowed
  readonly softDelete?: string | undefined
  readonly version?: string | undefined
  readonly nested?: ReadonlyArray<string> | undefined
  readonly aggregate?: Measurable | undefined
}

export interface OutlineLink extends Link {
  readonly to: () => Outline
}

export interface Outline {
  /** The call that has made it, for messages. */
  readonly owner: string
  readonly name: string
  readonly options: OutlineOptions
  readonly key: Arr.NonEmptyReadonlyArray<Column>
  /** With those that callers cannot see. */
  readonly columns: Model["columns"]
  /** The columns that callers cannot set. */
  readonly readOnly: ReadonlyArray<Column>
  readonly timestamps: { readonly [K in "created" | "updated"]?: Timestamp }
  /** The time at which a row was removed, where rows are kept. */
  readonly removedAt: Timestamp | undefined
  readonly version: Column | undefined
  readonly events: Readonly<Record<Change, Event>>
  /** For callers. */
  readonly visible: Model
}

export const OutlineKey = Symbol("stagecraft/resource/Outline")

/** Undefined for all but a contract. */
export const findOutline = (contract: unknown): Outline | undefined =>
  (contract as { readonly [OutlineKey]?: Outline } | undefined)?.[OutlineKey]

export const invalid = (owner: string, problem: string): never => {
  throw new TypeError(`${owner}: ${problem}`)
}

export const columnsNamed = (owner: string, option: string, fields: Names, among: Model["columns"]): Array<Column> =>
  [fields]
    .flat()
    .map((field) => among.get(field) ?? invalid(owner, `${option} names "${field}", which is not in the schema`))

export const makeSchemaColumns = (owner: string, { schema }: OutlineOptions): ReadonlyArray<Column> => {
  if (!Schema.isSchema(schema) || schema.ast._tag !== "Objects") return invalid(owner, "schema must be a Schema.Struct")
  if (schema.ast.encoding || !schema.fields)
    return invalid(
      owner,
      "schema must be a Schema.Struct that is not transformed as a whole; in place of Schema.encodeKeys, use the option columns",
    )
  return Object.entries(schema.fields).map(([field, { ast }]) => makeColumn(field, ast))
}

/** Its links lead to contracts. */
export const makeOutline = (
  owner: string,
  name: string,
  options: OutlineOptions,
  all: ReadonlyArray<Column>,
): Outline => {
  const refuse = (problem: string): never => invalid(owner, problem)
  const { relations = {}, readOnly = [], writeOnly = [], criteria = {} } = options
  const columns = new Map(all.map((column) => [column.name, column]))
  const named = (option: string, fields: Names): Array<Column> => columnsNamed(owner, option, fields, columns)
  const key = named("id", options.id)
  const hidden = named("writeOnly", writeOnly)
  if (!Arr.isArrayNonEmpty(key) || new Set(key).size < key.length)
    return refuse("id must name a field, or several different ones")
  if (key.some((column) => !isComparable(column) || hidden.includes(column)))
    refuse("the id must be a number or text that callers may see")
  if (key.length === 1 && key[0].name !== "id" && columns.has("id"))
    refuse(`the input "id" stands for ${key[0].name}, so no other field can have that name; rename it with columns`)
  const unfit = key.length > 1 && key.find((column) => !/^(?!criteria$)\w+$/.test(column.name))
  if (unfit) refuse(`a part of the id cannot be named "${unfit.name}"; rename it with columns`)
  const timestamps = Record.map((options.timestamps ?? {}) as Record<string, string>, (field, when) => {
    if (when !== "created" && when !== "updated") refuse(`timestamps has "${when}"; it takes created and updated`)
    const [column] = named("timestamps", field)
    return (column && makeTimestamp(column)) ?? refuse(`the timestamp ${field} must be a Date, a DateTime or text`)
  }) as Outline["timestamps"]

  const [removed] = named("softDelete", options.softDelete ?? [])
  const removedAt = removed?.nullable ? makeTimestamp(removed) : undefined
  if (removed && !removedAt)
    refuse(`softDelete needs a Date, a DateTime or text that may be null, which ${removed.name} is not`)
  const [version] = named("version", options.version ?? [])
  if (version && (version.kind !== "integer" || version.nullable || hidden.includes(version) || key.includes(version)))
    refuse(`version needs a whole number that callers see and that is never null, which ${version.name} is not`)
  for (const field of options.nested ?? []) {
    const relation = Object.hasOwn(relations, field) ? relations[field] : undefined
    if (!relation?.many || !("foreignKey" in relation) || "through" in relation || "load" in relation)
      refuse(`nested names "${field}", which is no hasMany relation to a table`)
  }

  const makeLink = (field: string, relation: Relation): OutlineLink => {
    if (columns.has(field) || field.includes(".") || field.startsWith("$"))
      refuse(`the relation "${field}" needs a name that no column has, with no dot and no $ before it`)
    if (!relation.many) named(field, relation.foreignKey)
    const to = once(
      () => findOutline(relation.target()) ?? refuse(`the relation "${field}" does not lead to a contract`),
    )
    return { name: field, many: relation.many, embedded: false, target: () => to().visible, to }
  }
  const links = new Map(Object.entries(relations).map(([field, relation]) => [field, makeLink(field, relation)]))

  const visible = new Map([...columns].filter(([, column]) => !hidden.includes(column)))
  const payload = Object.fromEntries([...visible].map(([field, column]) => [field, column.schema]))
  const event = (change: Change): Event => makeEvent(`${name}.${change}`, payload)
  return {
    owner,
    name,
    options,
    key,
    columns,
    readOnly: [
      ...named("readOnly", readOnly === true ? [] : readOnly),
      ...Object.values(timestamps).map(({ column }) => column),
      ...[removed, version].filter((column) => column !== undefined),
    ],
    timestamps,
    removedAt,
    version,
    events: { created: event("created"), updated: event("updated"), removed: event("removed") },
    visible: { name, key, columns: visible, links, allowed: criteria },
  }
}

/** A resource's options with the types erased, checked, and turned into the models that criteria use. */
import * as Arr from "effect/Array"
import * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type { RuleList } from "../../core/toolkit/actions/derive.ts"
import type { Column } from "../../core/toolkit/columns/column.ts"
import type { Driver } from "../../core/toolkit/driver.ts"
import type { Condition } from "../../criteria/toolkit/condition.ts"
import type { Model } from "../../criteria/toolkit/model.ts"
import type { Erased } from "../../shared/erased.ts"
import { once } from "../../shared/once.ts"
import { positiveDuration } from "../../shared/options.ts"
import { isPlain, type Plain } from "../../shared/plain.ts"
import type { Database, Join as StoredJoin, StoredTable } from "../driver.ts"
import type { ToMany } from "../relations.ts"
import type { ActionName } from "../types/actions.ts"
import type { Change } from "../types/spec.ts"
import {
  columnsNamed,
  makeSchemaColumns,
  invalid,
  makeOutline,
  type Outline,
  type OutlineLink,
  findOutline,
  type OutlineOptions,
  type Relation,
} from "./outline.ts"
import { getGroup, isActionOrGroup } from "./signatures.ts"

/** A row before and after a write. */
interface Sides {
  readonly before: Plain | undefined
  readonly after: Plain | undefined
}

export interface Options extends OutlineOptions {
  readonly driver: Driver
  readonly table: string
  readonly columns?: "snake_case" | Readonly<Record<string, string | undefined>>
  readonly rules?: RuleList
  readonly rulesFor?: { readonly [K in ActionName | "read" | "write"]?: RuleList }
  readonly cache?: { readonly ttl: Duration.Input }
  readonly events?: { readonly emit?: boolean; readonly broadcast?: boolean }
  readonly scope?: Effect.Effect<Plain, unknown>
  readonly on?: { readonly [K in Change]?: (row: Plain) => Erased } & { readonly changed?: (sides: Sides) => Erased }
  readonly checkReferences?: boolean
}

export interface Join extends StoredJoin {
  readonly to: () => Table
  readonly load?: undefined
}

/** A relation whose rows come from a function. It may lead to a contract. */
export interface LoadedLink extends OutlineLink, Pick<Join, "own" | "other"> {
  readonly load: (ids: ReadonlyArray<unknown>) => Erased<ReadonlyArray<Plain | null | undefined>>
  /** The target, if it is a resource, whose rules and scope then hold for the loaded rows. */
  readonly guard: () => Table | undefined
}

export type TableLink = Join | LoadedLink

export interface Table extends Outline, StoredTable {
  readonly connect: Erased<Database>
  readonly options: Options
  readonly cacheMillis: number | undefined
  /** For the scope, which may name any column. Its links lead to unguarded tables. */
  readonly all: Model
  /** The same table for the server's own code: it has no rules, scope or hidden column. */
  readonly unguarded: Table
  /** The same again, with the scope. Its links lead to scoped tables. */
  readonly scoped: Table
  /** It is one of those two, so it has no cache and no limits. */
  readonly isOwn: boolean
  readonly version: Column | undefined
  /** The rows that have not been removed. */
  readonly present: Condition
}

type View = "guarded" | "scoped" | "unguarded"

export const TableKey = Symbol("stagecraft/resource/Table")

export const findTable = (resource: unknown): Table | undefined =>
  (resource as { readonly [TableKey]?: Table } | undefined)?.[TableKey]

export const listRules = ({ options: { rules = [], rulesFor } }: Table, action: ActionName): RuleList => [
  ...rules,
  ...(rulesFor?.[getGroup(action)] ?? []),
  ...(rulesFor?.[action] ?? []),
]

const snakeCase = (name: string): string =>
  name
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .replace(/([A-Z])([A-Z][a-z])/g, "$1_$2")
    .toLowerCase()

const makeColumns = (owner: string, options: Options): ReadonlyArray<Column> => {
  const refuse = (problem: string): never => invalid(owner, problem)
  const { schema, table, columns: names } = options
  const fields = makeSchemaColumns(owner, options)
  if (typeof table !== "string" || table === "") refuse("table must be the name of a table")
  if (names !== undefined && names !== "snake_case" && !isPlain(names))
    refuse('columns must be "snake_case", or the name of a column for each field that differs')
  for (const [field, name] of isPlain(names) ? Object.entries(names) : []) {
    if (!Object.hasOwn(schema.fields, field)) refuse(`columns names "${field}", which is not in the schema`)
    if (typeof name !== "string" || name === "") refuse(`columns must give ${field} the name of a column`)
  }
  const findSqlName = (field: string): string | undefined => {
    if (names === "snake_case") return snakeCase(field)
    return names && Object.hasOwn(names, field) ? names[field] : undefined
  }
  const columns = fields.map((column) => ({ ...column, sqlName: findSqlName(column.name) }))
  const [first, second] =
    [...Map.groupBy(columns, ({ name, sqlName }) => sqlName ?? name).values()].find(({ length }) => length > 1) ?? []
  if (first && second) refuse(`${first.name} and ${second.name} are one column`)
  return columns
}

const makeLink = ({ owner, key, columns }: Outline, name: string, relation: Relation, view: View): TableLink => {
  const refuse = (problem: string): never => invalid(owner, `the relation "${name}" ${problem}`)
  if (!("foreignKey" in relation)) return refuse("needs its { through, from, to }")
  const { many, foreignKey, through, load } = relation as ToMany & Partial<Pick<LoadedLink, "load">>
  const matching = (given: ReadonlyArray<Column | string>, id: ReadonlyArray<Column>): Array<Column> => {
    if (given.length !== id.length) refuse(`needs ${id.length} columns for its id, not ${given.length}`)
    return Arr.zipWith(given, id, (each, part) =>
      typeof each === "string" ? { ...part, name: each, sqlName: undefined } : each,
    )
  }
  const own = many ? key : columnsNamed(owner, name, foreignKey, columns)
  const findOther = (target: Outline): ReadonlyArray<Column> => {
    if (through) return matching([foreignKey].flat(), key)
    if (many) return matching(columnsNamed(owner, name, foreignKey, target.columns), key)
    matching(own, target.key)
    return target.key
  }
  const linkTo = <T extends Outline>(to: () => T): Omit<LoadedLink, "load" | "guard"> & { readonly to: () => T } => ({
    name,
    many,
    embedded: false,
    target: () => to().visible,
    to,
    own,
    other: once(() => findOther(to())),
  })

  const findTarget = (): Table | undefined => {
    const target = findTable(relation.target())
    return view === "guarded" ? target : target?.[view]
  }

  if ("load" in relation) {
    if (typeof load !== "function") return refuse("needs a function as its load")
    const to = once(
      () =>
        findTable(relation.target()) ??
        findOutline(relation.target()) ??
        refuse("does not lead to a resource or a contract"),
    )
    return { ...linkTo(to), load, guard: findTarget }
  }
  const to = once(() => findTarget() ?? refuse("does not lead to a resource"))
  return {
    ...linkTo(to),
    through: through && { table: through.table, to: once(() => matching([through.to].flat(), to().key)) },
  }
}

export const makeTable = (owner: string, name: string, options: Options): Table => {
  const refuse = (problem: string): never => invalid(owner, problem)
  const outline = makeOutline(owner, name, options, makeColumns(owner, options))
  const { key, columns } = outline
  const { relations = {} } = options
  if (!options.driver?.["~connect"]) refuse("driver must be a driver, such as Memory.driver")
  // A misspelt name here would leave an action open.
  const stray = Object.keys(options.rulesFor ?? {}).find((key) => !isActionOrGroup(key))
  if (stray) refuse(`rulesFor names "${stray}", which is no action`)

  const makeLinks = (view: View): ReadonlyMap<string, TableLink> =>
    new Map(Object.entries(relations).map(([field, relation]) => [field, makeLink(outline, field, relation, view)]))

  const all: Model = { name, key, columns, links: makeLinks("unguarded"), allowed: {} }
  const { rules: _rules, rulesFor: _rulesFor, ...withScope } = options
  const { scope: _scope, ...open } = withScope
  const removed = outline.removedAt?.column
  const present: Condition = removed ? { is: "null", target: { links: [], column: removed } } : { is: "and", of: [] }
  const cacheMillis = options.cache && Duration.toMillis(positiveDuration(owner, "cache.ttl", options.cache.ttl))
  const makeView = (own: Pick<Table, "options" | "readOnly" | "visible" | "isOwn">): Table => ({
    ...outline,
    ...own,
    storedName: options.table,
    connect: options.driver["~connect"] as Erased<Database>,
    cacheMillis,
    present,
    all,
    get unguarded() {
      return unguarded
    },
    get scoped() {
      return scoped
    },
  })
  const unguarded = makeView({ options: open, readOnly: [], visible: all, isOwn: true })
  const scoped = makeView({
    options: withScope,
    readOnly: [],
    visible: { ...all, links: makeLinks("scoped") },
    isOwn: true,
  })
  const visible = { ...outline.visible, links: makeLinks("guarded") }
  return makeView({ options, readOnly: outline.readOnly, visible, isOwn: false })
}

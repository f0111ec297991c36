/** Tables as values that never change, so that a transaction is a newer value, and a rollback keeps the older one. */
import * as HashMap from "effect/HashMap"
import * as HashSet from "effect/HashSet"
import * as Option from "effect/Option"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { convertToKind } from "../../../core/toolkit/columns/kinds.ts"
import { identify } from "../../../criteria/toolkit/predicate.ts"

export interface Row {
  /** Its place in the order of insertion, which tells it from every other row. */
  readonly place: number
  /** By the columns' names in the database. */
  readonly cells: ReadonlyMap<string, unknown>
}

/** The places of the rows that have each value of a column. */
interface Index {
  readonly column: Column
  readonly places: HashMap.HashMap<unknown, HashSet.HashSet<number>>
}

export interface Rows {
  readonly byPlace: HashMap.HashMap<number, Row>
  readonly nextPlace: number
  /** For each column of a key, the greatest whole number that a row has had. */
  readonly lastIds: ReadonlyMap<string, bigint>
  /** The columns of the resources that have added rows. */
  readonly names: ReadonlySet<string>
  /** Each is made when it is first needed, and is then kept up by every change. */
  readonly indexes: Map<string, Index>
}

/** By their names. */
export type Tables = ReadonlyMap<string, Rows>

export const getRows = (tables: Tables, name: string): Rows =>
  tables.get(name) ?? {
    byPlace: HashMap.empty(),
    nextPlace: 0,
    lastIds: new Map(),
    names: new Set(),
    indexes: new Map(),
  }

export const getStoredName = ({ name, sqlName }: Column): string => sqlName ?? name

/** Two resources may read one column as different kinds. */
export const readCell = (column: Column, { cells }: Row): unknown => {
  const json = cells.get(getStoredName(column)) ?? null
  return column.kind === "json" ? json : convertToKind(column, json)
}

const getPlaces = ({ places }: Index, value: unknown): HashSet.HashSet<number> =>
  Option.getOrElse(HashMap.get(places, value), () => HashSet.empty())

const changeIndex = (index: Index, row: Row | undefined, change: typeof HashSet.add): Index => {
  if (!row) return index
  const { column, places } = index
  const value = identify(column, readCell(column, row))
  const changed = change(getPlaces(index, value), row.place)
  return {
    column,
    places: HashSet.isEmpty(changed) ? HashMap.remove(places, value) : HashMap.set(places, value, changed),
  }
}

const getIndex = ({ byPlace, indexes }: Rows, column: Column): Index => {
  const name = `${column.kind} ${getStoredName(column)}`
  const empty: Index = { column, places: HashMap.empty() }
  const index = indexes.get(name) ?? HashMap.reduce(byPlace, empty, (each, row) => changeIndex(each, row, HashSet.add))
  indexes.set(name, index)
  return index
}

/** The rows that have all of these values, which is every row if none is given. They are in no order. */
export const lookUp = (rows: Rows, values: ReadonlyArray<readonly [Column, unknown]>): Array<Row> => {
  const [fewest, ...others] = values
    .map(([column, json]) => getPlaces(getIndex(rows, column), identify(column, json)))
    .sort((a, b) => HashSet.size(a) - HashSet.size(b))
  if (!fewest) return HashMap.toValues(rows.byPlace)
  return [...fewest]
    .filter((place) => others.every((places) => HashSet.has(places, place)))
    .map((place) => HashMap.getUnsafe(rows.byPlace, place))
}

/** Adds, changes or removes the row at a place. */
export const setRow = (rows: Rows, place: number, cells: Row["cells"] | undefined): Rows => {
  const before = Option.getOrUndefined(HashMap.get(rows.byPlace, place))
  const after = cells && { place, cells }
  const keepUp = (index: Index): Index => changeIndex(changeIndex(index, before, HashSet.remove), after, HashSet.add)
  return {
    ...rows,
    byPlace: after ? HashMap.set(rows.byPlace, place, after) : HashMap.remove(rows.byPlace, place),
    nextPlace: Math.max(rows.nextPlace, place + 1),
    indexes: new Map(Array.from(rows.indexes, ([name, index]) => [name, keepUp(index)])),
  }
}

/** Changes to tables in memory. Each gives the new tables, or a Refusal. */
import * as Arr from "effect/Array"
import * as Result from "effect/Result"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { formatDecimal, parseDecimal } from "../../../core/toolkit/columns/decimal.ts"
import { type Key, type Match, type Pair, Refusal, type StoredTable, type Values } from "../../driver.ts"
import { copyCell, findRows } from "./reads.ts"
import { getRows, getStoredName, lookUp, readCell, type Row, type Rows, setRow, type Tables } from "./tables.ts"

/** What a migration would declare of a table. Columns are named as in the database. */
export interface TableOptions {
  /** The columns that tell rows apart. The default is the resource's id. */
  readonly primaryKey?: ReadonlyArray<string>
  /** The columns of each unique index. As in SQL, rows with a null in one do not clash. */
  readonly unique?: ReadonlyArray<ReadonlyArray<string>>
  /** Columns that refuse null though their field is optional or nullable. A `replace` that omits one gives it its default. */
  readonly notNull?: ReadonlyArray<string>
  /** For a new row that lacks the column: a value in its JSON form, or a function that gives one. */
  readonly defaults?: Readonly<Record<string, unknown>>
}

export type Change<A> = (tables: Tables) => Result.Result<readonly [A, Tables], Refusal>

/** A decimal has one form, as a column of numbers gives it. */
const toCell = ({ kind }: Column, json: unknown): unknown => {
  const decimal = kind === "decimal" && parseDecimal(json)
  return decimal ? formatDecimal(decimal) : copyCell(json)
}

const toEntries = (values: Values): Array<[string, unknown]> =>
  Array.from(values, ([column, json]) => [getStoredName(column), toCell(column, json)])

const findColumn = ({ columns }: StoredTable, name: string): Column | undefined =>
  [...columns.values()].find((column) => getStoredName(column) === name)

/** A table may have columns that one of its resources lacks. Any value can be compared as text. */
const getColumn = (table: StoredTable, name: string): Column =>
  findColumn(table, name) ?? { ...table.key[0], name, sqlName: name, kind: "text" }

const listKeys = ({ key }: StoredTable, { primaryKey, unique = [] }: TableOptions): Array<ReadonlyArray<string>> => [
  primaryKey ?? key.map(getStoredName),
  ...unique,
]

export const listUniqueKeys = (table: StoredTable, options: TableOptions): Array<Array<Column>> =>
  listKeys(table, options)
    .map((names) => names.map((name) => findColumn(table, name)))
    .filter((key) => key.every((column) => column !== undefined))

/** Gives the names of the table's columns, as far as they are known. A misspelt one would go unenforced. */
const checkNames = (table: StoredTable, options: TableOptions, rows: Rows): Set<string> => {
  const { notNull = [], defaults = {} } = options
  const names = new Set([...rows.names, ...Array.from(table.columns.values(), getStoredName), ...Object.keys(defaults)])
  const stray = [...listKeys(table, options).flat(), ...notNull].find((name) => !names.has(name))
  if (stray === undefined) return names
  throw new TypeError(
    `The table ${table.storedName} has the column "${stray}", which its resource lacks. Mend the name, or give it a default, such as null`,
  )
}

const isRequired = (column: Column, { notNull = [] }: TableOptions): boolean =>
  !column.nullable || notNull.includes(getStoredName(column))

const addDefaults = (
  cells: Map<string, unknown>,
  { defaults = {} }: TableOptions,
  names: ReadonlyArray<string>,
): void => {
  for (const [name, initial] of Object.entries(defaults)) {
    if (names.includes(name)) cells.set(name, copyCell(typeof initial === "function" ? initial() : initial))
  }
}

const findRefusal = (table: StoredTable, options: TableOptions, rows: Rows, row: Row): Refusal | undefined => {
  const missing = [...table.columns.values()].find(
    (column) => isRequired(column, options) && readCell(column, row) === null,
  )
  if (missing) return new Refusal({ kind: "notNull", columns: [missing] })
  const isTaken = (names: ReadonlyArray<string>): boolean => {
    const columns = names.map((name) => getColumn(table, name))
    const values = columns.map((column) => [column, readCell(column, row)] as const)
    return values.every(([, json]) => json !== null) && lookUp(rows, values).some(({ place }) => place !== row.place)
  }
  const taken = listKeys(table, options).find(isTaken)
  return taken && new Refusal({ kind: "unique", columns: taken.flatMap((name) => findColumn(table, name) ?? []) })
}

/** Whether new ids of this column count up. */
const isSerial = ({ kind }: Column): boolean => kind === "integer" || kind === "number" || kind === "bigint"

const makeId = (column: Column, { lastIds }: Rows): unknown => {
  if (isSerial(column)) return String((lastIds.get(getStoredName(column)) ?? 0n) + 1n)
  return column.kind === "text" ? crypto.randomUUID() : null
}

const raiseLastIds = (rows: Rows, key: ReadonlyArray<Column>, row: Row): Rows => {
  const lastIds = new Map(rows.lastIds)
  for (const column of key.filter(isSerial)) {
    const name = getStoredName(column)
    const digits = String(readCell(column, row))
    if (/^\d+$/.test(digits) && BigInt(digits) > (lastIds.get(name) ?? 0n)) lastIds.set(name, BigInt(digits))
  }
  return { ...rows, lastIds }
}

/** The id, and the parts of a primary key that the writer does not know of, which are counted. */
const listGenerated = (table: StoredTable, { primaryKey = [] }: TableOptions): Array<Column> => [
  ...table.key,
  ...primaryKey
    .filter((name) => !findColumn(table, name))
    .map((name): Column => ({ ...getColumn(table, name), kind: "bigint" })),
]

const addRow = (
  table: StoredTable,
  options: TableOptions,
  values: Values,
  rows: Rows,
): Result.Result<readonly [Key, Rows], Refusal> => {
  const cells = new Map(toEntries(values))
  const lacking = Object.keys(options.defaults ?? {}).filter((name) => !cells.has(name))
  addDefaults(cells, options, lacking)
  const generated = listGenerated(table, options)
  for (const column of generated) {
    const name = getStoredName(column)
    if (!values.has(column)) cells.set(name, cells.get(name) ?? makeId(column, rows))
  }
  const row = { place: rows.nextPlace, cells }
  const refusal = findRefusal(table, options, rows, row)
  if (refusal) return Result.fail(refusal)
  const key = table.key.map((column) => readCell(column, row))
  return Result.succeed([key, raiseLastIds(setRow(rows, row.place, cells), generated, row)])
}

export const insert =
  (table: StoredTable, options: TableOptions, values: Values): Change<Key> =>
  (tables) => {
    const rows = getRows(tables, table.storedName)
    const names = checkNames(table, options, rows)
    const added = addRow(table, options, values, { ...rows, names })
    return Result.map(added, ([key, changed]) => [key, new Map(tables).set(table.storedName, changed)])
  }

export const update =
  (match: Match, options: TableOptions, values: Values, omitted: ReadonlyArray<Column>): Change<number> =>
  (tables) => {
    const { table } = match
    const { version } = table
    const found = findRows(tables, match)
    const reset = omitted.filter((column) => isRequired(column, options)).map(getStoredName)
    let rows = getRows(tables, table.storedName)
    for (const { place, cells: before } of found) {
      const cells = new Map([...before, ...toEntries(values)])
      addDefaults(cells, options, reset)
      if (version) cells.set(getStoredName(version), Number(cells.get(getStoredName(version))) + 1)
      const refusal = findRefusal(table, options, rows, { place, cells })
      if (refusal) return Result.fail(refusal)
      rows = setRow(rows, place, cells)
    }
    return Result.succeed([found.length, new Map(tables).set(table.storedName, rows)])
  }

const removeRows = (tables: Tables, table: string, found: ReadonlyArray<Row>): Tables =>
  new Map(tables).set(
    table,
    found.reduce((rows, { place }) => setRow(rows, place, undefined), getRows(tables, table)),
  )

export const remove =
  (match: Match): Change<number> =>
  (tables) => {
    const found = findRows(tables, match)
    return Result.succeed([found.length, removeRows(tables, match.table.storedName, found)])
  }

export const link =
  ({ table, values }: Pair, options: TableOptions): Change<boolean> =>
  (tables) => {
    const rows = getRows(tables, table)
    if (lookUp(rows, [...values]).length > 0) return Result.succeed([false, tables])
    const key = [...values.keys()]
    if (!Arr.isArrayNonEmpty(key)) throw new TypeError(`A row of ${table} needs the ids that it links`)
    const columns = new Map(key.map((column) => [column.name, column]))
    const added = addRow({ storedName: table, key, columns }, options, values, rows)
    return Result.map(added, ([, changed]) => [true, new Map(tables).set(table, changed)])
  }

export const unlink =
  ({ table, values }: Pair): Change<boolean> =>
  (tables) => {
    const found = lookUp(getRows(tables, table), [...values])
    return Result.succeed([found.length > 0, removeRows(tables, table, found)])
  }

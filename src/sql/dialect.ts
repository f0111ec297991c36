import { memoize } from "effect/Function"
import type { SqlClient } from "effect/sql/SqlClient"
import { fragment, type Fragment, isFragment, parameter } from "effect/sql/Statement"
/** The SQL for a column, by its mapping. Every value of a filter is bound, and every name comes from a schema. */
import type { Column } from "../core/toolkit/columns/column.ts"
import type { Bound, Match } from "../core/toolkit/columns/operators.ts"
import { hasNumber } from "./columns/digits.ts"
import {
  amongBy,
  amongIn,
  asGiven,
  boundBy,
  type Comparison,
  type Database,
  type Mapping,
  type Reading,
  type Ref,
} from "./columns/mapping.ts"
import { isFinerThanRead } from "./columns/times.ts"
import { chooseForDatabase } from "./databases.ts"
import { mysql } from "./mysql/columns.ts"
import { postgres } from "./postgres/columns.ts"
import { sqlite } from "./sqlite/columns.ts"

export type { Ref }

/** Values are in their JSON form. */
export interface Dialect {
  readonly readCatalog: Database["readCatalog"]
  /** Whether the column's type can hold its field. If not, the members that need a mapping throw. */
  readonly canHold: (ref: Ref) => boolean
  /** Why the column would not keep a value as it is, if that is so. */
  readonly unstorable: (ref: Ref, json: unknown) => string | undefined
  /** A value to write. */
  readonly bind: (ref: Ref, json: unknown) => Fragment
  /** The same for an UPDATE. A value that was read keeps what is stored, such as its microseconds. */
  readonly assign: (ref: Ref, json: unknown) => Fragment
  /** The same, for a value that comes from a joined table of keys. */
  readonly assignJoined: (ref: Ref) => Joined
  /** Whether numbers inside the value may be stored with more digits, which the text of `select` then has. */
  readonly mayLackDigits: (ref: Ref, json: unknown) => boolean
  /** It has no parameters. */
  readonly select: (ref: Ref) => Fragment
  /** From what the driver gives for `select` to the JSON form. */
  readonly reader: (ref: Ref) => (cell: unknown) => unknown
  readonly isNull: (ref: Ref) => Fragment
  readonly among: (ref: Ref, values: ReadonlyArray<unknown>) => Fragment
  readonly bound: (ref: Ref, operator: Bound, value: unknown) => Fragment
  readonly match: (ref: Ref, operator: Match, text: string) => Fragment
  /** Whether a list holds the value, which is one of `item`. */
  readonly has: (ref: Ref, item: Column, value: unknown) => Fragment
  readonly order: (ref: Ref, descending: boolean, nullable: boolean) => Fragment
  /** LIMIT and OFFSET. */
  readonly page: (limit: number, offset: number) => Fragment

  /** Equality as the database has it for a key, under the column's own type and collation. */
  readonly isKey: (ref: Ref, value: unknown) => Fragment
  /** Whether keys that the database holds equal always have one JSON form. */
  readonly hasOneForm: (ref: Ref) => boolean
  /** Keys as a table to join, which finds their rows as `isKey` does. Its column `i` is each key's index. */
  readonly listKeys: (
    refs: ReadonlyArray<Ref>,
    keys: ReadonlyArray<ReadonlyArray<unknown>>,
    alias: string,
    more?: More,
  ) => KeyTable
  /** The value as it is compared. */
  readonly compared: (ref: Ref) => Fragment

  /** A row's place in `order`, for a cursor. It is exact, also where the schema reads less than is stored. */
  readonly position: (ref: Ref) => Position
}

/** Further columns of a table of keys, which are named `v0` and so on. */
interface More {
  /** An expression of each one's type. */
  readonly types: ReadonlyArray<Fragment>
  readonly getCells: (index: number) => ReadonlyArray<Fragment>
}

/** A value as some cells of a joined row. */
interface Joined {
  /** What each cell has the type of, in terms of the column. */
  readonly types: ReadonlyArray<Fragment>
  readonly getCells: (json: unknown) => ReadonlyArray<Fragment>
  /** The new value, given the name of each cell. */
  readonly toValue: (name: (cell: number) => Fragment) => Fragment
}

interface KeyTable {
  /** With its alias. */
  readonly rows: Fragment
  readonly on: Fragment
}

interface Position {
  /** It has no parameters. */
  readonly select: Fragment
  /** Gives JSON that `isPosition` takes. */
  readonly read: (cell: unknown) => unknown
  /** Whether a value that `isPosition` takes has a place in this column. */
  readonly fits: (position: unknown) => boolean
  readonly compare: (sign: "<" | "=" | ">", position: unknown) => Fragment
}

const signs = { $gt: ">", $gte: ">=", $lt: "<", $lte: "<=" } as const

/** A batch has thousands of these, and a whole statement for each would be most of its memory. */
const toFragment = (value: unknown): Fragment => (isFragment(value) ? value : fragment([parameter(value)]))

const orNull =
  ({ read }: Reading): Reading["read"] =>
  (cell) =>
    cell === null || cell === undefined ? null : read(cell)

/** A NOT NULL column can still hold JSON's own null. */
const needsJsonNull = ({ column, stored }: Ref): boolean =>
  column.shape.kind === "any" && stored?.notNull === true && stored.type !== "array"

const makeDialect = (sql: SqlClient, database: Database): Dialect => {
  const getMapping = memoize((ref: Ref): Mapping => {
    const mapping = database.findMapping(ref)
    if (mapping) return mapping
    const { item, kind } = ref.column
    throw new TypeError(
      `The column ${ref.label} is of type ${ref.stored?.name}, which cannot hold its field (${item ? `list of ${item.kind}` : kind})`,
    )
  })
  const among: Dialect["among"] = (ref, values) => amongIn(sql, getMapping(ref), values)
  const bind: Dialect["bind"] = (ref, json) =>
    toFragment(json === null && !needsJsonNull(ref) ? null : getMapping(ref).write(json))
  return {
    readCatalog: database.readCatalog,
    canHold: (ref) => database.findMapping(ref) !== undefined,
    unstorable: (ref, json) => (json === null ? undefined : getMapping(ref).unstorable?.(json)),
    bind,
    assign: (ref, json) =>
      json !== null && getMapping(ref).readsLess
        ? sql`CASE WHEN ${among(ref, [json])} THEN ${ref.sql} ELSE ${bind(ref, json)} END`
        : bind(ref, json),
    assignJoined: (ref) => {
      const { readsLess, comparison, findLastAlike = asGiven } = getMapping(ref)
      if (!readsLess || ref.column.item)
        return { types: [ref.sql], getCells: (json) => [bind(ref, json)], toValue: (name) => name(0) }
      const toOperand = (json: unknown): Fragment =>
        sql`${json === null ? null : (comparison.operand(json)?.value ?? null)}`
      return {
        types: [ref.sql, comparison.sql, comparison.sql],
        getCells: (json) => [bind(ref, json), toOperand(json), toOperand(findLastAlike(json))],
        toValue: (name) =>
          sql`CASE WHEN ${comparison.sql} BETWEEN ${name(1)} AND ${name(2)} THEN ${ref.sql} ELSE ${name(0)} END`,
      }
    },
    mayLackDigits: (ref, json) => getMapping(ref).isJsonText === true && hasNumber(json),
    select: (ref) => getMapping(ref).select,
    reader: (ref) => orNull(getMapping(ref)),
    isNull: database.isNull ?? ((ref) => sql`${ref.sql} IS NULL`),
    among,
    bound: (ref, operator, json) => {
      const { bound, comparison } = getMapping(ref)
      return bound?.(signs[operator], json) ?? boundBy(sql, comparison, signs[operator], json)
    },
    match: database.match,
    has: (ref, item, json) => {
      const { has } = getMapping(ref)
      if (!has) throw new TypeError(`The column ${ref.label} holds no list`)
      return has(item, json)
    },
    order: (ref, descending, nullable) => {
      const { comparison, order = [comparison.sql] } = getMapping(ref)
      const direction = (descending ? "DESC" : "ASC") + (nullable ? database.nulls(descending) : "")
      return sql.csv(order.map((part) => sql`${part} ${sql.literal(direction)}`))
    },
    page: database.page,
    isKey: (ref, json) => {
      const { key, hasOneForm } = getMapping(ref)
      return key && !hasOneForm ? amongBy(sql, key, [json]) : among(ref, [json])
    },
    hasOneForm: (ref) => getMapping(ref).hasOneForm ?? false,
    compared: (ref) => getMapping(ref).comparison.sql,
    listKeys: (refs, keys, alias, more) => {
      const getComparison = (ref: Ref): Comparison => getMapping(ref).key ?? getMapping(ref).comparison
      const comparisons = refs.map(getComparison)
      // Such a key stands for its whole millisecond, so it has a second cell for the end.
      const ranges = refs.flatMap((ref, at) => {
        const { findLastAlike } = getMapping(ref)
        return findLastAlike && isFinerThanRead(ref) ? [{ at, findLastAlike, comparison: getComparison(ref) }] : []
      })
      const rows = keys.flatMap((key, index) => {
        const operands = comparisons.map((comparison, at) => comparison.operand(key[at]))
        for (const { at, findLastAlike, comparison } of ranges)
          operands.push(comparison.operand(findLastAlike(key[at])))
        if (!operands.every((operand) => operand !== undefined) || operands.some(({ side }) => side)) return []
        const cells = operands.map((operand) => toFragment(operand.value))
        return [[sql.literal(String(index)), ...cells, ...(more?.getCells(index) ?? [])]]
      })
      const keyNames = [...refs.map((_, at) => `k${at}`), ...ranges.map(({ at }) => `e${at}`)]
      const names = ["i", ...keyNames, ...(more?.types.map((_, at) => `v${at}`) ?? [])]
      const name = sql.literal(alias)
      if (rows.length === 0)
        return { rows: sql`(SELECT ${sql.csv(names.map((each) => `0 AS ${each}`))}) ${name}`, on: sql`1=0` }
      // A row that joins none, from which parameters with no type take theirs.
      if (more && database.needsTypedRow) rows.unshift([sql`0`, ...keyNames.map(() => sql`NULL`), ...more.types])
      const tests = comparisons.map((comparison, at) => {
        const key = sql.literal(`${alias}.k${at}`)
        return ranges.some((range) => range.at === at)
          ? sql`${comparison.sql} BETWEEN ${key} AND ${sql.literal(`${alias}.e${at}`)}`
          : sql`${comparison.sql} = ${key}`
      })
      return { rows: sql`(${database.rows(names, rows)}) ${name}`, on: sql.and(tests) }
    },
    position: (ref) => {
      const mapping = getMapping(ref)
      const { position } = mapping
      const { select, comparison } = position ?? mapping
      return {
        select,
        read: orNull(position ?? mapping),
        fits: (json) => json === null || comparison.operand(json) !== undefined,
        compare: (sign, json) => {
          const own = database.forCursor?.(comparison) ?? comparison
          if (sign !== "=") return boundBy(sql, own, sign, json)
          return (position ? undefined : mapping.among?.([json])) ?? amongBy(sql, own, [json])
        },
      }
    },
  }
}

export const getDialect: (sql: SqlClient) => Dialect = memoize((sql) =>
  makeDialect(sql, chooseForDatabase(sql, { sqlite, postgres, mysql })(sql)),
)

/** Conditions and orders on rows in memory. */
import * as BigDecimal from "effect/BigDecimal"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { parseDecimal } from "../../core/toolkit/columns/decimal.ts"
import { toPattern } from "../../core/toolkit/columns/operators.ts"
import type { Plain } from "../../shared/plain.ts"
import { normalizeTime } from "../../shared/time.ts"
import { type Condition, type Order } from "./condition.ts"
import { type Link, type Target } from "./model.ts"

type Key = string | number | bigint | boolean | BigDecimal.BigDecimal | null

const toKey = ({ kind }: Column, json: unknown): Key => {
  if (json === null) return null
  switch (kind) {
    case "time":
      return Date.parse(normalizeTime(json as string) ?? (json as string))
    case "bigint":
      return BigInt(json as string)
    case "decimal":
      return parseDecimal(json) ?? null
    case "number":
      return Number(json)
    // Base64 does not sort as its bytes do.
    case "bytes":
      return atob(json as string)
    default:
      return json as Key
  }
}

/** The same for values that are equal, and fit for a Map's key. */
export const identify = (column: Column, json: unknown): Exclude<Key, object> => {
  const key = toKey(column, json)
  return BigDecimal.isBigDecimal(key) ? BigDecimal.format(key) : key
}

/** How to read rows of some form. */
export interface Access<Row> {
  /** In its JSON form. */
  readonly cell: (target: Target, row: Row) => unknown
  /** The rows that the last link leads to. */
  readonly list: (links: ReadonlyArray<Link>, row: Row) => ReadonlyArray<Row>
}

export const valueAt = (path: ReadonlyArray<{ readonly name: string }>, row: Plain): unknown =>
  path.reduce<unknown>((outer, { name }) => (outer as Plain | undefined)?.[name], row)

/** Decoded rows, which hold their relations. */
export const decodedRows: Access<Plain> = {
  cell: ({ links, column }, row) => {
    const value = valueAt([...links, column], row)
    return column.item && Array.isArray(value) ? value.map(column.item.toJson) : column.toJson(value)
  },
  list: (links, row) => (valueAt(links, row) ?? []) as ReadonlyArray<Plain>,
}

/** Text goes by code point, as UTF-8 bytes do; `<` would go by UTF-16 unit. */
const compare = (a: Key, b: Key): number => {
  if (a === b) return 0
  if (a === null || b === null) return a === null ? -1 : 1
  if (typeof a === "object" || typeof b === "object")
    return BigDecimal.Order(a as BigDecimal.BigDecimal, b as BigDecimal.BigDecimal)
  if (typeof a !== "string" || typeof b !== "string") return a < b ? -1 : 1
  let index = 0
  while (a[index] === b[index]) index++
  return (a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1)
}

export const sortRows = <Row>(
  rows: ReadonlyArray<Row>,
  order: ReadonlyArray<Order>,
  { cell }: Access<Row>,
): Array<Row> =>
  rows
    .map((row) => ({ row, keys: order.map(({ target }) => toKey(target.column, cell(target, row))) }))
    .sort((a, b) =>
      order.reduce((result, { direction }, i) => result || direction * compare(a.keys[i]!, b.keys[i]!), 0),
    )
    .map(({ row }) => row)

export const makePredicate = <Row>(condition: Condition, access: Access<Row>): ((row: Row) => boolean) => {
  const { cell, list } = access
  switch (condition.is) {
    case "and":
    case "or": {
      const parts = condition.of.map((part) => makePredicate(part, access))
      return (row) => parts[condition.is === "and" ? "every" : "some"]((part) => part(row))
    }
    case "not": {
      const inner = makePredicate(condition.of, access)
      return (row) => !inner(row)
    }
    case "null":
      return (row) => cell(condition.target, row) === null
    case "in": {
      const { target, values } = condition
      const wanted = new Set(values.map((json) => identify(target.column, json)))
      return (row) => wanted.has(identify(target.column, cell(target, row)))
    }
    case "bound": {
      const { target, operator, value } = condition
      const bound = toKey(target.column, value)
      return (row) => {
        const key = toKey(target.column, cell(target, row))
        const order = compare(key, bound)
        return key !== null && (order === 0 ? operator.endsWith("e") : order > 0 === operator.startsWith("$g"))
      }
    }
    case "key":
      return makePredicate({ is: "in", target: condition.target, values: [condition.value] }, access)
    case "position": {
      const { target, sign, value } = condition
      if (sign === "=") return makePredicate({ is: "key", target, value }, access)
      return makePredicate({ is: "bound", target, operator: sign === "<" ? "$lt" : "$gt", value }, access)
    }
    case "has": {
      const { item } = condition
      const wanted = identify(item, condition.value)
      return (row) =>
        ((cell(condition.target, row) ?? []) as ReadonlyArray<unknown>).some((json) => identify(item, json) === wanted)
    }
    case "some": {
      const test = makePredicate(condition.of, access)
      // Many paths may lead to one row, and their number multiplies with each level.
      const answers = new Map<Row, boolean>()
      const fits = (row: Row): boolean => {
        const answer = answers.get(row) ?? test(row)
        answers.set(row, answer)
        return answer
      }
      return (row) => list(condition.links, row).some(fits)
    }
    case "match": {
      const pattern = new RegExp(toPattern(condition.operator, condition.text))
      return (row) => {
        const text = cell(condition.target, row)
        return text !== null && pattern.test(text as string)
      }
    }
  }
}

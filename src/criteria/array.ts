import type { Plain } from "../shared/plain.ts"
/** Criteria over rows in memory. */
import type { Column } from "./toolkit/column.ts"
import { all, type Condition, conditionOf, orderOf, patternOf } from "./toolkit/condition.ts"
import type { Model, Target } from "./toolkit/model.ts"
import { type Includes, unwrapCriteria } from "./toolkit/parse.ts"
import type { Criteria, Page, Where } from "./types.ts"

type Key = string | number | bigint | boolean | null

const keyOf = ({ kind }: Column, json: unknown): Key =>
  json === null
    ? null
    : kind === "time"
      ? Date.parse(json as string)
      : kind === "bigint"
        ? BigInt(json as string)
        : (json as Key)

const keyAt = ({ links, column }: Target, row: Plain): Key => {
  const owner = links.reduce<Plain | undefined>((outer, { name }) => outer?.[name] as Plain | undefined, row)
  return keyOf(column, column.toJson(owner?.[column.name]))
}

/** Text goes by code point, as UTF-8 bytes do; `<` would go by UTF-16 unit. */
const compare = (a: Key, b: Key): number => {
  if (a === b) return 0
  if (a === null || b === null) return a === null ? -1 : 1
  if (typeof a !== "string" || typeof b !== "string") return a < b ? -1 : 1
  let index = 0
  while (a[index] === b[index]) index++
  return (a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1)
}

const predicateOf = (condition: Condition): ((row: Plain) => boolean) => {
  switch (condition.is) {
    case "and":
    case "or": {
      const parts = condition.of.map(predicateOf)
      return (row) => parts[condition.is === "and" ? "every" : "some"]((part) => part(row))
    }
    case "not": {
      const inner = predicateOf(condition.of)
      return (row) => !inner(row)
    }
    case "null":
      return (row) => keyAt(condition.target, row) === null
    case "in": {
      const keys = new Set(condition.values.map((json) => keyOf(condition.target.column, json)))
      return (row) => keys.has(keyAt(condition.target, row))
    }
    case "bound": {
      const { target, operator, value } = condition
      const bound = keyOf(target.column, value)
      return (row) => {
        const key = keyAt(target, row)
        const order = compare(key, bound)
        return key !== null && (order === 0 ? operator.endsWith("e") : order > 0 === operator.startsWith("$g"))
      }
    }
    case "match": {
      const pattern = new RegExp(patternOf(condition.operator, condition.text))
      return (row) => {
        const key = keyAt(condition.target, row)
        return key !== null && pattern.test(key as string)
      }
    }
  }
}

const project = (model: Model, row: Plain, includes: Includes, fields?: ReadonlyArray<string>): Plain => {
  if (!fields && model.links.size === 0) return row
  const columns = (fields ?? [...model.columns.keys()]).filter((name) => name in row).map((name) => [name, row[name]])
  const related = Object.entries(includes).flatMap(([name, below]) => {
    const value = row[name] as Plain | Array<Plain> | null | undefined
    const inner = (item: Plain): Plain => project(model.links.get(name)!.target(), item, below)
    return value === undefined ? [] : [[name, Array.isArray(value) ? value.map(inner) : value && inner(value)]]
  })
  return Object.fromEntries([...columns, ...related]) as Plain
}

/** A page of the rows. They hold their relations, and one that is not included is left out. */
export const toPage = <Row, W, S, R>(
  criteria: Criteria<Row, W, S, R>,
  rows: Iterable<NoInfer<Row>>,
  options?: {
    /** The server's own filter, which holds whatever the caller sends. */ readonly scope?: Where<NoInfer<Row>>
  },
): Page<Partial<Row>> => {
  const { model, where, sort, limit, offset, includes, fields } = unwrapCriteria(criteria)
  const matches = predicateOf(all(conditionOf(model, options?.scope ?? {}), conditionOf(model, where)))
  const order = orderOf(model, sort)
  const found = [...(rows as Iterable<Plain>)]
    .filter(matches)
    .map((row) => ({ row, keys: order.map(({ target }) => keyAt(target, row)) }))
  found.sort((a, b) =>
    order.reduce((result, { direction }, i) => result || direction * compare(a.keys[i]!, b.keys[i]!), 0),
  )
  const items = found
    .slice(offset, offset + limit)
    .map(({ row }) => project(model, row, includes, fields) as Partial<Row>)
  return { items, total: found.length, limit, offset }
}

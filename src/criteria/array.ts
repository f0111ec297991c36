/** Criteria over rows in memory. */
import type { Plain } from "../shared/plain.ts"
import { all, conditionOf, orderOf } from "./toolkit/condition.ts"
import type { Model } from "./toolkit/model.ts"
import { type Includes, unwrapCriteria } from "./toolkit/parse.ts"
import { compare, keyAt, predicateOf } from "./toolkit/predicate.ts"
import type { Criteria, Page, Where } from "./types.ts"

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

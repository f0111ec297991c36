/** Criteria over rows in memory. */
import type { Plain } from "../shared/plain.ts"
import { all, any, conditionOf, type Order, orderOf } from "./toolkit/condition.ts"
import { cursorOf, stretchesAfter } from "./toolkit/cursor.ts"
import { type Includes, relationsIn } from "./toolkit/includes.ts"
import type { Model } from "./toolkit/model.ts"
import { unwrapCriteria } from "./toolkit/parse.ts"
import { compare, jsonAt, keyAt, predicateOf } from "./toolkit/predicate.ts"
import type { Criteria, Page, Selection, Where } from "./types.ts"

const sorted = (rows: ReadonlyArray<Plain>, order: ReadonlyArray<Order>): Array<Plain> =>
  rows
    .map((row) => ({ row, keys: order.map(({ target }) => keyAt(target, row)) }))
    .sort((a, b) =>
      order.reduce((result, { direction }, i) => result || direction * compare(a.keys[i]!, b.keys[i]!), 0),
    )
    .map(({ row }) => row)

const related = (model: Model, rows: ReadonlyArray<Plain>, includes: Includes): Array<Plain> => {
  const { $where, $sort, $limit, $fields } = includes
  const found = $where ? rows.filter(predicateOf(conditionOf(model, $where))) : rows
  const kept = $sort || $limit ? sorted(found, orderOf(model, $sort ?? {})).slice(0, $limit) : found
  return kept.map((row) => project(model, row, includes, $fields))
}

const project = (model: Model, row: Plain, includes: Includes, fields?: ReadonlyArray<string>): Plain => {
  if (!fields && model.links.size === 0) return row
  const columns = (fields ?? [...model.columns.keys()]).filter((name) => name in row).map((name) => [name, row[name]])
  const relations = relationsIn(includes).flatMap(([name, below]) => {
    const [value, target] = [row[name] as Plain | Array<Plain> | null | undefined, model.links.get(name)!.target()]
    if (value === undefined) return []
    return [
      [
        name,
        Array.isArray(value) ? related(target, value, below) : value && (related(target, [value], below)[0] ?? null),
      ],
    ]
  })
  return Object.fromEntries([...columns, ...relations]) as Plain
}

const countsOf = (row: Plain, names: ReadonlyArray<string>): Plain =>
  Object.fromEntries(names.map((name) => [name, (row[name] as ReadonlyArray<unknown> | undefined)?.length ?? 0]))

/**
 * Filters, sorts and pages rows that are in memory. They hold their relations, and one that is not included is left
 * out.
 */
export const toPage = <Row, W, S, R>(
  criteria: Criteria<Row, W, S, R>,
  rows: Iterable<NoInfer<Row>>,
  options?: {
    /** The server's own filter, which holds whatever the caller sends. */ readonly scope?: Where<NoInfer<Row>>
  },
): Page<Selection<Row>> => {
  const { model, where, sort, limit, offset, includes, fields, counts, after } = unwrapCriteria(criteria)
  const order = orderOf(model, sort)
  const found = [...(rows as Iterable<Plain>)].filter(
    predicateOf(all(conditionOf(model, options?.scope ?? {}), conditionOf(model, where))),
  )
  const rest = sorted(found.filter(predicateOf(any(...stretchesAfter(model, order, after)))), order).slice(offset)
  const items = rest.slice(0, limit).map((row) => {
    const item = project(model, row, includes, fields)
    return (counts ? { ...item, _count: countsOf(row, counts) } : item) as Selection<Row>
  })
  if (after === undefined) return { items, total: found.length, limit, offset }
  const next =
    rest.length > limit
      ? cursorOf(
          model,
          order,
          order.map(({ target }) => jsonAt(target, rest[limit - 1]!)),
        )
      : null
  return { items, total: found.length, limit, offset, next }
}

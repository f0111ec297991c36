/** Criteria over rows in memory. */
import { memoize } from "effect/Function"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import type { Column } from "../core/toolkit/columns/column.ts"
import { invalidAt } from "../core/toolkit/input.ts"
import type { Plain } from "../shared/plain.ts"
import { any, type Condition, makeCondition, makeOrder } from "./toolkit/condition.ts"
import { findAnchors, lostCursor, makeShortCursor, stretchesAfter } from "./toolkit/cursor.ts"
import { type Includes, relationsIn } from "./toolkit/includes.ts"
import type { Model } from "./toolkit/model.ts"
import { unwrapCriteria } from "./toolkit/parse.ts"
import { decodedRows, makePredicate, sortRows } from "./toolkit/predicate.ts"
import type { Criteria, Page, Selection, Where } from "./types.ts"

const filter = (rows: ReadonlyArray<Plain>, condition: Condition): Array<Plain> =>
  rows.filter(makePredicate(condition, decodedRows))

const related = (model: Model, rows: ReadonlyArray<Plain>, includes: Includes): Array<Plain> => {
  const { $where, $sort, $limit, $fields } = includes
  const found = $where ? filter(rows, makeCondition(model, $where)) : rows
  const kept = $sort || $limit ? sortRows(found, makeOrder(model, $sort ?? {}), decodedRows).slice(0, $limit) : found
  return kept.map((row) => project(model, row, includes, $fields))
}

const decoderFor = memoize(({ schema }: Column) => SchemaParser.decodeUnknownResult(Schema.toType(schema)))

/** A struct inside a field may have more than its schema too. */
const cellIn = (row: Plain, column: Column): unknown => {
  const value = row[column.name]
  if (column.kind !== "json") return value
  return Result.getOrElse(decoderFor(column)(value, { disableChecks: true }), () => value)
}

const includedIn = (value: unknown, model: Model, includes: Includes): unknown => {
  if (Array.isArray(value)) return related(model, value, includes)
  return value && (related(model, [value as Plain], includes)[0] ?? null)
}

const project = (model: Model, row: Plain, includes: Includes, fields?: ReadonlyArray<string>): Plain => {
  const columns = (fields ?? [...model.columns.keys()]).flatMap((name) => {
    const column = model.columns.get(name)
    return column && name in row ? [[name, cellIn(row, column)]] : []
  })
  const relations = relationsIn(includes).flatMap(([name, below]) => {
    const link = model.links.get(name)
    return link && row[name] !== undefined ? [[name, includedIn(row[name], link.target(), below)]] : []
  })
  const projected = Object.fromEntries([...columns, ...relations]) as Plain
  // An output schema that is a class takes only its instances.
  const staysInstance = !fields && Schema.isSchema(row.constructor)
  return staysInstance ? (Object.setPrototypeOf(projected, Object.getPrototypeOf(row) as object) as Plain) : projected
}

const countRelated = (row: Plain, names: ReadonlyArray<string>): Plain =>
  Object.fromEntries(names.map((name) => [name, (row[name] as ReadonlyArray<unknown> | undefined)?.length ?? 0]))

/**
 * Filters, sorts and pages rows that are in memory. They hold their relations, and one that is not included is left
 * out, as is whatever the schema lacks.
 */
export const toPage = <Row, W, S, R>(
  criteria: Criteria<Row, W, S, R>,
  rows: Iterable<NoInfer<Row>>,
  options?: {
    /** The server's own filter, which holds whatever the caller sends. */ readonly scope?: Where<NoInfer<Row>>
  },
): Page<Selection<Row>> => {
  const { model, where, sort, limit, offset, includes, fields, counts, after } = unwrapCriteria(criteria)
  const order = makeOrder(model, sort)
  const inScope = filter([...(rows as Iterable<Plain>)], makeCondition(model, options?.scope ?? {}))
  const found = filter(inScope, makeCondition(model, where))
  const findPlace = (row: Plain): Array<unknown> => order.map(({ target }) => decodedRows.cell(target, row))
  const anchors = findAnchors(model, order, after)
  const stretches = stretchesAfter(model, order, after, anchors && filter(inScope, anchors).map(findPlace))
  if (!stretches) throw invalidAt(["criteria", "after"], lostCursor)
  const rest = sortRows(filter(found, any(...stretches)), order, decodedRows).slice(offset)
  const items = rest.slice(0, limit).map((row) => {
    const item = project(model, row, includes, fields)
    return (counts ? { ...item, _count: countRelated(row, counts) } : item) as Selection<Row>
  })
  if (after === undefined) return { items, total: found.length, limit, offset }
  const [last, first] = rest.slice(limit - 1, limit + 1).map(findPlace)
  const next = last && first ? makeShortCursor(model, order, last, first) : null
  return { items, total: found.length, limit, offset, next }
}

/** A filter and a sort as the stages of an aggregation. */
import type { Document } from "mongodb"
import type { Column } from "../../../../core/toolkit/columns/column.ts"
import { convertToKind } from "../../../../core/toolkit/columns/kinds.ts"
import { invalidAt } from "../../../../core/toolkit/input.ts"
import {
  all,
  type Condition,
  type Order,
  type Some,
  type Test,
  testsIn,
} from "../../../../criteria/toolkit/condition.ts"
import type { Target } from "../../../../criteria/toolkit/model.ts"
import { combineTests, type Query, testField } from "../../../../criteria/toolkit/mongoFilter.ts"
import type { Join, Key, Scopes } from "../../../driver.ts"
import { getScope, listJoins } from "../../../queries/joins.ts"
import { toQuantifiers } from "../../../queries/quantifiers.ts"
import { getField, getOwn, readCell } from "../documents/read.ts"
import { listForms } from "../documents/values.ts"
import type { Io } from "../io.ts"
import { type Hop, listHops, lookUp, scratch } from "./joins.ts"
import { testPosition } from "./positions.ts"

export interface Context {
  readonly io: Io
  readonly scopes: Scopes
}

/** `query` needs no other collection, so it comes first, where an index serves it. */
export interface Selection {
  readonly query: Query
  readonly stages: ReadonlyArray<Document>
}

export const toStages = ({ query, stages }: Selection): Array<Document> => [{ $match: query }, ...stages]

export const matchKeys = (columns: ReadonlyArray<Column>, keys: ReadonlyArray<Key>): Query => {
  const isAmong = (some: ReadonlyArray<Key>): Query => {
    const query: Query = {}
    for (const [part, column] of columns.entries()) {
      const $in: Array<unknown> = []
      for (const key of some) $in.push(...listForms(column, convertToKind(column, key[part])))
      query[getField(column)] = { $in }
    }
    return query
  }
  return columns.length === 1 ? isAmong(keys) : { $or: keys.map((key) => isAmong([key])) }
}

const testOwnField = (test: Test): Query => {
  if (test.is === "some") return {}
  const field = getField(test.target.column)
  return test.is === "position" ? testPosition(field, test) : testField(field, test, listForms)
}

const mostKeys = 10_000

/** The keys of the documents that fit. Undefined if there are too many to put in a query. */
const findKeys = async (io: Io, { collection, other }: Hop, inner: Selection): Promise<Array<Key> | undefined> => {
  const [column, ...more] = other
  if (!column || more.length > 0) return undefined
  const field = getField(column)
  const found = await io.read(collection, [...toStages(inner), { $limit: mostKeys + 1 }, { $project: { [field]: 1 } }])
  if (found.length > mostKeys) return undefined
  const keys = new Set(found.map((document) => readCell(collection, document._id, column, getOwn(document, field))))
  keys.delete(null)
  return Array.from(keys, (key) => [key])
}

/**
 * Whether a hop leads to a document that fits. A lookup costs a query for each document that is looked at, so unless
 * those are few, the keys that fit are fetched first, and an index then finds their documents.
 */
const testHop = async (io: Io, hop: Hop, inner: Selection, as: string, areFew: boolean): Promise<Selection> => {
  const keys = areFew ? undefined : await findKeys(io, hop, inner)
  if (keys) return { query: matchKeys(hop.own, keys), stages: [] }
  const first = [...toStages(inner), { $limit: 1 }, { $project: { _id: 1 } }]
  return { query: { [as]: { $ne: [] } }, stages: lookUp(hop, first, as) }
}

/** Here `query` comes after `stages`, and reads what they have added. */
const testSome = async (context: Context, { links, of }: Some, as: string, areFew: boolean): Promise<Selection> => {
  const { io, scopes } = context
  const link = links[0] as Join
  const [first, second] = listHops(link)
  const target = await select(context, all(getScope(scopes, link), of))
  if (!second) return testHop(io, first, target, as, areFew)
  const { query, stages } = await testHop(io, second, target, as, areFew)
  const between = stages.length === 0 ? { query, stages } : { query: {}, stages: [...stages, { $match: query }] }
  return testHop(io, first, between, as, areFew)
}

const listParts = (condition: Condition): ReadonlyArray<Condition> =>
  condition.is === "and" ? condition.of : [condition]

export const select = async (context: Context, where: Condition): Promise<Selection> => {
  if (listJoins(where, []).length === 0) return { query: combineTests(where, testOwnField), stages: [] }
  const condition = toQuantifiers(where)
  const areFew = listParts(condition).some(({ is }) => is === "key")
  const answers = new Map<Test, Selection>()
  for (const test of testsIn(condition)) {
    if (test.is === "some") answers.set(test, await testSome(context, test, scratch(answers.size), areFew))
  }
  const toQuery = (parts: ReadonlyArray<Condition>): Query =>
    combineTests(all(...parts), (test) => answers.get(test)?.query ?? testOwnField(test))
  const needsLookup = (part: Condition): boolean => testsIn(part).some((test) => answers.get(test)?.stages.length)
  const late = listParts(condition).filter(needsLookup)
  const lookups = [...answers.values()].flatMap(({ stages }) => stages)
  return {
    query: toQuery(listParts(condition).filter((part) => !needsLookup(part))),
    stages: late.length === 0 ? [] : [...lookups, { $match: toQuery(late) }],
  }
}

/** Sets `as` to the value of a column in the document that some links lead to. */
export const fetchValue = async (context: Context, { links, column }: Target, as: string): Promise<Array<Document>> => {
  const [link, ...further] = links as ReadonlyArray<Join>
  if (!link) return [{ $set: { [as]: `$${getField(column)}` } }]
  const inScope = toStages(await select(context, getScope(context.scopes, link)))
  const value = await fetchValue(context, { links: further, column }, as)
  const pipeline = [...inScope, { $limit: 1 }, ...value, { $project: { [as]: 1 } }]
  return [...lookUp(listHops(link)[0], pipeline, as), { $set: { [as]: { $first: `$${as}.${as}` } } }]
}

/** The field that has the value of a sort key, once the documents are sorted. */
export const getSortField = ({ target }: Order, index: number): string =>
  target.links.length === 0 ? getField(target.column) : scratch(`sort${index}`)

const mostSortKeys = 32

export const selectInOrder = async (
  context: Context,
  where: Condition,
  order: ReadonlyArray<Order>,
): Promise<Array<Document>> => {
  const { query, stages } = await select(context, where)
  if (order.length === 0) return toStages({ query, stages })
  if (order.length > mostSortKeys)
    throw invalidAt(["criteria", "sort"], `MongoDB sorts by at most ${mostSortKeys} keys`)
  // A Map keeps a key that is all digits in its place.
  const sort = { $sort: new Map(order.map((key, index) => [getSortField(key, index), key.direction])) }
  const values: Array<Document> = []
  for (const [index, key] of order.entries()) {
    if (key.target.links.length > 0) values.push(...(await fetchValue(context, key.target, getSortField(key, index))))
  }
  // If an index gives the order, the lookups end with the page.
  return values.length === 0 ? [{ $match: query }, sort, ...stages] : [{ $match: query }, ...stages, ...values, sort]
}

/** The queries. */
import * as Arr from "effect/Array"
import * as Schema from "effect/Schema"
import type { Document } from "mongodb"
import { type Column, makeColumn } from "../../../core/toolkit/columns/column.ts"
import { findIdType } from "../../../criteria/toolkit/bson.ts"
import { all, type Condition, type Order } from "../../../criteria/toolkit/condition.ts"
import type { Cells, Filter, Key, Load, Query, Related, RelatedFilter, RelatedQuery } from "../../driver.ts"
import { convertKey, makeIdentifier } from "../../queries/joins.ts"
import { getField, getOwn, makeReader, readCell } from "./documents/read.ts"
import type { Io } from "./io.ts"
import { listHops, lookUp, readAsText, scratch } from "./queries/joins.ts"
import { getSortField, matchKeys, select, selectInOrder, toStages } from "./queries/pipeline.ts"
import { toPosition } from "./queries/positions.ts"
import { hold } from "./writes.ts"

/** Nothing is fetched that the schema lacks, but for the `_id`, which names a document that does not fit. */
const project = (fields: ReadonlyArray<string>): Document => ({
  $project: Object.fromEntries(["_id", ...fields].map((field) => [field, 1])),
})

const findPage = async (io: Io, query: Query, where: Condition, limit: number): Promise<Array<Cells>> => {
  const { table, scopes, columns, order, offset, stretches } = query
  const keys = stretches ? order : []
  const found = await io.read(table.storedName, [
    ...(await selectInOrder({ io, scopes }, where, order)),
    ...(offset > 0 ? [{ $skip: offset }] : []),
    { $limit: limit },
    project([...columns.map(getField), ...keys.map(getSortField)]),
  ])
  const readCells = makeReader(table.storedName, columns)
  if (!stretches) return found.map(readCells)
  const readPosition = (document: Document, key: Order, index: number): unknown => {
    const { column } = key.target
    const value = getOwn(document, getSortField(key, index))
    return toPosition(column, value, readCell(table.storedName, document._id, column, value))
  }
  return found.map((document) => [...readCells(document), ...keys.map((key, at) => readPosition(document, key, at))])
}

export const find = async (io: Io, query: Query): Promise<ReadonlyArray<Cells>> => {
  let found: ReadonlyArray<Cells> = []
  for (const stretch of query.stretches ?? [all()]) {
    if (found.length >= query.limit) break
    found = found.concat(await findPage(io, query, all(query.where, stretch), query.limit - found.length))
  }
  return found
}

export const count = async (io: Io, { table, where, scopes }: Filter): Promise<number> => {
  const [found] = await io.read(table.storedName, [...toStages(await select({ io, scopes }, where)), { $count: "n" }])
  return found?.n ?? 0
}

/** A transaction that writes a document which has changed since it began is run again, so only `isHeld` needs a lock. */
export const load = async (io: Io, query: Load): Promise<ReadonlyArray<Cells>> => {
  const { table, where, scopes = new Map(), order = [], limit = Number.MAX_SAFE_INTEGER, offset = 0 } = query
  if (query.isHeld) {
    const sorted = await selectInOrder({ io, scopes }, where, order)
    const found = await io.readWhole(table.storedName, [...sorted, { $skip: offset }, { $limit: limit }, project([])])
    await hold(io, table.storedName, found)
  }
  return find(io, { ...query, scopes, order, limit, offset })
}

/** How a query gets from the parents' keys to the related documents. */
interface Entrance {
  readonly collection: string
  readonly stages: ReadonlyArray<Document>
  /** The fields of a related document that then hold its parent's key. */
  readonly owners: ReadonlyArray<Column>
}

const enter = ({ link }: RelatedFilter, keys: ReadonlyArray<Key>): Entrance => {
  const [{ collection, other }, second] = listHops(link)
  const match = { $match: matchKeys(other, keys) }
  if (!second) return { collection, stages: [match], owners: other }
  const owners = other.map((column, part) => ({ ...column, sqlName: scratch(`owner${part}`) }))
  const carried = Arr.zipWith(owners, other, (to, from) => [getField(to), `$${getField(from)}`])
  const target = scratch("target")
  const stages = [
    match,
    ...lookUp(second, [], target),
    { $unwind: `$${target}` },
    { $replaceWith: { $mergeObjects: [`$${target}`, Object.fromEntries(carried)] } },
  ]
  return { collection, stages, owners }
}

/** One parent's documents may name it in two types. */
const groupByOwner = (owners: ReadonlyArray<Column>): Array<unknown> =>
  owners.map((column) => (column.kind === "text" && !findIdType(column) ? readAsText(column) : `$${getField(column)}`))

// A command may have 16 MB, and a key with several parts is a branch for the planner.
const countKeysAtOnce = (parts: number): number => (parts === 1 ? 20_000 : 1000)

/** Each document's cells are those of `columns`, and then its parent's key. */
const fetchByKeys = async (
  io: Io,
  filter: RelatedFilter,
  columns: ReadonlyArray<Column>,
  getStages: (owners: ReadonlyArray<Column>) => ReadonlyArray<Document>,
): Promise<Related> => {
  const other = filter.link.other()
  const keys = filter.keys.map((key) => convertKey(other, key))
  const indexes = new Map<unknown, number>()
  const identifyKey = makeIdentifier(other, other)
  for (const [index, key] of keys.entries()) indexes.set(identifyKey(key), index)
  const related: Array<Related[number]> = []
  const size = countKeysAtOnce(other.length)
  for (let first = 0; first < keys.length; first += size) {
    const { collection, stages, owners } = enter(filter, keys.slice(first, first + size))
    const selected = [...new Set([...columns, ...owners])]
    const readCells = makeReader(collection, selected)
    const identifyOwner = makeIdentifier(owners, selected)
    for (const document of await io.read(collection, [...stages, ...getStages(owners)])) {
      const cells = readCells(document)
      const owner = indexes.get(identifyOwner(cells))
      if (owner !== undefined) related.push({ owner, cells })
    }
  }
  return related
}

const keepFirst = (owners: ReadonlyArray<Column>, n: number): Array<Document> => [
  { $group: { _id: groupByOwner(owners), first: { $firstN: { input: "$$ROOT", n } } } },
  { $unwind: "$first" },
  { $replaceWith: "$first" },
]

export const findRelated = async (io: Io, query: RelatedQuery): Promise<Related> => {
  const { where, scopes, columns, order, limit, limitForEach } = query
  const sorted = await selectInOrder({ io, scopes }, where, order)
  const keep = (owners: ReadonlyArray<Column>): Document => project([...columns, ...owners].map(getField))
  const getStages = (owners: ReadonlyArray<Column>): Array<Document> => [
    ...sorted,
    ...(limitForEach === undefined ? [] : [keep(owners), ...keepFirst(owners, limitForEach)]),
    { $limit: limit },
    keep(owners),
  ]
  return fetchByKeys(io, query, columns, getStages)
}

const countColumn = makeColumn(scratch("count"), Schema.Int.ast)

export const countRelated = async (io: Io, filter: RelatedFilter): Promise<Related> => {
  const selected = toStages(await select({ io, scopes: filter.scopes }, filter.where))
  const getStages = (owners: ReadonlyArray<Column>): Array<Document> => {
    const fields = owners.map(getField)
    const kept = fields.map((field, part) => [`part${part}`, { $first: `$${field}` }])
    return [
      ...selected,
      { $group: { _id: groupByOwner(owners), [countColumn.name]: { $sum: 1 }, ...Object.fromEntries(kept) } },
      { $set: Object.fromEntries(fields.map((field, part) => [field, `$part${part}`])) },
    ]
  }
  return fetchByKeys(io, filter, [countColumn], getStages)
}

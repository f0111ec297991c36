/** The writes. Each reads the documents first, to keep their types and what other programs have put in them. */
import { BSON, type Document, ObjectId } from "mongodb"
import { identify } from "../../../criteria/toolkit/predicate.ts"
import { digest } from "../../../shared/digest.ts"
import { type Key, type Match, type Pair, Refusal, type StoredTable, type Updates, type Values } from "../../driver.ts"
import { makeIdentifier } from "../../queries/joins.ts"
import { writeField } from "./documents/fields.ts"
import { isAbsent, makeDocuments } from "./documents/newRow.ts"
import { getField, getOwn, makeReader } from "./documents/read.ts"
import { isDuplicate } from "./errors.ts"
import type { Io, Write } from "./io.ts"
import { scratch } from "./queries/joins.ts"
import { matchKeys, select, type Selection } from "./queries/pipeline.ts"

/** The client would run out of its buffer before the server could refuse it. */
const checkSize = (document: Document): Document => {
  if (BSON.calculateObjectSize(document) <= 16 * 2 ** 20) return document
  throw new Refusal({ kind: "misfit", columns: [], expected: "Expected a row of at most 16 MB" })
}

const insertDocuments = (io: Io, collection: string, documents: ReadonlyArray<Document>): Promise<unknown> =>
  io.write(
    collection,
    documents.map((document) => ({ id: document._id, operation: { insertOne: { document: checkSize(document) } } })),
  )

export const insertMany = async (io: Io, table: StoredTable, rows: ReadonlyArray<Values>): Promise<void> => {
  if (rows.length > 0) await insertDocuments(io, table.storedName, await makeDocuments(io, table, rows))
}

export const insert = async (io: Io, table: StoredTable, values: Values): Promise<Key> => {
  const [document = {}] = await makeDocuments(io, table, [values])
  await insertDocuments(io, table.storedName, [document])
  return makeReader(table.storedName, table.key)(document)
}

/** Gives how many it has changed. With no transaction, another writer may take a document out of the filter meanwhile. */
const changeEach = async (
  io: Io,
  collection: string,
  { query, stages }: Selection,
  toOperation: (filter: Document, before: Document) => Write["operation"],
): Promise<number> => {
  const added = stages.flatMap(({ $lookup }) => $lookup?.as ?? [])
  const found = await io.readWhole(collection, [{ $match: query }, ...stages, ...added.map(($unset) => ({ $unset }))])
  if (found.length === 0) return 0
  const writes = found.map((before): Write => {
    const hasId = { _id: { $eq: before._id } }
    return { id: before._id, before, operation: toOperation(io.session ? hasId : { $and: [hasId, query] }, before) }
  })
  const { matchedCount, deletedCount } = await io.write(collection, writes)
  return matchedCount + deletedCount
}

const selectMatch = (io: Io, { where, scopes = new Map() }: Match): Promise<Selection> => select({ io, scopes }, where)

const toUpdate = ({ version }: StoredTable, values: Values, before: Document): Document => {
  const $set = new Map<string, unknown>()
  const $unset = new Map<string, unknown>()
  for (const [column, json] of values) {
    const field = getField(column)
    if (isAbsent(column, json)) $unset.set(field, "")
    else if (json !== null || Object.hasOwn(before, field))
      $set.set(field, writeField(column, json, getOwn(before, field)))
  }
  return checkSize({ $set, $unset, ...(version && { $inc: { [getField(version)]: 1 } }) })
}

export const update = async (io: Io, match: Match, values: Values): Promise<number> =>
  changeEach(io, match.table.storedName, await selectMatch(io, match), (filter, before) => ({
    updateOne: { filter, update: toUpdate(match.table, values, before) },
  }))

export const updateMany = async (io: Io, updates: Updates): Promise<number> => {
  const { table, key, rows } = updates
  const identifyKey = makeIdentifier(key, key)
  const readKey = makeReader(table.storedName, key)
  const byKey = new Map(rows.map((row) => [identifyKey(row.key), row.values]))
  const { query } = await selectMatch(io, updates)
  const keys = rows.map((row) => row.key)
  const selection = { query: { $and: [matchKeys(key, keys), query] }, stages: [] }
  return changeEach(io, table.storedName, selection, (filter, before) => ({
    updateOne: { filter, update: toUpdate(table, byKey.get(identifyKey(readKey(before))) ?? new Map(), before) },
  }))
}

/** Only a real change takes a document's lock, so a field is added and taken away again. */
export const hold = async (io: Io, collection: string, documents: ReadonlyArray<Document>): Promise<void> => {
  const selection = { query: { _id: { $in: documents.map(({ _id }) => _id) } }, stages: [] }
  for (const operator of ["$set", "$unset"]) {
    const update = { [operator]: { [scratch("lock")]: true } }
    await changeEach(io, collection, selection, (filter) => ({ updateOne: { filter, update } }))
  }
}

const toRemoval = (filter: Document): Write["operation"] => ({ deleteOne: { filter } })

export const remove = async (io: Io, match: Match): Promise<number> =>
  changeEach(io, match.table.storedName, await selectMatch(io, match), toRemoval)

const selectPair = ({ values }: Pair): Selection => ({
  query: matchKeys([...values.keys()], [[...values.values()]]),
  stages: [],
})

const isLinked = async (io: Io, pair: Pair): Promise<boolean> =>
  (await io.read(pair.table, [{ $match: selectPair(pair).query }, { $limit: 1 }])).length > 0

/** Undefined if the pair is linked. Another program may have pointed a link elsewhere, which then keeps its id. */
const findFreeId = async (io: Io, pair: Pair, hash: string): Promise<ObjectId | undefined> => {
  const _id = new ObjectId(hash.slice(0, 24))
  const taken = await io.read(pair.table, [{ $match: { _id } }])
  if (await isLinked(io, pair)) return undefined
  return taken.length === 0 ? _id : findFreeId(io, pair, digest(hash))
}

export const link = async (io: Io, pair: Pair): Promise<boolean> => {
  const fields = Array.from(pair.values, ([column, json]) => [getField(column), writeField(column, json)])
  const ids = Array.from(pair.values, ([column, json]) => [getField(column), String(identify(column, json))])
  // Two calls that link one pair then write one document, so one of them loses, with no index to tell it.
  const _id = await findFreeId(io, pair, digest(Object.fromEntries(ids)))
  if (!_id) return false
  try {
    await insertDocuments(io, pair.table, [{ _id, ...Object.fromEntries(fields) }])
    return true
  } catch (error) {
    // In a transaction the loser is run again instead.
    if (!io.session && isDuplicate(error) && (await isLinked(io, pair))) return false
    throw error
  }
}

export const unlink = async (io: Io, pair: Pair): Promise<boolean> =>
  (await changeEach(io, pair.table, selectPair(pair), toRemoval)) > 0

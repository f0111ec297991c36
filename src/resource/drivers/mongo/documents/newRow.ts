/** What a SQL table would give a new row by itself: its id, and its defaults. */
import { memoize } from "effect/Function"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { BSON, type Document, ObjectId } from "mongodb"
import type { Column } from "../../../../core/toolkit/columns/column.ts"
import { convertToKind } from "../../../../core/toolkit/columns/kinds.ts"
import { findIdType } from "../../../../criteria/toolkit/bson.ts"
import { type ColumnFacts, Refusal, type StoredTable, type Values } from "../../../driver.ts"
import type { Io } from "../io.ts"
import { writeField } from "./fields.ts"
import { getPart } from "./layout.ts"
import { getField } from "./read.ts"

const counters = "stagecraft_counters"
const counterVersion = 1

/**
 * Reserves ids, and gives the one before them. It skips those that others have given. As a sequence does, it counts
 * outside the transaction, so that inserts do not conflict.
 */
const countUp = async ({ db, read }: Io, collection: string, field: string, count: number): Promise<bigint> => {
  const [top] = await read(collection, [
    { $match: { [field]: { $type: "number" } } },
    { $sort: { [field]: -1 } },
    { $limit: 1 },
    { $project: { highest: { $toLong: `$${field}` } } },
  ])
  const next = { $add: [{ $max: ["$last", top?.highest ?? 0, 0] }, BigInt(count)] }
  const isKnown = { $eq: [{ $ifNull: ["$version", counterVersion] }, counterVersion] }
  const counter = await db
    .collection<Document & { _id: string }>(counters)
    .findOneAndUpdate(
      { _id: `${collection}.${field}` },
      [{ $set: { version: { $ifNull: ["$version", counterVersion] }, last: { $cond: [isKnown, next, "$last"] } } }],
      { upsert: true, returnDocument: "after", raw: false },
    )
  if (Number(counter?.version) === counterVersion) return BigInt(String(counter?.last)) - BigInt(count)
  throw new TypeError(`The counter of ${collection} in ${counters} was written by a newer Stagecraft`)
}

/** Only for text: `makeDocuments` has given the numbers. */
const makeId = (column: Column): unknown => {
  const { kind, schema } = column
  if (kind !== "text") return undefined
  const type = findIdType(column)
  if (type === "UUID") return new BSON.UUID()
  const id = new ObjectId()
  const isObjectId = type ?? (getField(column) === "_id" && getPart(schema.ast).fits(id.toString()))
  return isObjectId ? id : crypto.randomUUID()
}

/** The schema's own default, for its constructor or for decoding. Undefined if it has none. */
const getDefaultMaker = memoize((column: Column): (() => unknown) => {
  const struct = Schema.Struct({ value: column.schema })
  const decode = Schema.decodeUnknownOption(struct)
  return () => Option.getOrUndefined(Option.orElse(struct.makeOption({} as never), () => decode({})))?.value
})

const isSerial = ({ kind }: Column): boolean => kind === "integer" || kind === "number" || kind === "bigint"

/** What a new row gets for a field that it lacks. "serial" holds only for a part of the id. */
export const findFilling = (column: Column): ColumnFacts["filled"] => {
  if (column.nullable) return undefined
  if (getDefaultMaker(column)() !== undefined) return "default"
  return column.kind === "text" || isSerial(column) ? "serial" : undefined
}

const makeValue = (table: StoredTable, column: Column): unknown => {
  const initial = getDefaultMaker(column)()
  if (initial !== undefined) return writeField(column, column.toJson(initial))
  return table.key.includes(column) ? makeId(column) : undefined
}

/** Where the schema takes no null, a null is stored by leaving the field out. */
export const isAbsent = (column: Column, json: unknown): boolean => json === null && !column.takesNull

const makeDocument = (table: StoredTable, values: Values): Document => {
  const fields: Array<[string, unknown]> = []
  for (const column of table.columns.values()) {
    const json = values.get(column)
    if (column.nullable && (json === undefined || isAbsent(column, json))) continue
    const value = json === undefined ? makeValue(table, column) : writeField(column, json)
    if (value === undefined) throw new Refusal({ kind: "notNull", columns: [column] })
    fields.push([getField(column), value])
  }
  return { _id: new ObjectId(), ...Object.fromEntries(fields) }
}

export const makeDocuments = async (
  io: Io,
  table: StoredTable,
  given: ReadonlyArray<Values>,
): Promise<Array<Document>> => {
  const rows = given.map((values) => new Map(values))
  for (const column of table.key.filter(isSerial)) {
    const lacking = rows.filter((values) => !values.has(column))
    if (lacking.length === 0 || getDefaultMaker(column)() !== undefined) continue
    let last = await countUp(io, table.storedName, getField(column), lacking.length)
    for (const values of lacking) {
      last++
      values.set(column, convertToKind(column, String(last)))
    }
  }
  return rows.map((values) => makeDocument(table, values))
}

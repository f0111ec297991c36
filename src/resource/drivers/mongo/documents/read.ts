/** A document's fields in their JSON form. One that does not fit its column is never passed on. */
import { memoize } from "effect/Function"
import * as Predicate from "effect/Predicate"
import { BSON, type Document } from "mongodb"
import type { Column } from "../../../../core/toolkit/columns/column.ts"
import { findIdType, getBsonType, readScalar } from "../../../../criteria/toolkit/bson.ts"
import { getPart, type Part, type Struct } from "./layout.ts"

/** A dot would make it a path, and a `$` an operator. */
export const getField = ({ name, sqlName: field = name }: Column): string => {
  if (!field.includes(".") && !field.startsWith("$")) return field
  throw new TypeError(`A MongoDB field cannot be named "${field}", with a dot or a leading $`)
}

export const getOwn = (document: Document, field: string): unknown =>
  Object.hasOwn(document, field) ? document[field] : undefined

export const isDocument = (value: unknown): value is Document => getBsonType(value) === "object" && value !== null

/** For what the schema does not describe. */
const readAny = (value: unknown): unknown => {
  if (!Predicate.isObjectOrArray(value)) return value ?? null
  if (Array.isArray(value)) return value.map(readAny)
  if (isDocument(value)) return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, readAny(each)]))
  const type = getBsonType(value)
  if (type === "Long") return Number.isSafeInteger(Number(String(value))) ? Number(String(value)) : String(value)
  if (type === "Decimal128") return String(value)
  if (type === "DBRef") return readAny((value as unknown as BSON.DBRef).toJSON())
  return "toJSON" in value ? (value as { toJSON: () => unknown }).toJSON() : BSON.EJSON.serialize(value)
}

/** As in a row, a missing field is null, and a null is a missing one, whichever the schema takes. */
const readStruct = ({ fields, rest }: Struct, document: Document): unknown => {
  const keys = rest ? new Set([...Object.keys(document), ...fields.keys()]) : fields.keys()
  const entries = Array.from(keys).flatMap((key) => {
    const part = (fields.get(key) ?? rest) as Part
    const value = getOwn(document, key)
    if (value !== undefined && value !== null) return [[key, readPart(part, value)]]
    const { takesNull, schema } = part.column
    const isNull = schema.ast.context?.isOptional ? value === null && part.fits(null) : takesNull || value === null
    return isNull ? [[key, null]] : []
  })
  return Object.fromEntries(entries)
}

/** What does not fit is left for the schema to refuse, which knows its path. */
export const readPart = (part: Part, value: unknown): unknown => {
  if (value === undefined || value === null) return null
  const layout = part.getLayout()
  if (layout.is === "scalar") return readScalar(part.column, value) ?? readAny(value)
  if (layout.is === "struct" && isDocument(value)) return readStruct(layout, value)
  if (layout.is === "list" && Array.isArray(value))
    return value.map((item, index) => readPart(layout.getItem(index, value.length), item))
  if (layout.is !== "union") return readAny(value)
  for (const member of layout.members) {
    const json = readPart(member, value)
    if (layout.members.length === 1 || member.fits(json)) return json
  }
  return readAny(value)
}

const describeId = (id: unknown): string => JSON.stringify(readAny(id))

/** `id` is the document's, for the message. */
export const readCell = (collection: string, id: unknown, column: Column, value: unknown): unknown => {
  if (value === undefined || value === null) return null
  if (column.kind === "json") return readPart(getPart(column.schema.ast), value)
  const json = readScalar(column, value)
  if (json !== undefined) return json
  const types = `its type is ${getBsonType(value)}, not ${findIdType(column) ?? column.kind}`
  throw new TypeError(
    `A value in ${collection}.${column.name} does not fit its schema: ${types} (in the row with _id ${describeId(id)})`,
  )
}

/** Most fields are plain, and are their own JSON form. */
const getCellReader = memoize((column: Column): ((collection: string, document: Document) => unknown) => {
  const field = getField(column)
  const isText = column.kind === "text" && !findIdType(column)
  const isInteger = column.kind === "integer"
  return (collection, document) => {
    const value = getOwn(document, field)
    const isJson = typeof value === "string" ? isText : isInteger && Number.isSafeInteger(value)
    return isJson ? value : readCell(collection, document._id, column, value)
  }
})

export const makeReader = (
  collection: string,
  columns: ReadonlyArray<Column>,
): ((document: Document) => Array<unknown>) => {
  const readers = columns.map(getCellReader)
  return (document) => readers.map((read) => read(collection, document))
}

/** One value that is no list or struct, as it is written. */
import { Binary, BSON, Decimal128, Double, Int32, Long, ObjectId } from "mongodb"
import type { Column } from "../../../../core/toolkit/columns/column.ts"
import { toExactNumber } from "../../../../core/toolkit/columns/decimal.ts"
import {
  expectedDecimal,
  findIdType,
  getBsonType,
  isLong,
  listForms as listFormsBy,
  type MakeBson,
  readScalar,
  recognizeId,
  toDecimal128,
} from "../../../../criteria/toolkit/bson.ts"
import type { ListForms } from "../../../../criteria/toolkit/mongoFilter.ts"

// Before 6, mongodb does not export UUID, and the import would fail before its version is checked.
const classes = { ObjectId, UUID: BSON.UUID, Decimal128 }

export const makeBson: MakeBson = (type, text) => new classes[type](text)

export const listForms: ListForms = (column, json) => listFormsBy(makeBson, column, json)

/** MongoDB cannot hold a value as it is. The message says what it would take. */
export class Unstorable extends Error {}

const isInt32 = (number: number): boolean => (number | 0) === number

/** In the type of the number that it replaces, where that type holds it exactly. */
const writeLike = (type: string, json: unknown): unknown => {
  const double = toExactNumber(json)
  if (type === "Double" && double !== undefined) return new Double(double)
  if (type === "Int32" && double !== undefined && isInt32(double)) return new Int32(double)
  if (type === "Long" && Number.isSafeInteger(double)) return Long.fromNumber(Number(double))
  const decimal = type === "Decimal128" && toDecimal128(json)
  return decimal ? new Decimal128(decimal) : undefined
}

const writeNumber = ({ kind }: Column, json: unknown): unknown => {
  if (kind === "number") return new Double(Number(json))
  if (kind === "integer") return isInt32(Number(json)) ? json : Long.fromNumber(Number(json))
  if (kind === "bigint") {
    if (isLong(BigInt(json as string))) return Long.fromString(json as string)
    throw new Unstorable("Expected a signed 64-bit integer")
  }
  const decimal = toDecimal128(json)
  if (decimal) return new Decimal128(decimal)
  throw new Unstorable(expectedDecimal)
}

const writeText = (column: Column, text: string, storedType: string): unknown => {
  if (!text.isWellFormed()) throw new Unstorable("Expected text without a lone surrogate")
  const declared = findIdType(column)
  const type = recognizeId(declared ? text.toLowerCase() : text)
  if (declared && type !== declared) throw new Unstorable(`Expected a whole ${declared}`)
  return type && (declared || type === storedType) ? makeBson(type, text) : text
}

/** Other programs rely on a field's type, so the value keeps that of `stored`, which it replaces. */
export const writeScalar = (column: Column, json: unknown, stored?: unknown): unknown => {
  if (stored !== undefined && readScalar(column, stored) === json) return stored
  const storedType = getBsonType(stored)
  switch (column.kind) {
    case "text":
      return writeText(column, json as string, storedType)
    case "boolean":
      return json
    case "time":
      return new Date(json as string)
    case "bytes":
      return Binary.createFromBase64(json as string, storedType === "Binary" ? (stored as Binary).sub_type : 0)
    default:
      return writeLike(storedType, json) ?? writeNumber(column, json)
  }
}

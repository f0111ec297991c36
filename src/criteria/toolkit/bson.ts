/** Between a column's JSON form and MongoDB's values, for `Criteria.toMongo` and the driver. It imports no driver. */
import * as BigDecimal from "effect/BigDecimal"
import * as Base64 from "effect/encoding/Base64"
import { memoize } from "effect/Function"
import type * as SchemaAST from "effect/SchemaAST"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { formatDecimal, parseDecimal, toExactNumber } from "../../core/toolkit/columns/decimal.ts"
import { convertToKind } from "../../core/toolkit/columns/kinds.ts"
import { formatTime } from "../../shared/time.ts"

/** The types that are text in JSON. */
export type IdType = "ObjectId" | "UUID"

/** Makes a value of one of the driver's classes. */
export type MakeBson = (type: IdType | "Decimal128", text: string) => unknown

/** The annotation of a text that is stored as an IdType. */
export const idTypeKey = "stagecraft/mongo/idType"

const readIdType = (ast: SchemaAST.AST): IdType | undefined => {
  if (ast._tag === "Union") return ast.types.map(readIdType).find(Boolean)
  const encoded = ast.encoding?.at(-1)?.to
  return (ast.annotations?.[idTypeKey] as IdType | undefined) ?? (encoded && readIdType(encoded))
}

const getDeclared = memoize(({ schema, kind }: Column) => ({
  type: kind === "text" ? readIdType(schema.ast) : undefined,
}))

/** The type that the column's schema declares, if it declares one. */
export const findIdType = (column: Column): IdType | undefined => getDeclared(column).type

export const idPatterns: Readonly<Record<IdType, RegExp>> = {
  ObjectId: /^[0-9a-fA-F]{24}$/,
  UUID: /^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$/,
}

/** The type of the value that would be read as this very text. */
export const recognizeId = (text: string): IdType | undefined => {
  const type = text.length === 24 ? "ObjectId" : "UUID"
  return idPatterns[type].test(text) && text === text.toLowerCase() ? type : undefined
}

export const expectedDecimal = "Expected a number of at most 34 digits"

/** Text that Decimal128 takes as it is, or undefined for a number that it cannot hold. */
export const toDecimal128 = (json: unknown): string | undefined => {
  const decimal = parseDecimal(json)
  if (!decimal) return undefined
  const { value, scale } = BigDecimal.normalize(decimal)
  const digits = String(value).replace("-", "").length
  if (digits > 34) return undefined
  return digits - scale > 34 ? `${value}E${-scale}` : formatDecimal(decimal)
}

export const isLong = (integer: bigint): boolean => BigInt.asIntN(64, integer) === integer

const listTexts = (make: MakeBson, column: Column, text: string): Array<unknown> => {
  const declared = findIdType(column)
  if (declared) return idPatterns[declared].test(text) ? [make(declared, text)] : []
  const type = recognizeId(text)
  return type ? [text, make(type, text)] : [text]
}

/**
 * Every stored value that is read as this one, with the one that its column would write first. MongoDB tells an
 * ObjectId from its text, and the double 0.1 from the decimal. Whole numbers are equal in all their types.
 */
export const listForms = (make: MakeBson, column: Column, json: unknown): Array<unknown> => {
  switch (column.kind) {
    case "text":
      return listTexts(make, column, json as string)
    case "time":
      return [new Date(json as string)]
    case "bytes":
      // Mongoose takes no other Uint8Array.
      return [Buffer.from(json as string, "base64")]
    case "bigint": {
      // BSON would wrap a larger one around.
      const integer = BigInt(json as string)
      const decimal = toDecimal128(json)
      if (isLong(integer)) return [integer]
      return decimal ? [make("Decimal128", decimal)] : []
    }
    case "number": {
      const decimal = Number.isSafeInteger(json) ? undefined : toDecimal128(json)
      return decimal ? [Number(json), make("Decimal128", decimal)] : [Number(json)]
    }
    case "decimal": {
      const decimal = toDecimal128(json)
      const double = toExactNumber(json)
      if (!decimal) return []
      return [make("Decimal128", decimal), ...(double === undefined || Number.isSafeInteger(double) ? [] : [double])]
    }
    default:
      return [json]
  }
}

/** By its own word, since Mongoose may have another copy of the classes. A plain object's `_bsontype` is only data. */
export const getBsonType = (value: unknown): string => {
  if (typeof value !== "object" || value === null) return typeof value
  if (Object.getPrototypeOf(value) === Object.prototype) return "object"
  if (value instanceof Date) return "Date"
  if (value instanceof Uint8Array) return "bytes"
  if (Array.isArray(value)) return "list"
  const { _bsontype = "object", sub_type } = value as { readonly _bsontype?: string; readonly sub_type?: number }
  return _bsontype === "Binary" && sub_type === 4 ? "UUID" : _bsontype
}

interface Id {
  readonly toHexString: () => string
}

interface Binary {
  readonly value: () => Uint8Array
  readonly toUUID: () => Id
}

const readNumber = (column: Column, number: unknown): unknown => {
  const { kind } = column
  if (kind === "integer" || kind === "number")
    return typeof number === "number" && !Number.isFinite(number) ? String(number) : convertToKind(column, number)
  const decimal = (kind === "bigint" || kind === "decimal") && parseDecimal(number)
  return decimal ? formatDecimal(decimal) : undefined
}

/** The JSON form of a value that is not null. Undefined if a filter on the column could not find that value. */
export const readScalar = (column: Column, value: unknown): unknown => {
  const { kind } = column
  const type = getBsonType(value)
  switch (type) {
    case "string":
      return kind === "text" && !findIdType(column) ? value : undefined
    case "boolean":
      return kind === "boolean" ? value : undefined
    case "Date":
      return kind === "time" ? formatTime(value as Date) : undefined
    case "number":
    case "Int32":
    case "Double":
      return readNumber(column, Number(value))
    case "bigint":
    case "Long":
    case "Decimal128":
      return readNumber(column, String(value))
    case "ObjectId":
    case "UUID":
      if (kind !== "text" || (findIdType(column) ?? type) !== type) return undefined
      return (type === "UUID" ? (value as Binary).toUUID() : (value as Id)).toHexString()
    case "bytes":
    case "Binary":
      if (kind !== "bytes") return undefined
      return Base64.encode(type === "bytes" ? (value as Uint8Array) : (value as Binary).value())
    default:
      return undefined
  }
}

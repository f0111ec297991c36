/**
 * A document's place in a sort, for cursors. MongoDB sorts by type first, so a position keeps the type: text begins
 * with a letter for it, and a double is the only number that is written with a small "e".
 */
import { Decimal128 } from "mongodb"
import type { Column } from "../../../../core/toolkit/columns/column.ts"
import { invalidAt } from "../../../../core/toolkit/input.ts"
import { getBsonType, recognizeId, toDecimal128 } from "../../../../criteria/toolkit/bson.ts"
import type { Test } from "../../../../criteria/toolkit/condition.ts"
import { expectedCursor } from "../../../../criteria/toolkit/cursor.ts"
import type { Query } from "../../../../criteria/toolkit/mongoFilter.ts"
import { listForms, makeBson } from "../documents/values.ts"

/** In MongoDB's order. */
const textTypes = [
  { letter: "s", type: "string", alias: "string" },
  { letter: "u", type: "UUID", alias: "binData" },
  { letter: "o", type: "ObjectId", alias: "objectId" },
] as const

const hasFraction = ({ kind }: Column): boolean => kind === "number" || kind === "decimal"

/** From a stored value and its JSON form. */
export const toPosition = (column: Column, value: unknown, json: unknown): unknown => {
  if (json === null) return null
  if (hasFraction(column)) return typeof value === "number" ? value.toExponential() : String(value)
  const text = column.kind === "text" && textTypes.find(({ type }) => type === getBsonType(value))
  return text ? `${text.letter}${json as string}` : json
}

/** Undefined for a position that no page has given. */
const toValue = (column: Column, position: unknown): unknown => {
  const text = String(position)
  if (hasFraction(column)) {
    if (text.includes("e")) return Number(text)
    const decimal = toDecimal128(text)
    return decimal && new Decimal128(decimal)
  }
  if (column.kind !== "text") return listForms(column, position)[0]
  const type = textTypes.find(({ letter }) => letter === text[0])?.type
  const rest = text.slice(1)
  if (type === "string") return rest
  return type && type === recognizeId(rest) ? makeBson(type, rest) : undefined
}

export const testPosition = (
  field: string,
  { target, sign, value }: Extract<Test, { readonly is: "position" }>,
): Query => {
  const bound = toValue(target.column, value)
  if (bound === undefined) throw invalidAt(["criteria", "after"], expectedCursor)
  if (sign === "=") return { [field]: { $eq: bound } }
  // Unlike `$gt`, this also reaches the values of other types, and is still one scan of an index.
  const beyond = { [field]: { $not: { [sign === ">" ? "$lte" : "$gte"]: bound }, $ne: null } }
  const at = textTypes.findIndex(({ type }) => type === getBsonType(bound))
  const passed = sign === ">" ? textTypes.slice(0, at) : textTypes.slice(at + 1)
  if (at < 0 || passed.length === 0) return beyond
  return { $and: [beyond, { $nor: [{ [field]: { $type: passed.map(({ alias }) => alias) } }] }] }
}

/** A field's value as it is written. Inside a list or a struct too, what the schema does not know stays as it is. */
import * as SchemaAST from "effect/SchemaAST"
import type { Document } from "mongodb"
import type { Column } from "../../../../core/toolkit/columns/column.ts"
import { canonicalJson } from "../../../../shared/canonicalJson.ts"
import { isPlain, type Plain } from "../../../../shared/plain.ts"
import { Refusal } from "../../../driver.ts"
import { getPart, type List, type Part, type Struct } from "./layout.ts"
import { getOwn, isDocument, readPart } from "./read.ts"
import { Unstorable, writeScalar } from "./values.ts"

// The server's own limit, less the document around the field.
const mostLevels = 99

/** A Map, since the driver would take an object with the key `_bsontype` for one of its own. */
const toDocument = (entries: ReadonlyArray<readonly [string, unknown]>): Map<string, unknown> => {
  if (entries.every(([key]) => !key.includes("\0") && key.isWellFormed())) return new Map(entries)
  throw new Unstorable("Expected keys without NUL or a lone surrogate")
}

/** A stored value that is written back as it was read. */
const keep = (stored: unknown): unknown => {
  if (Array.isArray(stored)) return stored.map(keep)
  return isDocument(stored) ? new Map(Object.entries(stored).map(([key, each]) => [key, keep(each)])) : stored
}

const getAnyPart = (): Part => getPart(SchemaAST.unknown)

const writeStruct = ({ fields, rest }: Struct, json: Plain, stored: unknown, level: number): unknown => {
  // Before its version 8, the client takes this for a DBRef, and splits the name as it reads.
  if ("$id" in json && String(json.$ref).includes("."))
    throw new Unstorable("Expected no $ref with a dot beside an $id")
  const before: Document = isDocument(stored) ? stored : {}
  const isForeign = (key: string): boolean => !rest && !fields.has(key)
  const keys = new Set([...Object.keys(before), ...Object.keys(json)])
  const entries = Array.from(keys).flatMap((key): Array<[string, unknown]> => {
    if (Object.hasOwn(json, key))
      return [[key, writePart(fields.get(key) ?? rest ?? getAnyPart(), json[key], getOwn(before, key), level + 1)]]
    return isForeign(key) ? [[key, keep(before[key])]] : []
  })
  return toDocument(entries)
}

/** An item replaces the stored one that has its id, or else one that reads the same. */
const writeList = ({ getItem }: List, json: ReadonlyArray<unknown>, stored: unknown, level: number): unknown => {
  const before: ReadonlyArray<unknown> = Array.isArray(stored) ? stored : []
  const identify = (item: unknown): string => canonicalJson(isPlain(item) ? [item._id ?? item.id ?? item] : item)
  const unused = Map.groupBy(before, (item, index) => identify(readPart(getItem(index, before.length), item)))
  return json.map((item, index) =>
    writePart(getItem(index, json.length), item, unused.get(identify(item))?.shift(), level + 1),
  )
}

const writeAny = (json: unknown, stored: unknown, level: number): unknown => {
  if (Array.isArray(json)) return writeList({ is: "list", getItem: getAnyPart }, json, stored, level)
  if (isPlain(json)) return writeStruct({ is: "struct", fields: new Map(), rest: getAnyPart() }, json, stored, level)
  if (stored !== undefined && readPart(getAnyPart(), stored) === json) return stored
  if (typeof json === "string" && !json.isWellFormed()) throw new Unstorable("Expected text without a lone surrogate")
  return json
}

const writePart = (part: Part, json: unknown, stored: unknown, level: number): unknown => {
  if (json === null || json === undefined) return null
  if (level > mostLevels) throw new Unstorable(`Expected at most ${mostLevels} levels`)
  const layout = part.getLayout()
  if (layout.is === "scalar") return writeScalar(part.column, json, stored ?? undefined)
  if (layout.is === "struct" && isPlain(json)) return writeStruct(layout, json, stored, level)
  if (layout.is === "list" && Array.isArray(json)) return writeList(layout, json, stored, level)
  const member = layout.is === "union" && layout.members.find((each, _, all) => all.length === 1 || each.fits(json))
  return member ? writePart(member, json, stored, level) : writeAny(json, stored, level)
}

/** `stored` is the value that it replaces. Throws a Refusal for what MongoDB cannot hold. */
export const writeField = (column: Column, json: unknown, stored?: unknown): unknown => {
  try {
    return writePart(getPart(column.schema.ast), json, stored, 1)
  } catch (error) {
    throw error instanceof Unstorable
      ? new Refusal({ kind: "misfit", columns: [column], expected: error.message })
      : error
  }
}

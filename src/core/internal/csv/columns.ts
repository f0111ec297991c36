/** A row's schema as columns: the keys of its JSON form, in their order. */
import type * as Schema from "effect/Schema"
import { getShape, listMembers, type Property, type Shape } from "../input/shape.ts"

export interface Column extends Property {
  /** What its cells hold. Where any text is allowed, nothing is read as a number or a date. */
  readonly holds: "text" | "integer" | "number" | "time" | "boolean" | "other"
  readonly takesNull: boolean
}

const classify = (members: ReadonlyArray<Shape>): Column["holds"] => {
  const has = (kind: Shape["kind"]): boolean => members.some((member) => member.kind === kind)
  if (has("any") || members.some((member) => member.kind === "text" && !member.spellsValue)) return "text"
  // A decimal's JSON form is text.
  if (has("number") || has("text")) return "number"
  if (has("integer") || has("bigint")) return "integer"
  if (has("time")) return "time"
  return has("boolean") ? "boolean" : "other"
}

export const listColumns = (owner: string, row: Schema.Constraint): ReadonlyArray<Column> => {
  const shape = getShape(row)
  if (shape.kind !== "object" || shape.rest || shape.fields.size === 0)
    throw new TypeError(`${owner}: a row must be a Schema.Struct or a Schema.Class, with a field for each column`)
  return Array.from(shape.fields.values(), (field) => {
    const members = listMembers(field.shape)
    return { ...field, holds: classify(members), takesNull: members.some(({ kind }) => kind === "null") }
  })
}

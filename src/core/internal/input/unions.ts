/** Which member of a union a value from outside belongs to, as far as reading it depends on that. */
import * as Predicate from "effect/Predicate"
import { normalizeTime } from "../../../shared/time.ts"
import type { Issue } from "./issues.ts"
import { listMembers, type Shape } from "./shape.ts"

type ObjectShape = Extract<Shape, { kind: "object" }>

const mayEqual = (shape: Shape, value: unknown): boolean => {
  const members = listMembers(shape)
  return members.some((member) =>
    member.kind === "literal"
      ? value === member.value || value === String(member.value)
      : member.kind !== "null" || value === null || value === "null" || value === "",
  )
}

/** The members of a union that an object may belong to, by its keys and literal fields. Else the first, for its errors. */
export const objectMembers = (members: ReadonlyArray<Shape>, get: (key: string) => unknown): Array<ObjectShape> => {
  const objects = members.filter((member) => member.kind === "object")
  if (objects.length < 2) return objects
  const fitting = objects.filter((member) =>
    [...member.fields.values()].every(({ name, shape, optional }) => {
      const value = get(name)
      return value === undefined ? optional : (optional && value === null) || mayEqual(shape, value)
    }),
  )
  return fitting.length > 0 ? fitting : objects.slice(0, 1)
}

export const ownValue = (object: object, key: string): unknown =>
  Object.hasOwn(object, key) ? (object as Record<string, unknown>)[key] : undefined

/** Whether the JSON has this shape as it stands. Checks are the codec's business. */
export const hasShape = (shape: Shape, json: unknown): boolean =>
  listMembers(shape).some((member) => {
    switch (member.kind) {
      case "text":
        return typeof json === "string"
      case "time":
        return typeof json === "string" && normalizeTime(json) !== undefined
      case "bigint":
        return typeof json === "string" && /^-?\d+$/.test(json)
      case "integer":
        return Number.isSafeInteger(json)
      case "number":
      case "boolean":
        return typeof json === member.kind
      case "null":
        return json === null
      case "literal":
        return json === member.value
      case "list":
        return Array.isArray(json) && json.every((item, i) => hasShape(member.elements[i] ?? member.rest, item))
      case "object":
        return (
          Predicate.isObject(json) &&
          [...member.fields.values()].every(({ name, shape, optional }) => {
            const value = ownValue(json, name)
            return (optional && (value === undefined || value === null)) || hasShape(shape, value)
          }) &&
          Object.entries(json).every(
            ([key, value]) => !member.rest || member.fields.has(key) || hasShape(member.rest, value),
          )
        )
      default:
        return json !== undefined
    }
  })

/** What the first member that fits makes of a value. If none does, the first one's problems are noted. */
export const readByFirstFit = <S extends Shape>(
  members: ReadonlyArray<S>,
  noted: Array<Issue>,
  read: (member: S, issues: Array<Issue>) => unknown,
): unknown => {
  if (members[0] && members.length === 1) return read(members[0], noted)
  let first: { readonly value: unknown; readonly issues: ReadonlyArray<Issue> } | undefined
  for (const member of members) {
    const issues: Array<Issue> = []
    const value = read(member, issues)
    if (issues.length === 0 && hasShape(member, value)) return value
    first ??= { value, issues }
  }
  for (const issue of first?.issues ?? []) noted.push(issue)
  return first?.value
}

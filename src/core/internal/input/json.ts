/** JSON from outside: parsed within the limits, then brought to the form that the schema's codec reads. */
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"
import type { Limits } from "../../Limits.ts"
import { invalidAt, type Issue, type IssuePath } from "./issues.ts"
import { listMembers, type Shape } from "./shape.ts"
import { hasShape, objectMembers, ownValue, readByFirstFit } from "./unions.ts"

/** What reading one call's input needs, and where it notes problems. */
export interface ReadContext {
  readonly limits: Limits
  readonly issues: Array<Issue>
  /** A key that no field has is a problem. */
  readonly isStrict?: boolean | undefined
}

export const isDeeperThan = (value: unknown, depth: number): boolean => {
  if (typeof value !== "object" || value === null) return false
  if (depth === 0) return true
  for (const key in value) if (isDeeperThan((value as Record<string, unknown>)[key], depth - 1)) return true
  return false
}

export const tooDeep = (limits: Limits): string => `Nested more than ${limits.depth} deep (the limit "depth")`

const listParts = (shape: Shape): ReadonlyArray<Shape> => {
  if (shape.kind === "list") return [...shape.elements, shape.rest]
  if (shape.kind === "union") return shape.members
  if (shape.kind !== "object") return []
  const fields = Array.from(shape.fields.values(), (field) => field.shape)
  return shape.rest ? [...fields, shape.rest] : fields
}

/** Throws `InvalidInput`. */
export const parseJson = (text: string, path: IssuePath): unknown => {
  try {
    return JSON.parse(text)
  } catch (error) {
    // V8 quotes the text around the fault, which may be a secret.
    const reason = (error as Error).message.replace(/, (\.\.\.)?".*/s, "").replace(/^".*/s, "Unexpected text")
    throw invalidAt(path, `Malformed JSON: ${reason}`)
  }
}

const unconverted = new WeakMap<Shape, boolean>()

/** Whether the codec reads every value of this shape as it is. */
export const needsNoConversion = (shape: Shape): boolean => {
  let plain = unconverted.get(shape)
  if (plain === undefined) {
    plain = shape.kind !== "bigint" && shape.kind !== "lazy" && listParts(shape).every(needsNoConversion)
    unconverted.set(shape, plain)
  }
  return plain
}

/** A whole number is accepted for a bigint. The rest is left to the codec. */
export const readJson = (
  shape: Shape,
  value: unknown,
  path: IssuePath,
  context: Pick<ReadContext, "issues">,
): unknown => {
  if (needsNoConversion(shape)) return value
  const members = listMembers(shape)
  const has = (kind: Shape["kind"]): boolean => members.some((member) => member.kind === kind)
  if (typeof value === "number") {
    if (!has("bigint") || has("number") || has("integer")) return value
    if (Number.isSafeInteger(value)) return String(value)
    context.issues.push({ path, message: "Expected an integer; write one above 2^53 as a string, to keep it exact" })
    return value
  }
  const candidates = Predicate.isObject(value)
    ? objectMembers(members, (key) => ownValue(value, key))
    : members.filter((member) => member.kind === "list").filter(() => Array.isArray(value))
  if (candidates.length === 0 || (candidates.length > 1 && candidates.some((member) => hasShape(member, value))))
    return value
  return readByFirstFit<(typeof candidates)[number]>(candidates, context.issues, (member, issues) => {
    if (member.kind === "list")
      return (value as Array<unknown>).map((item, i) =>
        readJson(member.elements[i] ?? member.rest, item, [...path, i], { issues }),
      )
    const out: Record<string, unknown> = {}
    for (const [key, item] of Object.entries(value as object)) {
      const inner = member.fields.get(key)?.shape ?? member.rest
      Record.assignProperty(out, key, inner ? readJson(inner, item, [...path, key], { issues }) : item)
    }
    return out
  })
}

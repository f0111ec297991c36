/** Integers in JSON text that a number cannot hold. `JSON.parse` rounds them to a neighbour without a word. */
import * as Predicate from "effect/Predicate"
import type { Issue, IssuePath } from "./issues.ts"
import { listMembers, type Shape } from "./shape.ts"

export const tooLargeInteger = "Expected an integer below 2^53, as a larger one would be rounded"

const rounded = Symbol("rounded")

/** What `JSON.stringify` writes for a large number, or its exact digits, reads back the same. */
const markRounded = (_key: string, value: unknown, { source = "" }: { readonly source?: string } = {}): unknown =>
  typeof value === "number" &&
  /^-?\d{16,}$/.test(source) &&
  source !== String(value) &&
  (!Number.isFinite(value) || BigInt(source) !== BigInt(value))
    ? rounded
    : value

const search = (shapes: ReadonlyArray<Shape>, json: unknown, path: IssuePath, issues: Array<Issue>): void => {
  const members = [...new Set(shapes.flatMap(listMembers))]
  if (json === rounded && members.some(({ kind }) => kind === "number")) issues.push({ path, message: tooLargeInteger })
  if (members.length === 0 || !(Array.isArray(json) || Predicate.isObject(json))) return
  for (const [key, item] of Array.isArray(json) ? json.entries() : Object.entries(json)) {
    const inner = members.flatMap((member) => {
      if (member.kind === "list") return member.elements[key as number] ?? member.rest
      return member.kind === "object" ? (member.fields.get(key as string)?.shape ?? member.rest ?? []) : []
    })
    search(inner, item, [...path, key], issues)
  }
}

export const mayHaveRoundedIntegers = (text: string): boolean => /\d{16}/.test(text)

/** Only in fields that take a number, since a key that is dropped may hold anything. The text is valid JSON. */
export const noteRoundedIntegers = (shape: Shape, text: string, path: IssuePath, issues: Array<Issue>): void => {
  if (mayHaveRoundedIntegers(text)) search([shape], JSON.parse(text, markRounded), path, issues)
}

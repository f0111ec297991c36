/** Checks the parts of criteria that are lists of names, or numbers. */
import { type IssuePath, quote } from "../../core/toolkit/input.ts"
import { isPlain } from "../../shared/plain.ts"
import type { Sort } from "../toolkit/condition.ts"
import { listManyRelations, type Model } from "../toolkit/model.ts"
import { addIssue, countCondition, type ParseContext } from "./context.ts"
import { orderedRecord } from "./ordered.ts"
import { readTarget } from "./where.ts"

const listNames = (raw: unknown): ReadonlyArray<unknown> | undefined => {
  if (typeof raw === "string") return raw.split(/[\s,]+/).filter(Boolean)
  return Array.isArray(raw) ? raw : undefined
}

const directions = new Map<unknown, 1 | -1>([
  [1, 1],
  ["1", 1],
  ["asc", 1],
  [-1, -1],
  ["-1", -1],
  ["desc", -1],
])

export const readSort = (model: Model, raw: unknown, path: IssuePath, context: ParseContext): Sort => {
  const entries = isPlain(raw)
    ? Object.entries(raw)
    : listNames(raw)?.map((name) =>
        typeof name === "string" && name.startsWith("-") ? [name.slice(1), -1] : [name, 1],
      )
  if (!entries) return addIssue(path, 'Expected { "field": 1 } or ["-field"]', context) ?? {}
  const sort = new Map<string, 1 | -1>()
  for (const [name, given] of entries) {
    countCondition(path, context)
    const direction = directions.get(given)
    if (typeof name !== "string") addIssue(path, "Expected the name of a field", context)
    else if (!direction) addIssue([...path, name], "Expected 1 or -1", context)
    else if (readTarget(model, name, "sort", [...path, name], context) && !sort.has(name)) sort.set(name, direction)
  }
  return orderedRecord([...sort])
}

export const readFields = (
  model: Model,
  raw: unknown,
  path: IssuePath,
  context: ParseContext,
): ReadonlyArray<string> => {
  const names = listNames(raw) ?? addIssue(path, "Expected a list of fields", context) ?? []
  for (const name of names) {
    if (typeof name !== "string") addIssue(path, "Expected the name of a field", context)
    else if (!model.columns.has(name)) addIssue(path, `Unknown field ${quote(name)}`, context)
  }
  return [...model.columns.values()]
    .filter((column) => model.key.includes(column) || names.includes(column.name))
    .map(({ name }) => name)
}

export const readWholeNumber = (raw: unknown, path: IssuePath, context: ParseContext): number => {
  const value = typeof raw === "string" && /^\d+$/.test(raw) ? Number(raw) : raw
  if (typeof value === "number" && Number.isSafeInteger(value) && value >= 0) return value
  return addIssue(path, "Expected a whole number of 0 or more", context) ?? 0
}

export const readCounts = (model: Model, raw: unknown, context: ParseContext): ReadonlyArray<string> => {
  const names = listNames(raw) ?? addIssue(["counts"], "Expected a list of relations", context) ?? []
  const known = listManyRelations(model)
  const stray = names.find((name) => typeof name !== "string" || !known.includes(name))
  if (stray !== undefined)
    addIssue(
      ["counts"],
      `Cannot count ${typeof stray === "string" ? quote(stray) : "that"}; there is ${known.join(", ") || "none"}`,
      context,
    )
  return known.filter((name) => names.includes(name))
}

/** From what a caller sent to checked criteria, and back to JSON. */
import * as Record from "effect/Record"
import * as Result from "effect/Result"
import type { Limits } from "../../core/Limits.ts"
import { type Issue, type IssuePath, quote } from "../../core/toolkit/input.ts"
import { isPlain, type Plain } from "../../shared/plain.ts"
import { addIssue, countCondition, OverLimit, type ParseContext, readWhere, targetOf } from "../internal/where.ts"
import type { Column } from "./column.ts"
import { includable, type Model, relationsOf, resolve } from "./model.ts"

export interface Includes {
  readonly [relation: string]: Includes
}

// A symbol, so that the model survives `{ ...criteria, limit: 1 }` and stays out of JSON.
const ModelKey = Symbol("stagecraft/criteria/Model")

/** `Criteria` with its types erased. */
export interface Checked {
  readonly where: Plain
  readonly sort: Readonly<Record<string, 1 | -1>>
  readonly limit: number
  readonly offset: number
  readonly includes: Includes
  readonly fields: ReadonlyArray<string> | undefined
}

export const isChecked = (value: unknown): value is Checked => isPlain(value) && ModelKey in value

export const unwrapCriteria = (criteria: unknown): Checked & { readonly model: Model } => {
  if (!isChecked(criteria)) throw new TypeError("Expected criteria from an input field that Criteria.of made")
  return { ...criteria, model: (criteria as unknown as { [ModelKey]: Model })[ModelKey] }
}

const namesIn = (raw: unknown): ReadonlyArray<unknown> | undefined =>
  typeof raw === "string" ? raw.split(/[\s,]+/).filter(Boolean) : Array.isArray(raw) ? raw : undefined

const directions = new Map<unknown, 1 | -1>([
  [1, 1],
  ["1", 1],
  ["asc", 1],
  [-1, -1],
  ["-1", -1],
  ["desc", -1],
])

const readSort = (model: Model, raw: unknown, context: ParseContext): Checked["sort"] => {
  const entries = isPlain(raw)
    ? Object.entries(raw)
    : namesIn(raw)?.map((name) => (typeof name === "string" && name.startsWith("-") ? [name.slice(1), -1] : [name, 1]))
  if (!entries) return addIssue(["sort"], 'Expected { "field": 1 } or ["-field"]', context) ?? {}
  const sort: Record<string, 1 | -1> = {}
  for (const [name, given] of entries) {
    countCondition(["sort"], context)
    const direction = directions.get(given)
    if (typeof name !== "string") addIssue(["sort"], "Expected the name of a field", context)
    else if (!direction) addIssue(["sort", name], "Expected 1 or -1", context)
    else if (targetOf(model, name, "sort", ["sort", name], context)) sort[name] ??= direction
  }
  return sort
}

const readIncludes = (
  model: Model,
  raw: unknown,
  tree: Includes,
  path: IssuePath,
  context: ParseContext,
  lists = 0,
): void => {
  const { limits } = context
  if (Array.isArray(raw)) {
    if (lists >= limits.depth) throw new OverLimit(path, "levels of lists", limits, "depth")
    for (const item of raw) readIncludes(model, item, tree, path, context, lists + 1)
    return
  }
  if (typeof raw !== "string" && !isPlain(raw)) return addIssue(path, "Expected the name of a relation", context)
  for (const [key, below] of typeof raw === "string" ? [[raw, true] as const] : Object.entries(raw)) {
    const dot = key.indexOf(".")
    const name = dot < 0 ? key : key.slice(0, dot)
    const link = includable(model, name)
    if (!link) {
      addIssue(path, `Unknown relation ${quote(name)}; there is ${relationsOf(model).join(", ") || "none"}`, context)
      continue
    }
    if (path.length > limits.includeDepth) throw new OverLimit(path, "levels of includes", limits, "includeDepth")
    if (!Object.hasOwn(tree, name)) Record.assignProperty(tree, name, {})
    const inner = dot < 0 ? below : { [key.slice(dot + 1)]: below }
    if (inner !== true) readIncludes(link.target(), inner, tree[name]!, [...path, name], context)
  }
}

const readFields = (model: Model, raw: unknown, context: ParseContext): Checked["fields"] => {
  const names = namesIn(raw) ?? addIssue(["fields"], "Expected a list of fields", context) ?? []
  for (const name of names) {
    if (typeof name !== "string") addIssue(["fields"], "Expected the name of a field", context)
    else if (!model.columns.has(name)) addIssue(["fields"], `Unknown field ${quote(name)}`, context)
  }
  return [...model.columns.values()]
    .filter((column) => column === model.id || names.includes(column.name))
    .map(({ name }) => name)
}

const readCount = (raw: unknown, key: string, context: ParseContext): number => {
  const value = typeof raw === "string" && /^\d+$/.test(raw) ? Number(raw) : raw
  if (Number.isSafeInteger(value) && (value as number) >= 0) return value as number
  return addIssue([key], "Expected a whole number of 0 or more", context) ?? 0
}

const keys = ["where", "sort", "limit", "offset", "includes", "fields"]

const read = (model: Model, given: unknown, defaults: Plain, context: ParseContext): Checked | undefined => {
  if (!isPlain(given)) return addIssue([], "Expected an object", context)
  for (const key of Object.keys(given)) {
    if (!keys.includes(key)) addIssue([key], `Unknown key ${quote(key)}; the keys are ${keys.join(", ")}`, context)
  }
  const { pageSize, maxPageSize } = context.limits
  const at = (key: string, fallback?: unknown): unknown =>
    given[key] !== undefined ? given[key] : (defaults[key] ?? fallback)
  const includes = {}
  readIncludes(model, at("includes", []), includes, ["includes"], context)
  const checked = {
    where: readWhere(model, at("where", {}), 1, ["where"], context),
    sort: readSort(model, at("sort", {}), context),
    limit: Math.min(
      readCount(at("limit", 0), "limit", context) || readCount(defaults.limit ?? 0, "limit", context) || pageSize,
      maxPageSize,
    ),
    offset: readCount(at("offset", 0), "offset", context),
    includes,
    fields: at("fields") === undefined ? undefined : readFields(model, at("fields"), context),
    [ModelKey]: model,
  }
  return checked
}

export const parse = (
  model: Model,
  given: unknown,
  defaults: Plain,
  limits: Limits,
): Result.Result<Checked, ReadonlyArray<Issue>> => {
  const context: ParseContext = { limits, issues: [], relations: new Set(), conditions: 0, values: 0 }
  try {
    const checked = read(model, given, defaults, context)
    return context.issues.length > 0 ? Result.fail(context.issues) : Result.succeed(checked!)
  } catch (error) {
    if (error instanceof OverLimit)
      return Result.fail([{ path: error.path, message: error.message }, ...context.issues])
    throw error
  }
}

const testToJson = (column: Column, test: unknown): unknown =>
  isPlain(test)
    ? Record.map(test, (operand, operator) =>
        /^\$(contains|startsWith|endsWith)$/.test(operator) ? operand : testToJson(column, operand),
      )
    : Array.isArray(test)
      ? test.map(column.toJson)
      : column.toJson(test)

const whereToJson = (model: Model, where: Plain): Plain =>
  Record.map(where, (value, key) => {
    if (key === "$not") return whereToJson(model, value as Plain)
    if (key === "$and" || key === "$or") return (value as Array<Plain>).map((item) => whereToJson(model, item))
    return testToJson(resolve(model, key)!.column, value)
  })

/** The sort is a list here, because JSON does not keep the order of an object's keys. */
export const toJson = (model: Model, { where, sort, limit, offset, includes, fields }: Checked): Plain => ({
  where: whereToJson(model, where),
  sort: Object.entries(sort).map(([name, direction]) => (direction < 0 ? `-${name}` : name)),
  limit,
  offset,
  includes,
  ...(fields && { fields }),
})

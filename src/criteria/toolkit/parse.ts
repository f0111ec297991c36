/** From what a caller sent to checked criteria, and back to JSON. */
import * as Record from "effect/Record"
import * as Result from "effect/Result"
import type { Limits } from "../../core/Limits.ts"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { type Issue, quote } from "../../core/toolkit/input.ts"
import { isPlain, type Plain } from "../../shared/plain.ts"
import { addIssue, makeParseContext, OverLimit, type ParseContext } from "../internal/context.ts"
import { readIncludes } from "../internal/includes.ts"
import { readWholeNumber, readCounts, readFields, readSort } from "../internal/parts.ts"
import { readWhere } from "../internal/where.ts"
import { getTarget, makeOrder, formatPath, type Sort } from "./condition.ts"
import { expectedCursor, readCursor } from "./cursor.ts"
import { type Includes, relationsIn } from "./includes.ts"
import { getRelatedModel, includable, type Link, type Model, resolveMany } from "./model.ts"

// A symbol, so that the model survives `{ ...criteria, limit: 1 }` and stays out of JSON.
const ModelKey = Symbol("stagecraft/criteria/Model")

/** `Criteria` with its types erased. */
export interface Checked {
  readonly where: Plain
  readonly sort: Sort
  readonly limit: number
  readonly offset: number
  readonly includes: Includes
  readonly fields: ReadonlyArray<string> | undefined
  readonly counts?: ReadonlyArray<string> | undefined
  /** Null asks for the first page, with a cursor to the next. */
  readonly after?: string | null | undefined
}

export const isChecked = (value: unknown): value is Checked => isPlain(value) && ModelKey in value

export const unwrapCriteria = (criteria: unknown): Checked & { readonly model: Model } => {
  if (!isChecked(criteria)) throw new TypeError("Expected criteria from an input field that Criteria.of made")
  return { ...criteria, model: (criteria as unknown as { [ModelKey]: Model })[ModelKey] }
}

/** A cursor has the last row's values, so the caller must be able to read them. */
const isShown = (model: Model, [link, ...further]: ReadonlyArray<Link>): boolean =>
  !link || ((link.embedded || includable(model, link.name) !== undefined) && isShown(link.target(), further))

const checkAfter = (model: Model, { after, sort, offset }: Checked, context: ParseContext): void => {
  const order = makeOrder(model, sort)
  const hidden = order.find(({ target }) => !isShown(model, target.links))
  if (hidden)
    addIssue(
      ["after"],
      `Cannot page by cursor in a sort by ${formatPath(hidden.target)}, which cannot be included`,
      context,
    )
  else if (offset > 0) addIssue(["after"], "Give either after or offset", context)
  else if (after !== null && !(typeof after === "string" && readCursor(model, order, after)))
    addIssue(["after"], expectedCursor, context)
}

export const criteriaKeys: ReadonlyArray<string> = [
  "where",
  "sort",
  "limit",
  "offset",
  "includes",
  "fields",
  "counts",
  "after",
]

/** Zero asks for the default. */
const readLimit = (given: unknown, byDefault: unknown, context: ParseContext): number => {
  const { pageSize, maxPageSize } = context.limits
  const wanted =
    readWholeNumber(given, ["limit"], context) || readWholeNumber(byDefault, ["limit"], context) || pageSize
  return Math.min(wanted, maxPageSize)
}

const readCriteria = (model: Model, given: unknown, defaults: Plain, context: ParseContext): Checked | undefined => {
  if (!isPlain(given)) return addIssue([], "Expected an object", context)
  for (const key of Object.keys(given)) {
    if (!criteriaKeys.includes(key))
      addIssue([key], `Unknown key ${quote(key)}; the keys are ${criteriaKeys.join(", ")}`, context)
  }
  const getPart = (key: string, fallback?: unknown): unknown =>
    given[key] !== undefined ? given[key] : (defaults[key] ?? fallback)
  const includes = {}
  const after = given.after === undefined ? defaults.after : given.after
  readIncludes(model, undefined, getPart("includes", []), includes, ["includes"], context)
  const checked = {
    where: readWhere(model, getPart("where", {}), 1, ["where"], context),
    sort: readSort(model, getPart("sort", {}), ["sort"], context),
    limit: readLimit(getPart("limit", 0), defaults.limit ?? 0, context),
    offset: readWholeNumber(getPart("offset", 0), ["offset"], context),
    includes,
    fields: getPart("fields") === undefined ? undefined : readFields(model, getPart("fields"), ["fields"], context),
    ...(getPart("counts") !== undefined && { counts: readCounts(model, getPart("counts"), context) }),
    ...(after !== undefined && { after: after as string | null }),
    [ModelKey]: model,
  }
  if (after !== undefined && context.issues.length === 0) checkAfter(model, checked, context)
  return checked
}

export const parse = (
  model: Model,
  given: unknown,
  defaults: Plain,
  limits: Limits,
): Result.Result<Checked, ReadonlyArray<Issue>> => {
  const context = makeParseContext(limits)
  try {
    const checked = readCriteria(model, given, defaults, context)
    return checked && context.issues.length === 0 ? Result.succeed(checked) : Result.fail(context.issues)
  } catch (error) {
    if (error instanceof OverLimit)
      return Result.fail([{ path: error.path, message: error.message }, ...context.issues])
    throw error
  }
}

const testToJson = (column: Column, test: unknown): unknown => {
  if (Array.isArray(test)) return test.map(column.toJson)
  if (!isPlain(test)) return column.toJson(test)
  return Record.map(test, (operand, operator) => {
    if (/^\$(contains|startsWith|endsWith)$/.test(operator)) return operand
    return testToJson(operator === "$has" && column.item ? column.item : column, operand)
  })
}

const whereToJson = (model: Model, where: Plain): Plain =>
  Record.map(where, (value, key) => {
    if (key === "$not") return whereToJson(model, value as Plain)
    if (key === "$and" || key === "$or") return (value as Array<Plain>).map((item) => whereToJson(model, item))
    const related = resolveMany(model, key)?.at(-1)?.target()
    return related
      ? Record.map(value as Plain, (inner) => whereToJson(related, inner as Plain))
      : testToJson(getTarget(model, key).column, value)
  })

/** A list, because JSON does not keep the order of an object's keys. */
const sortToJson = (sort: Sort): Array<string> =>
  Object.entries(sort).map(([name, direction]) => (direction < 0 ? `-${name}` : name))

const includesToJson = (model: Model, includes: Includes): Plain => ({
  ...includes,
  ...(includes.$where && { $where: whereToJson(model, includes.$where) }),
  ...(includes.$sort && { $sort: sortToJson(includes.$sort) }),
  ...Object.fromEntries(
    relationsIn(includes).map(([name, below]) => [name, includesToJson(getRelatedModel(model, name), below)]),
  ),
})

export const toJson = (
  model: Model,
  { where, sort, limit, offset, includes, fields, counts, after }: Checked,
): Plain => ({
  where: whereToJson(model, where),
  sort: sortToJson(sort),
  limit,
  offset,
  includes: includesToJson(model, includes),
  ...(fields && { fields }),
  ...(counts && { counts }),
  ...(after !== undefined && { after }),
})

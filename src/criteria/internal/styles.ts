/** The two styles of criteria in a query. They only rearrange; `parse.ts` checks. */
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Predicate from "effect/Predicate"
import { InvalidInput } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { parseFieldName, groupLists, invalidAt, parseJson, type Query, quote } from "../../core/toolkit/input.ts"
import { criteriaKeys } from "../toolkit/parse.ts"
import { parseFilters, parseIncludes, type Parameters } from "./brackets.ts"

/** The fields that `search` looks in, and those that the flat style may filter by. */
interface FieldLists {
  readonly search: ReadonlyArray<string>
  readonly filters?: ReadonlyArray<string>
}

type Built = Effect.Effect<object, InvalidInput>

const attempt = <A>(build: () => A): Effect.Effect<A, InvalidInput> =>
  Effect.try({ try: build, catch: (error) => error }).pipe(
    Effect.catch((error) => (error instanceof InvalidInput ? Effect.fail(error) : Effect.die(error))),
  )

const readOne = (query: Query, key: string): string | undefined => {
  const value = query[key]
  if (typeof value === "object") throw invalidAt([key], "Expected one value, not a list")
  return value?.trim() === "" ? undefined : value
}

const fromJson = (text: string, key: string): object => {
  const json = parseJson(text, [key])
  if (!Predicate.isObject(json)) throw invalidAt([key], "Expected a JSON object")
  return json
}

const splitWords = (value: Query[string]): Array<string> | undefined => {
  if (value === undefined) return undefined
  const all = [value].flat().flatMap((text) => text.split(/[\s,]+/).filter(Boolean))
  return all.length > 0 ? all : undefined
}

const readWholeNumber = (query: Query, key: string, least: number): number | undefined => {
  const text = readOne(query, key)
  if (text === undefined) return undefined
  if (/^\d{1,12}$/.test(text) && Number(text) >= least) return Number(text)
  throw invalidAt([key], `Expected a whole number of ${least} or more`)
}

const withJson = (query: Query, parameters: Record<string, unknown>): object => {
  const text = readOne(query, "criteria")
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined)
  const json = text === undefined ? {} : fromJson(text, "criteria")
  const twice = given.find(([key]) => Object.hasOwn(json, key))
  if (twice) throw invalidAt(["criteria", twice[0]], "Given both in the JSON and by flat parameters")
  return { ...json, ...Object.fromEntries(given) }
}

/** What both styles take as parameters of their own. An empty `after` asks for the first page. */
const readCommon = (query: Query): Record<string, unknown> & { readonly limit: number | undefined } => ({
  sort: splitWords(query.sort),
  fields: splitWords(query.fields),
  limit: readWholeNumber(query, "limit", 0),
  offset: readWholeNumber(query, "offset", 0),
  counts: splitWords(query.counts),
  after: query.after === undefined ? undefined : (readOne(query, "after") ?? null),
})

/** `sort[]=a` and `sort[0]=a` as `sort=a`, for the keys that may be lists. */
const withPlainLists = (query: Query, isOwn: (key: string) => boolean): Query => {
  const entries = Object.entries(query).filter(([key]) => isOwn(parseFieldName(key)))
  const pairs = entries.flatMap(([key, value]) => [value ?? []].flat().map((text) => [key, text] as const))
  const plain: Record<string, Query[string]> = Object.create(null)
  for (const [key, values] of groupLists(pairs)) plain[key] = values.length === 1 ? values[0] : values
  return plain
}

const readSearch = (query: Query, { search: fields }: FieldLists): object | undefined => {
  const text = readOne(query, "search")
  if (text === undefined) return undefined
  if (fields.length === 0) throw invalidAt(["search"], "There is no text field to search")
  return { $or: fields.map((field) => ({ [field]: { $contains: text } })) }
}

export const jsonParameters = [
  "criteria",
  "where",
  "sort",
  "fields",
  "limit",
  "offset",
  "counts",
  "after",
  "includes",
  "search",
]

const fromJsonStyle = (given: Query, lists: FieldLists): object => {
  const query = withPlainLists(given, (name) => jsonParameters.includes(name))
  const nested = Object.keys(query).find((key) => !jsonParameters.includes(key))
  if (nested) throw invalidAt(["criteria"], `Expected criteria=<json>, not ${quote(nested)}`)
  const where = readOne(query, "where")
  const criteria: { readonly where?: unknown } = withJson(query, {
    ...readCommon(query),
    includes: splitWords(query.includes),
    where: where && fromJson(where, "where"),
  })
  const search = readSearch(query, lists)
  if (!search) return criteria
  return { ...criteria, where: criteria.where === undefined ? search : { $and: [criteria.where, search] } }
}

export const buildJson = (query: Query, lists: FieldLists): Built => attempt(() => fromJsonStyle(query, lists))

const reserved = new Set(["page", "pageSize", "sort", "fields", "populate", "search", "criteria"])

/** Where a field has one of these names, the parameter is a filter by it. */
const reservedUnlessField = ["limit", "offset", "counts", "after"]

/** Text that holds a query of its own is how the flat style is written in one flag. */
const expandInnerQuery = (query: Query): Query => {
  const text = readOne(query, "criteria")
  if (text === undefined || text.trimStart().startsWith("{")) return query
  const all: Record<string, Query[string]> = Object.assign(Object.create(null), query, { criteria: undefined })
  for (const [key, value] of new URLSearchParams(text)) {
    if (key === "criteria") throw invalidAt(["criteria"], "Criteria cannot hold criteria")
    const earlier = all[key]
    if (Array.isArray(earlier)) earlier.push(value)
    else all[key] = earlier === undefined ? value : [earlier as string, value]
  }
  return all
}

const fromFlat = (written: Query, lists: FieldLists, limits: Limits, defaultLimit: unknown): object => {
  const { filters: fields = [] } = lists
  const given = withPlainLists(written, () => true)
  const isOwn = (key: string): boolean =>
    reserved.has(key) || (reservedUnlessField.includes(key) && !fields.includes(key))
  const query = Object.fromEntries(Object.entries(given).filter(([key]) => isOwn(key)))
  const others = Object.entries(given).filter(([key, value]) => !isOwn(key) && value !== undefined) as Parameters
  const forIncludes = others.filter(([key]) => key.startsWith("populate["))
  const forFilters = others.filter(([key]) => !key.startsWith("populate["))
  const filters = parseFilters(forFilters, limits)
  const search = readSearch(query, lists)
  if (search) filters.push(search)
  const page = readWholeNumber(query, "page", 1)
  const asked = readWholeNumber(query, "pageSize", 0)
  const parts = readCommon(query)
  if ((asked !== undefined && parts.limit !== undefined) || (page !== undefined && parts.offset !== undefined))
    throw invalidAt(["criteria"], "Give either page and pageSize, or limit and offset")
  const wanted = asked || parts.limit || Number(defaultLimit) || limits.pageSize
  const size = Math.min(wanted, limits.maxPageSize)
  const includes = [...(splitWords(query.populate) ?? []), ...parseIncludes(forIncludes, limits)]
  return withJson(query, {
    ...parts,
    where: filters.length > 1 ? { $and: filters } : filters[0],
    includes: includes.length > 0 ? includes : undefined,
    ...((page ?? asked) !== undefined && { limit: size }),
    ...(page && { offset: (page - 1) * size }),
  })
}

export const buildFlat = (query: Query, lists: FieldLists, defaultLimit: unknown): Built =>
  Limits.use((limits) => attempt(() => fromFlat(expandInnerQuery(query), lists, limits, defaultLimit)))

/** Lets a builder of the user's own have its parameters in one flag too. The text stays, in case it is of another form. */
export const withInnerQuery = (query: Query): Effect.Effect<Query, InvalidInput> => {
  const { criteria } = query
  if (typeof criteria !== "string" || !criteria.includes("=")) return Effect.succeed(query)
  return attempt((): Query => Object.assign(Object.create(null), expandInnerQuery(query), { criteria }))
}

/**
 * Adds `criteria=<json>`, which the typed client sends, to what a builder of the user's own has made. JSON with other
 * keys is of that builder's format, if it may have one. Otherwise it is refused, since a filter would be lost.
 */
export const addJsonCriteria = (query: Query, built: { readonly where?: unknown }, mayHaveFormat: boolean): Built =>
  attempt(() => {
    const nested = mayHaveFormat ? undefined : Object.keys(query).find((key) => key.startsWith("criteria["))
    if (nested) throw invalidAt(["criteria"], `Expected criteria=<json>, not ${quote(nested)}`)
    if (![query.criteria ?? []].flat().some((text) => text.trimStart().startsWith("{"))) return built
    const json: { readonly where?: unknown } = fromJson(readOne(query, "criteria") ?? "", "criteria")
    const stray = Object.keys(json).find((key) => !criteriaKeys.includes(key))
    if (stray !== undefined && mayHaveFormat) return built
    if (stray !== undefined) throw invalidAt(["criteria"], `Criteria have no key ${quote(stray)}`)
    const both = [built.where, json.where]
    const areTwo = !both.includes(undefined) && !Equal.equals(built.where, json.where)
    return { ...built, ...json, ...(areTwo && { where: { $and: both } }) }
  })

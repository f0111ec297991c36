/** The two styles of criteria in a query. They only rearrange; `parse.ts` checks. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { InvalidInput } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { invalidAt, parseJson, type Query, quote } from "../../core/toolkit/input.ts"

type Built = Effect.Effect<object, InvalidInput>

const attempt = (build: () => object): Built =>
  Effect.try({ try: build, catch: (error) => error }).pipe(
    Effect.catch((error) => (error instanceof InvalidInput ? Effect.fail(error) : Effect.die(error))),
  )

const one = (query: Query, key: string): string | undefined => {
  const value = query[key]
  if (typeof value === "object") throw invalidAt([key], "Expected one value, not a list")
  return value?.trim() === "" ? undefined : value
}

const fromJson = (text: string): object => {
  const json = parseJson(text, ["criteria"])
  if (!Predicate.isObject(json)) throw invalidAt(["criteria"], "Expected a JSON object")
  return json
}

export const buildJson = (query: Query): Built =>
  attempt(() => {
    const nested = Object.keys(query).find((key) => /^criteria[.[]/.test(key))
    if (nested) throw invalidAt(["criteria"], `Expected criteria=<json>, not ${quote(nested)}`)
    const text = one(query, "criteria")
    return text === undefined ? {} : fromJson(text)
  })

const words = (value: Query[string]): Array<string> | undefined => {
  const all = [value ?? []].flat().flatMap((text) => text.split(/[\s,]+/).filter(Boolean))
  return all.length > 0 ? all : undefined
}

const count = (query: Query, key: string, least: number): number | undefined => {
  const text = one(query, key)
  if (text === undefined) return undefined
  if (/^\d{1,12}$/.test(text) && Number(text) >= least) return Number(text)
  throw invalidAt([key], `Expected a whole number of ${least} or more`)
}

/** `done=true`, `id=1&id=2`, `due[lt]=2030-01-01`, `id[in]=1&id[in]=2` */
const filterOf = (key: string, value: string | ReadonlyArray<string>): object => {
  const [, field = key, name] = /^([^[]+)\[\$?(\w*)\]$/.exec(key) ?? []
  const operator = name ? `$${name}` : typeof value === "string" ? "$eq" : "$in"
  return { [field]: { [operator]: operator === "$in" || operator === "$nin" ? [value].flat() : value } }
}

const reserved = new Set(["page", "pageSize", "sort", "fields", "populate", "search", "criteria"])

/** Text that holds a query of its own is how the flat style is written in one flag. */
const expandInnerQuery = (query: Query): Query => {
  const text = one(query, "criteria")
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

const fromFlat = (query: Query, searched: ReadonlyArray<string>, limits: Limits): object => {
  const filters = Object.entries(query).flatMap(([key, value]) =>
    reserved.has(key) || value === undefined ? [] : [filterOf(key, value)],
  )
  const search = one(query, "search")
  if (search !== undefined) {
    if (searched.length === 0) throw invalidAt(["search"], "There is no text field to search")
    filters.push({ $or: searched.map((field) => ({ [field]: { $contains: search } })) })
  }
  const page = count(query, "page", 1)
  const asked = count(query, "pageSize", 0)
  const size = Math.min(asked || limits.pageSize, limits.maxPageSize)
  const flat = Object.entries({
    where: filters.length > 1 ? { $and: filters } : filters[0],
    sort: words(query.sort),
    fields: words(query.fields),
    includes: words(query.populate),
    limit: page === undefined && asked === undefined ? undefined : size,
    offset: page && (page - 1) * size,
  }).filter(([, value]) => value !== undefined)

  const text = one(query, "criteria")
  const json = text === undefined ? {} : fromJson(text)
  const twice = flat.find(([key]) => Object.hasOwn(json, key))
  if (twice) throw invalidAt(["criteria", twice[0]], "Given both in the JSON and by flat parameters")
  return { ...json, ...Object.fromEntries(flat) }
}

export const buildFlat = (query: Query, { search }: { readonly search: ReadonlyArray<string> }): Built =>
  Limits.use((limits) => attempt(() => fromFlat(expandInnerQuery(query), search, limits)))

/** Lets a builder of the user's own have its parameters in one flag too. The text stays, in case it is of another form. */
export const withInnerQuery = (query: Query): Effect.Effect<Query, InvalidInput> =>
  typeof query.criteria === "string" && query.criteria.includes("=")
    ? (attempt(() =>
        Object.assign(Object.create(null) as Query, expandInnerQuery(query), { criteria: query.criteria }),
      ) as Effect.Effect<Query, InvalidInput>)
    : Effect.succeed(query)

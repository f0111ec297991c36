/** A schema's checks, as bounds that can be compared and names that can only be equal. */
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import type * as SchemaAST from "effect/SchemaAST"
import { maxBytesKey } from "../../core/toolkit/schemas.ts"
import { canonicalJson } from "../../shared/canonicalJson.ts"
import { type Bound, boundNames, type Type } from "./format.ts"

type Filter = SchemaAST.Filter<unknown>

export type Checks = Pick<Type, Bound | "checks">

export const isLower = (bound: Bound): boolean => bound === "above" || bound.startsWith("min")

export const nameBuiltIn = (id: string): string => id.replace("effect/schema/", "")

const readBounds = ({ annotations }: Filter): Partial<Record<Bound, unknown>> => {
  const { id = "", payload } = annotations?.representation ?? {}
  const { minimum, maximum, exclusiveMinimum, exclusiveMaximum, minLength, maxLength } = Predicate.isObject(payload)
    ? payload
    : ({} as Record<string, unknown>)
  switch (nameBuiltIn(id)) {
    case "isGreaterThan":
    case "isGreaterThanOrEqualTo":
    case "isLessThan":
    case "isLessThanOrEqualTo":
    case "isMinLength":
    case "isMaxLength":
      return { min: minimum, max: maximum, above: exclusiveMinimum, below: exclusiveMaximum, minLength, maxLength }
    case "isBetween":
      return { [exclusiveMinimum ? "above" : "min"]: minimum, [exclusiveMaximum ? "below" : "max"]: maximum }
    case "isBetweenLength":
      return { minLength: minimum, maxLength: maximum }
    default:
      return { maxBytes: annotations?.[maxBytesKey] }
  }
}

const sizes = [...Array.from({ length: 130 }, (_, size) => size), 200, 255, 256, 500, 1000, 5000]
const samples: Partial<Record<SchemaAST.AST["_tag"], ReadonlyArray<unknown>>> = {
  Number: [...sizes, 0.001, 0.01, 0.5, 1e4, 1e5, 1e6, 1e9].flatMap((size) => [size, -size]),
  String: [
    // A pattern that backtracks would never end on a long text of letters.
    ...sizes.map((size) => (size <= 16 ? "a" : "\n").repeat(size)),
    ...Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index)).flatMap((sign) => [sign, `a${sign}a`]),
  ],
}

/** Effect keeps a filter's function out of reach, so its answers to fixed values stand in for its code. */
const fingerprint = (filter: Filter, ast: SchemaAST.AST): string => {
  const values = samples[ast._tag]
  if (!values) return ""
  const passes = (value: unknown): boolean =>
    Result.getOrElse(
      Result.try(() => filter.run(value, ast, {}) === undefined),
      () => false,
    )
  const hash = values.reduce<number>((sum, value) => Math.imul(sum ^ Number(passes(value)), 16777619) + 1, 1)
  return ` #${(hash >>> 0).toString(16)}`
}

const nameFilter = (filter: Filter, ast: SchemaAST.AST): string => {
  const { representation, expected, identifier, title, message } = filter.annotations ?? {}
  if (!representation) return (expected ?? identifier ?? title ?? message ?? "a filter") + fingerprint(filter, ast)
  const { id, payload } = representation
  return payload === null ? nameBuiltIn(id) : `${nameBuiltIn(id)} ${canonicalJson(payload)}`
}

const listFilters = (checks: ReadonlyArray<SchemaAST.Check<unknown>> = []): Array<Filter> =>
  checks.flatMap((check) => (check._tag === "FilterGroup" ? listFilters(check.checks) : [check]))

export const describeChecks = (ast: SchemaAST.AST): Checks => {
  const found: Array<[string, unknown]> = []
  const names = new Set<string>()
  for (const filter of [
    ...listFilters(ast.checks),
    ...listFilters("encodingChecks" in ast ? ast.encodingChecks : []),
  ]) {
    const own = Object.entries(readBounds(filter)).filter(([, limit]) => limit !== undefined)
    if (own.length > 0 && own.every(([, limit]) => Number.isFinite(limit))) found.push(...own)
    else names.add(nameFilter(filter, ast))
  }
  if (names.has("isInt")) names.delete("isFinite")
  if (ast._tag === "Union" && ast.options?.mode === "oneOf") names.add("oneOf")
  const bounds = boundNames.flatMap((bound) => {
    const limits = found.filter(([name]) => name === bound).map(([, limit]) => Number(limit))
    return limits.length > 0 ? [[bound, isLower(bound) ? Math.max(...limits) : Math.min(...limits)]] : []
  })
  return { ...Object.fromEntries(bounds), ...(names.size > 0 && { checks: [...names].sort() }) }
}

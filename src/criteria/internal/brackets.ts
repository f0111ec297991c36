/** The flat style's parameters with brackets: filters, and the criteria of an include. */
import * as Arr from "effect/Array"
import type { Limits } from "../../core/Limits.ts"
import { invalidAt, quote } from "../../core/toolkit/input.ts"

type Value = string | ReadonlyArray<string>

export type Parameters = ReadonlyArray<readonly [key: string, value: Value]>

const requireAll = (filters: ReadonlyArray<object>): object =>
  filters.length > 1 ? { $and: filters } : (filters[0] ?? {})

/** `[name][gt]` as `name[gt]`. */
const unwrapFirstKey = (rest: string): string => rest.replace(/^\[([^\]]*)\]/, "$1")

/** `done=true`, `id=1&id=2`, `due[lt]=2030-01-01`, `id[in]=1&id[in]=2`, `tags[has]=a&tags[has]=b` */
const parseFilter = (key: string, value: Value): object => {
  const [, field = key, name] = /^([^[]+)\[\$?(\w*)\]$/.exec(key) ?? []
  if (name === "has") return requireAll([value].flat().map(($has) => ({ [field]: { $has } })))
  const implied = typeof value === "string" ? "$eq" : "$in"
  const operator = name ? `$${name}` : implied
  return { [field]: { [operator]: operator === "$in" || operator === "$nin" ? [value].flat() : value } }
}

/** `fans[some][name]=Ada&fans[some][age][gt]=30` is one fan who fits both. `fans[none]=` is no fan at all. */
export const parseFilters = (parameters: Parameters, limits: Limits, depth = 1): Array<object> => {
  if (depth > limits.criteriaDepth)
    throw invalidAt(
      ["criteria", "where"],
      `More than ${limits.criteriaDepth} levels of conditions (the limit "criteriaDepth")`,
    )
  const split = parameters.map(([key, value]) => {
    const [, relation, quantifier, rest = ""] = /^([^[]+)\[\$?(some|none|every)\](.*)$/s.exec(key) ?? []
    return { key, value, relation, quantifier, rest }
  })
  const groups = Map.groupBy(split, ({ key, relation, quantifier }) => (relation ? `${relation}[${quantifier}]` : key))
  return [...groups.values()].filter(Arr.isArrayNonEmpty).map((group) => {
    const [{ key, value, relation, quantifier }] = group
    if (!relation) return parseFilter(key, value)
    const stray = group.find(({ rest, value }) => rest === "" && value !== "")
    if (stray) throw invalidAt([stray.key], "Expected a field in brackets after it, or no value")
    const inner = group
      .filter(({ rest }) => rest !== "")
      .map(({ rest, value }) => [unwrapFirstKey(rest), value] as const)
    return { [relation]: { [`$${quantifier}`]: requireAll(parseFilters(inner, limits, depth + 1)) } }
  })
}

/** `populate[comments][limit]=3&populate[comments][where][hidden]=false`, and likewise `sort` and `fields`. */
export const parseIncludes = (parameters: Parameters, limits: Limits): Array<object> => {
  const split = parameters.map(([key, value]) => {
    const [, relation, option, rest = ""] =
      /^populate\[([^\]]+)\]\[\$?(where|sort|limit|fields)\](.*)$/s.exec(key) ?? []
    if (relation === undefined || (option === "where") === (rest === ""))
      throw invalidAt(
        ["populate"],
        `Expected populate[relation][sort], [limit], [fields] or [where][field], not ${quote(key)}`,
      )
    return { relation, option, rest, value }
  })
  return Array.from(
    Map.groupBy(split, ({ relation }) => relation),
    ([relation, options]) => {
      const where = options
        .filter(({ rest }) => rest !== "")
        .map(({ rest, value }) => [unwrapFirstKey(rest), value] as const)
      const others = options
        .filter(({ rest }) => rest === "")
        .map(({ option, value }) => [`$${option}`, [value].flat().join()])
      return {
        [relation]: {
          ...Object.fromEntries(others),
          ...(where.length > 0 && { $where: requireAll(parseFilters(where, limits)) }),
        },
      }
    },
  )
}

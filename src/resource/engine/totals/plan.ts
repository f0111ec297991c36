/** What a call of `aggregate` asks for, checked. Clients have it too, to decode the result by. */
import * as BigDecimal from "effect/BigDecimal"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import { type Column, isComparable } from "../../../core/toolkit/columns/column.ts"
import { convertToKind, isNumeric } from "../../../core/toolkit/columns/kinds.ts"
import { runParser } from "../../../core/toolkit/columns/runParser.ts"
import { invalidAt, quote } from "../../../core/toolkit/input.ts"
import { type Model, resolve, type Target } from "../../../criteria/toolkit/model.ts"
import { normalizeZone, type Unit } from "../../../shared/calendar.ts"
import { isPlain, type Plain } from "../../../shared/plain.ts"

/** What callers may group by, and take totals of. */
export interface Measurable {
  readonly by?: ReadonlyArray<string> | undefined
  readonly of?: ReadonlyArray<string> | undefined
}

export const units: Readonly<Record<string, Unit>> = { $day: "day", $week: "week", $month: "month", $year: "year" }

export const operators = ["$sum", "$avg", "$min", "$max"] as const

export interface NamedGroup {
  readonly name: string
  readonly target: Target
  readonly unit: Unit | undefined
}

export type Measure =
  | { readonly name: string; readonly operator: "$count" }
  | { readonly name: string; readonly operator: (typeof operators)[number]; readonly column: Column }

export interface Plan {
  readonly groups: ReadonlyArray<NamedGroup>
  readonly measures: ReadonlyArray<Measure>
  readonly timeZone: string
  readonly sort: ReadonlyArray<readonly [name: string, direction: 1 | -1]>
  readonly limit: number | undefined
}

/** A total need not meet the checks of one row's value. Undefined if the field's type has no such value. */
export const decodeUnchecked = (column: Column, json: unknown): unknown => {
  const decode = SchemaParser.decodeUnknownEffect(Schema.toCodecJson(column.schema))
  return Result.getOrUndefined(runParser(column.name, decode(json, { disableChecks: true })))
}

/** The type of a field's sums. Undefined if it has none. */
export const getSumType = (column: Column): "number" | "bigint" | "decimal" | undefined => {
  if (!isNumeric(column.kind)) return undefined
  // A union of literals may have no zero.
  const zero = decodeUnchecked(column, convertToKind(column, 0)) ?? 0
  if (BigDecimal.isBigDecimal(zero)) return "decimal"
  if (typeof zero === "bigint") return "bigint"
  return typeof zero === "number" ? "number" : undefined
}

export const isGroupable = (column: Column): boolean => isComparable(column) && column.kind !== "bytes"

const mostGroups = 10
const mostMeasures = 50

const listEntries = (key: string, given: unknown, most: number): Array<[string, unknown]> => {
  if (given !== undefined && !isPlain(given)) throw invalidAt([key], "Expected an object")
  const entries = Object.entries(given ?? {})
  if (entries.length > most) throw invalidAt([key], `Expected at most ${most}`)
  if (entries.every(([name]) => /^(?!-|__proto__$).{1,64}$/s.test(name))) return entries
  throw invalidAt([key], "Expected names of 1 to 64 characters, with no - before them")
}

/** The one key of an object, and its value. */
const readOperation = (given: unknown): readonly [string, unknown] => {
  const [only, other] = isPlain(given) ? Object.entries(given) : []
  return only && !other ? only : ["", undefined]
}

const findTarget = (model: Model, allowed: ReadonlyArray<string> | undefined, path: unknown): Target | undefined =>
  typeof path === "string" && (allowed?.includes(path) ?? true) ? resolve(model, path) : undefined

const describeChoice = (allowed: ReadonlyArray<string> | undefined): string =>
  allowed ? `; the fields are ${allowed.join(", ") || "none"}` : ""

const readGroup = (model: Model, { by }: Measurable, name: string, given: unknown): NamedGroup => {
  const [operator, path] = typeof given === "string" ? [undefined, given] : readOperation(given)
  const unit = operator !== undefined && Object.hasOwn(units, operator) ? units[operator] : undefined
  if (operator !== undefined && !unit)
    throw invalidAt(["by", name], `Expected a field, or one of ${Object.keys(units).join(", ")} with a field`)
  const target = findTarget(model, by, path)
  if (!target || !isGroupable(target.column))
    throw invalidAt(["by", name], `Cannot group by ${quote(String(path))}${describeChoice(by)}`)
  if (unit && target.column.kind !== "time") throw invalidAt(["by", name], `${operator} needs a Date or a DateTime`)
  return { name, target, unit }
}

const readMeasure = (model: Model, { of }: Measurable, name: string, given: unknown): Measure => {
  const [key, field] = readOperation(given)
  if (key === "$count" && field === true) return { name, operator: key }
  const operator = operators.find((each) => each === key)
  if (!operator)
    throw invalidAt(["measures", name], `Expected { $count: true }, or one of ${operators.join(", ")} with a field`)
  const target = findTarget(model, of, field)
  const column = target?.links.length === 0 ? target.column : undefined
  const isExtreme = operator === "$min" || operator === "$max"
  if (column && (getSumType(column) || (isExtreme && column.kind === "time"))) return { name, operator, column }
  throw invalidAt(["measures", name], `Cannot take ${operator} of ${quote(String(field))}${describeChoice(of)}`)
}

const readSort = (names: ReadonlyArray<string>, given: unknown = []): Plan["sort"] => {
  if (!Array.isArray(given)) throw invalidAt(["sort"], "Expected a list of names")
  return given.map((key: unknown, index) => {
    const name = String(key).replace(/^-/, "")
    if (names.includes(name)) return [name, name === key ? 1 : -1]
    throw invalidAt(["sort", index], `Cannot sort by ${quote(name)}; the names are ${names.join(", ")}`)
  })
}

/** Throws InvalidInput. Where `allowed` has no list, every field is allowed. */
export const makePlan = (model: Model, allowed: Measurable, input: Plain): Plan => {
  const groups = listEntries("by", input.by, mostGroups).map((entry) => readGroup(model, allowed, ...entry))
  const measures = listEntries("measures", input.measures, mostMeasures).map((entry) =>
    readMeasure(model, allowed, ...entry),
  )
  const names = [...groups, ...measures].map(({ name }) => name)
  if (names.length === 0) throw invalidAt(["measures"], "Expected a measure, such as { rows: { $count: true } }")
  const twice = names.find((name, index) => names.indexOf(name) < index)
  if (twice) throw invalidAt(["measures", twice], "This is the name of a group too")
  const { timeZone: zone = "UTC", limit } = input
  const timeZone = typeof zone === "string" ? normalizeZone(zone) : undefined
  if (!timeZone) throw invalidAt(["timeZone"], "Expected the name of a time zone, such as Europe/Berlin")
  if (limit !== undefined && (typeof limit !== "number" || !Number.isSafeInteger(limit) || limit < 1))
    throw invalidAt(["limit"], "Expected a whole number of 1 or more")
  return { groups, measures, timeZone, sort: readSort(names, input.sort), limit }
}

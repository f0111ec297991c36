/** Checks a caller's `where`, and decodes its values. The shape stays the caller's. */
import * as Record from "effect/Record"
import { type Path, quote } from "../../core/internal/input/issues.ts"
import type { Reading } from "../../core/internal/input/json.ts"
import type { Limits } from "../../core/Limits.ts"
import { isPlain, type Plain } from "../../shared/plain.ts"
import { type Column, isStorableText, readValue } from "../toolkit/column.ts"
import { type Model, resolve, type Target, usable, type Use } from "../toolkit/model.ts"

/** Thrown, because past a limit nothing more is read. */
export class OverLimit {
  readonly path: Path
  readonly message: string

  constructor(path: Path, what: string, limits: Limits, name: keyof Limits) {
    this.path = path
    this.message = `More than ${limits[name]} ${what} (the limit "${name}")`
  }
}

export interface Parsing extends Reading {
  readonly relations: Set<string>
  conditions: number
  values: number
}

export const refuse = (path: Path, message: string, { issues }: Reading): undefined =>
  void issues.push({ path, message })

export const countCondition = (path: Path, parsing: Parsing): void => {
  const { limits } = parsing
  if (++parsing.conditions > limits.criteriaConditions)
    throw new OverLimit(path, "conditions", limits, "criteriaConditions")
}

export const targetOf = (model: Model, name: string, use: Use, path: Path, parsing: Parsing): Target | undefined => {
  const { limits, relations } = parsing
  const steps = name.split(".", limits.includeDepth + 2)
  if (steps.length > limits.includeDepth + 1) throw new OverLimit(path, "relations in a path", limits, "includeDepth")
  const target = resolve(model, name, use)
  if (!target) {
    const verb = use === "where" ? "filter" : "sort"
    return refuse(path, `Cannot ${verb} by ${quote(name)}; the fields are ${usable(model, use).join(", ")}`, parsing)
  }
  for (const index of target.links.keys()) relations.add(steps.slice(0, index + 1).join("."))
  if (relations.size > limits.criteriaRelations) throw new OverLimit(path, "relations", limits, "criteriaRelations")
  return target
}

const checkDepth = (depth: number, path: Path, { limits }: Parsing): void => {
  if (depth > limits.criteriaDepth) throw new OverLimit(path, "levels of conditions", limits, "criteriaDepth")
}

const readOperand = (
  column: Column,
  operator: string,
  raw: unknown,
  depth: number,
  path: Path,
  parsing: Parsing,
): unknown => {
  const { limits } = parsing
  switch (operator) {
    case "$eq":
    case "$ne":
      return readValue(column, raw, false, path, parsing)
    case "$gt":
    case "$gte":
    case "$lt":
    case "$lte":
      return readValue(column, raw, true, path, parsing)
    case "$in":
    case "$nin":
      if (!Array.isArray(raw)) return refuse(path, "Expected a list", parsing)
      if ((parsing.values += raw.length) > limits.criteriaValues)
        throw new OverLimit(path, "list values", limits, "criteriaValues")
      return Array.from(raw, (item, index) => readValue(column, item, false, [...path, index], parsing))
    case "$contains":
    case "$startsWith":
    case "$endsWith":
      if (column.kind !== "text") return refuse(path, `${operator} is for text, and ${column.name} is not`, parsing)
      if (typeof raw !== "string" || !isStorableText(raw)) return refuse(path, "Expected text", parsing)
      if (raw.length > limits.criteriaText) throw new OverLimit(path, "characters", limits, "criteriaText")
      return raw
    case "$not":
      return isPlain(raw)
        ? readTest(column, raw, depth + 1, path, parsing)
        : refuse(path, "Expected operators", parsing)
    default:
      return refuse(path, `Unknown operator ${quote(operator)}`, parsing)
  }
}

const readTest = (column: Column, raw: unknown, depth: number, path: Path, parsing: Parsing): unknown => {
  checkDepth(depth, path, parsing)
  if (!isPlain(raw)) return (countCondition(path, parsing), readValue(column, raw, false, path, parsing))
  const operators = Object.keys(raw)
  if (operators.length === 0) return refuse(path, "Expected a value or an operator", parsing)
  const out = {}
  for (const operator of operators) {
    if (operator !== "$not") countCondition(path, parsing)
    Record.assignProperty(
      out,
      operator,
      readOperand(column, operator, raw[operator], depth, [...path, operator], parsing),
    )
  }
  return out
}

export const readWhere = (model: Model, raw: unknown, depth: number, path: Path, parsing: Parsing): Plain => {
  checkDepth(depth, path, parsing)
  if (!isPlain(raw)) return refuse(path, "Expected an object of conditions", parsing) ?? {}
  const out: Record<string, unknown> = {}
  const entries = Object.entries(raw)
  if (entries.length === 0 && depth > 1) countCondition(path, parsing)
  for (const [key, value] of entries) {
    const at = [...path, key]
    if (key === "$not") {
      out.$not = readWhere(model, value, depth + 1, at, parsing)
    } else if (key === "$and" || key === "$or") {
      if (!Array.isArray(value) || value.length === 0) refuse(at, "Expected a list of one or more conditions", parsing)
      else out[key] = Array.from(value, (item, index) => readWhere(model, item, depth + 1, [...at, index], parsing))
    } else if (key.startsWith("$")) {
      refuse(at, `Unknown operator ${quote(key)}`, parsing)
    } else {
      const target = targetOf(model, key, "where", at, parsing)
      if (target) out[key] = readTest(target.column, value, depth, at, parsing)
      else countCondition(at, parsing)
    }
  }
  return out
}

/** Checks a caller's `where`, and decodes its values. The shape stays the caller's. */
import * as Arr from "effect/Array"
import * as Record from "effect/Record"
import { type Column, isStorableText, unstorableText, readValue } from "../../core/toolkit/columns/column.ts"
import { type IssuePath, quote } from "../../core/toolkit/input.ts"
import { isPlain, type Plain } from "../../shared/plain.ts"
import { isQuantifier } from "../toolkit/condition.ts"
import { type Link, type Model, resolve, resolveMany, type Target, usableNear, type Use } from "../toolkit/model.ts"
import {
  addIssue,
  checkDepth,
  checkPathLength,
  countCondition,
  countRelations,
  OverLimit,
  type ParseContext,
  within,
} from "./context.ts"

export const readTarget = (
  model: Model,
  name: string,
  use: Use,
  path: IssuePath,
  context: ParseContext,
): Target | undefined => {
  // A long name is split no further than it takes to see that it is over the limit.
  const steps = name.split(".", Math.min(context.limits.includeDepth + 2, 1000))
  checkPathLength(steps.length - 1, path, context)
  const target = resolve(model, name, use)
  if (!target) {
    const verb = use === "where" ? "filter" : "sort"
    return addIssue(
      path,
      `Cannot ${verb} by ${quote(name)}; the fields are ${usableNear(model, name, use).join(", ")}`,
      context,
    )
  }
  countRelations(target.links, path, context)
  return target
}

const fieldOperators = "$eq, $ne, $gt, $gte, $lt, $lte, $in, $nin, $contains, $startsWith, $endsWith, $has and $not"

const appliesToList = (operator: string, operand: unknown): boolean => {
  if (operator === "$eq" || operator === "$ne") return operand === null
  return operator === "$has" || operator === "$not"
}

const readOperand = (
  column: Column,
  operator: string,
  raw: unknown,
  depth: number,
  path: IssuePath,
  context: ParseContext,
): unknown => {
  const { limits } = context
  if (column.item && !appliesToList(operator, raw))
    return addIssue(path, `${column.name} is a list; filter it by $has`, context)
  switch (operator) {
    case "$has":
      if (!column.item) return addIssue(path, `$has is for lists, and ${column.name} is not one`, context)
      return raw === null
        ? addIssue(path, "Expected a value, not null", context)
        : readValue(column.item, raw, false, path, context)
    case "$eq":
    case "$ne":
      return readValue(column, raw, false, path, context)
    case "$gt":
    case "$gte":
    case "$lt":
    case "$lte":
      return readValue(column, raw, true, path, context)
    case "$in":
    case "$nin":
      if (!Array.isArray(raw)) return addIssue(path, "Expected a list", context)
      context.values += raw.length
      if (context.values > limits.criteriaValues) throw new OverLimit(path, "list values", limits, "criteriaValues")
      return Array.from(raw, (item, index) => readValue(column, item, false, [...path, index], context))
    case "$contains":
    case "$startsWith":
    case "$endsWith":
      if (column.kind !== "text") return addIssue(path, `${operator} is for text, and ${column.name} is not`, context)
      if (typeof raw !== "string") return addIssue(path, "Expected text", context)
      if (!isStorableText(raw)) return void context.issues.push({ path, ...unstorableText })
      if (raw.length > limits.criteriaText) throw new OverLimit(path, "characters", limits, "criteriaText")
      return raw
    case "$not":
      return isPlain(raw)
        ? readTest(column, raw, depth + 1, path, context)
        : addIssue(path, "Expected operators", context)
    default:
      return addIssue(path, `Unknown operator ${quote(operator)}; a field takes ${fieldOperators}`, context)
  }
}

const readTest = (column: Column, raw: unknown, depth: number, path: IssuePath, context: ParseContext): unknown => {
  checkDepth(depth, path, context)
  if (!isPlain(raw)) {
    countCondition(path, context)
    return readOperand(column, "$eq", raw, depth, path, context)
  }
  const operators = Object.keys(raw)
  if (operators.length === 0) return addIssue(path, "Expected a value or an operator", context)
  const out = {}
  for (const operator of operators) {
    if (operator !== "$not") countCondition(path, context)
    Record.assignProperty(
      out,
      operator,
      readOperand(column, operator, raw[operator], depth, [...path, operator], context),
    )
  }
  return out
}

const readQuantified = (
  links: Arr.NonEmptyReadonlyArray<Link>,
  raw: unknown,
  depth: number,
  path: IssuePath,
  context: ParseContext,
): unknown => {
  if (!isPlain(raw) || Object.keys(raw).length === 0 || !Object.keys(raw).every(isQuantifier)) {
    countCondition(path, context)
    return addIssue(path, "Expected $some, $none or $every", context)
  }
  checkPathLength(links.length, path, context)
  return Record.map(raw, (where, key) => {
    countRelations(links, path, context)
    return within(links.length, context, () =>
      readWhere(Arr.lastNonEmpty(links).target(), where, depth + 1, [...path, key], context),
    )
  })
}

export const readWhere = (model: Model, raw: unknown, depth: number, path: IssuePath, context: ParseContext): Plain => {
  checkDepth(depth, path, context)
  if (!isPlain(raw)) return addIssue(path, "Expected an object of conditions", context) ?? {}
  const out: Record<string, unknown> = {}
  const entries = Object.entries(raw)
  if (entries.length === 0 && depth > 1) countCondition(path, context)
  for (const [key, value] of entries) {
    const at = [...path, key]
    if (key === "$not") {
      out.$not = readWhere(model, value, depth + 1, at, context)
    } else if (key === "$and" || key === "$or") {
      if (!Array.isArray(value) || value.length === 0)
        addIssue(at, "Expected a list of one or more conditions", context)
      else out[key] = Array.from(value, (item, index) => readWhere(model, item, depth + 1, [...at, index], context))
    } else if (key.startsWith("$")) {
      addIssue(at, `Unknown operator ${quote(key)}; conditions are joined by $and, $or and $not`, context)
    } else {
      const links = key.length < 1000 ? resolveMany(model, key, "where") : undefined
      const target = links ? undefined : readTarget(model, key, "where", at, context)
      if (links) out[key] = readQuantified(links, value, depth, at, context)
      else if (target) out[key] = readTest(target.column, value, depth, at, context)
      else countCondition(at, context)
    }
  }
  return out
}

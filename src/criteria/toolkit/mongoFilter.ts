/** Conditions as MongoDB's query documents. A caller's value is only ever an operator's operand. */
import type { Column } from "../../core/toolkit/columns/column.ts"
import { type Bound, toPattern } from "../../core/toolkit/columns/operators.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import { expectedDecimal, findIdType } from "./bson.ts"
import type { Condition, Some, Test } from "./condition.ts"

export type Query = Record<string, unknown>

/** Every value that is read as this one. */
export type ListForms = (column: Column, json: unknown) => ReadonlyArray<unknown>

export const combineTests = (condition: Condition, toQuery: (test: Test) => Query): Query => {
  if ("target" in condition || condition.is === "some") return toQuery(condition)
  if (condition.is === "not") return { $nor: [combineTests(condition.of, toQuery)] }
  if (condition.of.length === 0) return condition.is === "and" ? {} : { _id: { $in: [] } }
  return { [`$${condition.is}`]: condition.of.map((part) => combineTests(part, toQuery)) }
}

/** Throws InvalidInput for a bound that has no place among the column's values. */
const compare = (path: string, column: Column, operator: Bound, forms: ReadonlyArray<unknown>): Query => {
  const [first, ...others] = forms
  if (first === undefined) {
    const type = findIdType(column)
    throw invalidAt(["criteria", "where", column.name], type ? `Expected a whole ${type}` : expectedDecimal)
  }
  if (others.length === 0) return { [path]: { [operator]: first } }
  // A bound finds only values of its own type, and all numbers count as one type.
  if (column.kind === "text" || typeof first === "string")
    return { $or: forms.map((form) => ({ [path]: { [operator]: form } })) }
  if (operator === "$gt" || operator === "$lt") return { [path]: { [operator]: first, $nin: others } }
  return { $or: [{ [path]: { [operator]: first } }, { [path]: { $in: others } }] }
}

/** For a field that may not be a string, which `$regex` would pass over. */
export const matchAsText = (path: string, { operator, text }: Extract<Test, { readonly is: "match" }>): Query => ({
  $expr: { $regexMatch: { input: { $toString: `$${path}` }, regex: { $literal: toPattern(operator, text) } } },
})

export const testField = (path: string, test: Exclude<Test, Some>, listForms: ListForms): Query => {
  const { column } = test.target
  const isAmong = (of: Column, values: ReadonlyArray<unknown>): Query => ({
    [path]: { $in: values.flatMap((json) => listForms(of, json)) },
  })
  switch (test.is) {
    case "null":
      return { [path]: { $eq: null } }
    case "in":
      return isAmong(column, test.values)
    case "key":
      return isAmong(column, [test.value])
    case "has":
      return isAmong(column.item ?? column, [test.value])
    case "bound":
      if (column.kind === "bytes")
        throw invalidAt(
          ["criteria", "where", column.name],
          `MongoDB orders bytes by their length, so it has no ${test.operator}`,
        )
      return compare(path, column, test.operator, listForms(column, test.value))
    case "position":
      if (test.sign === "=") return isAmong(column, [test.value])
      return compare(path, column, test.sign === "<" ? "$lt" : "$gt", listForms(column, test.value))
    case "match":
      return findIdType(column) ? matchAsText(path, test) : { [path]: { $regex: toPattern(test.operator, test.text) } }
  }
}

/** The one meaning of `where` and `sort`, in the few forms that a back end has to know. Values are in JSON form. */
import * as Arr from "effect/Array"
import type { Column } from "../../core/toolkit/columns/column.ts"
import type { Bound, Match } from "../../core/toolkit/columns/operators.ts"
import { quote } from "../../core/toolkit/input.ts"
import { isPlain, type Plain } from "../../shared/plain.ts"
import { type Link, type Model, resolve, resolveMany, type Target } from "./model.ts"

/** Only "null" is true of a null. An empty "and" is true, and an empty "or" is false. */
export type Condition =
  | { readonly is: "and" | "or"; readonly of: ReadonlyArray<Condition> }
  | { readonly is: "not"; readonly of: Condition }
  | { readonly is: "null"; readonly target: Target }
  | { readonly is: "in"; readonly target: Target; readonly values: ReadonlyArray<unknown> }
  | { readonly is: "bound"; readonly target: Target; readonly operator: Bound; readonly value: unknown }
  | { readonly is: "match"; readonly target: Target; readonly operator: Match; readonly text: string }
  | { readonly is: "has"; readonly target: Target; readonly item: Column; readonly value: unknown }
  /** Equal as the database compares a key. */
  | { readonly is: "key"; readonly target: Target; readonly value: unknown }
  /** Against a value from a cursor, which may be finer than its column's schema. */
  | { readonly is: "position"; readonly target: Target; readonly sign: "<" | "=" | ">"; readonly value: unknown }
  | Some

/** Whether any row of the last link fits. The links before the last are to-one. */
export interface Some {
  readonly is: "some"
  readonly links: ReadonlyArray<Link>
  readonly of: Condition
}

/** What is not made of other conditions on the same row. */
export type Test = Exclude<Condition, { readonly is: "and" | "or" | "not" }>

export type Sort = Readonly<Record<string, 1 | -1>>

export const isQuantifier = (key: string): boolean => key === "$some" || key === "$none" || key === "$every"

export const group = (is: "and" | "or", of: ReadonlyArray<Condition>): Condition => {
  const [only] = of
  return only && of.length === 1 ? only : { is, of }
}

export const all = (...conditions: ReadonlyArray<Condition>): Condition => {
  const parts: Array<Condition> = []
  for (const condition of conditions) {
    if (condition.is === "and") for (const part of condition.of) parts.push(part)
    else parts.push(condition)
  }
  return group("and", parts)
}

export const any = (...conditions: ReadonlyArray<Condition>): Condition => group("or", conditions)

const among = (target: Target, json: ReadonlyArray<unknown>): Condition => {
  const values = json.filter((value) => value !== null)
  return group("or", [
    ...(values.length > 0 ? [{ is: "in", target, values } as const] : []),
    ...(values.length < json.length ? [{ is: "null", target } as const] : []),
  ])
}

const makeTest = (target: Target, operator: string, operand: unknown): Condition => {
  const toJson = (value: unknown): unknown => {
    // Criteria that code has edited, or a scope, can hold what parsing would have refused.
    if (value === undefined) throw new TypeError(`The filter on ${target.column.name} has the value undefined`)
    if (target.column.item && value !== null) throw new TypeError(`${target.column.name} is a list; filter it by $has`)
    return target.column.toJson(value)
  }
  switch (operator) {
    case "$eq":
      return among(target, [toJson(operand)])
    case "$in":
      return among(target, (operand as ReadonlyArray<unknown>).map(toJson))
    case "$ne":
    case "$nin":
      return { is: "not", of: makeTest(target, operator === "$ne" ? "$eq" : "$in", operand) }
    case "$not":
      return { is: "not", of: makeTests(target, operand) }
    case "$gt":
    case "$gte":
    case "$lt":
    case "$lte": {
      const value = toJson(operand)
      if (value === null) return among(target, operator.endsWith("e") ? [null] : [])
      return { is: "bound", target, operator, value }
    }
    case "$has":
      if (!target.column.item || operand === undefined || operand === null)
        throw new TypeError(`$has takes a value, and is for lists; see the filter on ${target.column.name}`)
      return { is: "has", target, item: target.column.item, value: target.column.item.toJson(operand) }
    case "$contains":
    case "$startsWith":
    case "$endsWith":
      return {
        is: "match",
        target,
        operator,
        text: (operand as string).replace(/[A-Z]+/g, (text) => text.toLowerCase()),
      }
    default:
      throw new TypeError(`Unknown operator ${quote(operator)}`)
  }
}

const makeTests = (target: Target, test: unknown): Condition =>
  isPlain(test) && Object.keys(test).length > 0
    ? all(...Object.entries(test).map(([operator, operand]) => makeTest(target, operator, operand)))
    : makeTest(target, "$eq", test)

export const getTarget = (model: Model, path: string): Target => {
  const target = resolve(model, path)
  if (!target) throw new TypeError(`Unknown field ${quote(path)}`)
  return target
}

const quantified = (links: Arr.NonEmptyReadonlyArray<Link>, tests: unknown): Condition => {
  const { name, target } = Arr.lastNonEmpty(links)
  const entries = isPlain(tests) ? Object.entries(tests) : []
  if (entries.length === 0 || !entries.every(([key, where]) => isQuantifier(key) && isPlain(where)))
    throw new TypeError(`The filter on ${name} must be $some, $none or $every, with a filter`)
  return all(
    ...entries.map(([key, where]): Condition => {
      const of = makeCondition(target(), where as Plain)
      const some: Some = { is: "some", links, of: key === "$every" ? { is: "not", of } : of }
      return key === "$some" ? some : { is: "not", of: some }
    }),
  )
}

export const makeCondition = (model: Model, where: Plain): Condition =>
  all(
    ...Object.entries(where).map(([key, value]): Condition => {
      if (key === "$not") return { is: "not", of: makeCondition(model, value as Plain) }
      if (key !== "$and" && key !== "$or") {
        const links = resolveMany(model, key)
        return links ? quantified(links, value) : makeTests(getTarget(model, key), value)
      }
      return group(
        key === "$and" ? "and" : "or",
        (value as Array<Plain>).map((item) => makeCondition(model, item)),
      )
    }),
  )

export const testsIn = (condition: Condition, found: Array<Test> = []): Array<Test> => {
  if ("target" in condition || condition.is === "some") found.push(condition)
  else if (condition.is === "not") testsIn(condition.of, found)
  else for (const part of condition.of) testsIn(part, found)
  return found
}

/** The links that a test follows. */
export const getLinks = (test: Test | Order): ReadonlyArray<Link> => ("target" in test ? test.target.links : test.links)

export interface Order {
  readonly target: Target
  readonly direction: 1 | -1
}

/** The id goes the way of the last key, so that one index serves a sort in both directions. */
export const makeOrder = (model: Model, sort: Sort): Array<Order> => {
  const order = Object.entries(sort).map(([path, direction]) => ({ target: getTarget(model, path), direction }))
  const direction = order.at(-1)?.direction ?? 1
  const rest = model.key.filter(({ name }) => !Object.hasOwn(sort, name))
  return [...order, ...rest.map((column) => ({ target: { links: [], column }, direction }))]
}

export const formatPath = (path: Target | Some): string =>
  [...path.links, ...("column" in path ? [path.column] : [])].map(({ name }) => name).join(".")

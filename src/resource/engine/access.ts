/** Which rows of a table the caller may reach. */
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Result from "effect/Result"
import { Limits } from "../../core/Limits.ts"
import { runRules } from "../../core/toolkit/actions/derive.ts"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { decodeCell } from "../../core/toolkit/columns/rows.ts"
import { all, any, type Condition, makeCondition } from "../../criteria/toolkit/condition.ts"
import { parse } from "../../criteria/toolkit/parse.ts"
import type { Erased } from "../../shared/erased.ts"
import { isPlain, type Plain } from "../../shared/plain.ts"
import type { Key, Values } from "../driver.ts"
import { getInputName, hasKey } from "./keys.ts"
import { findForeignPath } from "./paths.ts"
import { listRules, type Table } from "./table.ts"

const runScope = ({ options, name }: Table): Erased<Plain> =>
  Effect.map(options.scope ?? Effect.succeed({}), (where) => {
    if (!isPlain(where)) throw new TypeError(`The scope of ${name} must give a filter; {} is every row`)
    return where
  })

/** A scope is known only when it runs, so this is the first chance to tell of a wrong name in it. */
const makeScopeCondition = (table: Table, where: Plain): Condition => {
  try {
    const condition = makeCondition(table.all, where)
    const problem = findForeignPath(table, condition)
    if (problem) throw new TypeError(problem)
    return condition
  } catch (cause) {
    throw cause instanceof TypeError
      ? new TypeError(`The scope of ${table.name} is wrong: ${cause.message}`, { cause })
      : cause
  }
}

export const resolveScope = (table: Table): Erased<Condition> =>
  table.options.scope ? Effect.map(runScope(table), (where) => makeScopeCondition(table, where)) : Effect.succeed(all())

/** The scope, less the rows that have been removed. */
export const findReach = (table: Table): Erased<Condition> =>
  Effect.mapEager(resolveScope(table), (scope) => all(scope, table.present))

/** The values that a scope pins its own columns to, such as the owner. A new row need not be given them. */
export const listPinned = ({ key }: Table, scope: Condition): Values => {
  const pinned = new Map<Column, unknown>()
  for (const part of scope.is === "and" ? scope.of : [scope]) {
    if (part.is !== "in" || part.values.length > 1 || part.target.links.length > 0) continue
    const { column } = part.target
    if (!pinned.has(column) && (key.length > 1 || column !== key[0])) pinned.set(column, part.values[0])
  }
  return pinned
}

/**
 * The scope of a table that is reached through a relation, once its rules have passed:
 * those of `get` for each id, or those of `list`.
 */
export const resolveRelatedScope = (table: Table, keys?: ReadonlyArray<Key>): Erased<Condition> =>
  Limits.use((limits) => {
    const rules = listRules(table, keys ? "get" : "list")
    if (rules.length === 0) return resolveScope(table)
    const criteria = Result.getOrUndefined(parse(table.visible, {}, {}, limits))
    if (!keys) return runRules(table.name, rules, { criteria }, () => resolveScope(table))
    const filters = Effect.forEach(keys, (key) => {
      const id = table.key.map((part, index) => [getInputName(table, part), decodeCell(table.name, part, key[index])])
      const filter = runRules(table.name, rules, { ...Object.fromEntries(id), criteria }, () => runScope(table))
      return Effect.map(filter, (where) => ({ key, where }))
    })
    return Effect.map(filters, (each) => {
      const [first] = each
      if (first && each.every(({ where }) => Equal.equals(where, first.where)))
        return makeScopeCondition(table, first.where)
      // The scope depends on what the rules have provided for the id.
      return any(...each.map(({ key, where }) => all(hasKey(table.key, key), makeScopeCondition(table, where))))
    })
  })

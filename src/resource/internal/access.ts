/** Which rows of a table the caller may reach. */
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { Limits } from "../../core/Limits.ts"
import { runRules } from "../../core/toolkit/derive.ts"
import { all, type Condition, conditionOf } from "../../criteria/toolkit/condition.ts"
import { parse } from "../../criteria/toolkit/parse.ts"
import { isPlain } from "../../shared/plain.ts"
import type { Step } from "../../shared/step.ts"
import { rulesOf, type Table } from "./table.ts"

export const scopeOf = ({ options, all: model, name }: Table): Step<Condition> =>
  options.scope
    ? Effect.map(options.scope, (where) => {
        if (!isPlain(where)) throw new TypeError(`The scope of ${name} must give a filter; {} is every row`)
        return conditionOf(model, where)
      })
    : Effect.succeed(all())

/**
 * The scope of a table that is reached through a relation, once its rules have passed:
 * those of `get` for each id, or those of `list`.
 */
export const scopeOfRelated = (table: Table, ids?: ReadonlyArray<unknown>): Step<Condition> =>
  Limits.use((limits) => {
    const rules = rulesOf(table, ids ? "get" : "list")
    if (rules.length === 0) return scopeOf(table)
    const criteria = Result.getOrUndefined(parse(table.visible, {}, {}, limits))
    const [first, ...others] = ids ?? []
    const each = Effect.forEach(table.options.rulesFor?.get ? others : [], (id) =>
      runRules(table.name, rules, { id, criteria }, () => Effect.void),
    )
    return Effect.andThen(
      each,
      Effect.suspend(() =>
        runRules(table.name, rules, ids ? { id: first, criteria } : { criteria }, () => scopeOf(table)),
      ),
    )
  })

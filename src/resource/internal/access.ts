/** Which rows of a table the caller may reach. */
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { afterRules } from "../../core/internal/call/pipeline.ts"
import { Limits } from "../../core/Limits.ts"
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
    const guarded = { name: table.name, rules: rulesOf(table, ids ? "get" : "list") }
    if (guarded.rules.length === 0) return scopeOf(table)
    const criteria = Result.getOrUndefined(parse(table.visible, {}, {}, limits))
    const [first, ...others] = ids ?? []
    const each = Effect.forEach(table.options.rulesFor?.get ? others : [], (id) =>
      afterRules(guarded, { id, criteria }, () => Effect.void),
    )
    return Effect.andThen(
      each,
      Effect.suspend(() => afterRules(guarded, ids ? { id: first, criteria } : { criteria }, () => scopeOf(table))),
    )
  })

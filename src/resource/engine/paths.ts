/** The relations that a filter or a sort follows. The database joins them, so they all have to be in it. */
import * as Effect from "effect/Effect"
import type { InvalidInput } from "../../core/errors.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import type { Condition, Order } from "../../criteria/toolkit/condition.ts"
import type { Link } from "../../criteria/toolkit/model.ts"
import { listJoins } from "../queries/joins.ts"
import { invalid } from "./outline.ts"
import type { Join, Table, TableLink } from "./table.ts"
import { checkMeasurable } from "./totals/signature.ts"

export const isJoinable = (table: Table, link: Link): boolean => {
  const own = link as TableLink
  return !own.load && own.to().options.driver === table.options.driver
}

/** What is wrong with a condition and an order of this table, if anything is. */
export const findForeignPath = (
  table: Table,
  where: Condition,
  order: ReadonlyArray<Order> = [],
): string | undefined => {
  const link = listJoins(where, order).find((each) => !isJoinable(table, each))
  return link && `Cannot filter or sort through ${link.name}, whose rows are not in the database of ${table.name}`
}

export const checkPaths = (
  table: Table,
  where: Condition,
  order?: ReadonlyArray<Order>,
): Effect.Effect<void, InvalidInput> => {
  const problem = findForeignPath(table, where, order)
  return problem ? Effect.fail(invalidAt(["criteria"], problem)) : Effect.void
}

/** Follows every relation, which throws on a wrong one. Only at start-up is each target sure to be defined. */
export const checkTargets = (table: Table): void => {
  const reached = new Set([table])
  for (const each of reached) {
    const { owner, visible, options } = each
    checkMeasurable(each, true)
    for (const name of options.nested ?? []) {
      const link = visible.links.get(name) as Join
      if (!isJoinable(each, link) || link.to().options.readOnly === true)
        invalid(owner, `nested names "${name}", whose rows cannot be written in the same transaction`)
    }
    for (const link of visible.links.values() as Iterable<TableLink>) {
      link.other()
      if (link.load) continue
      reached.add(link.to())
      link.through?.to()
    }
  }
}

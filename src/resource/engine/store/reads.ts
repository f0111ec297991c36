/** The reads of `Resource.store`, with the types erased. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { asNestedCall } from "../../../core/toolkit/client.ts"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { all, type Condition, makeCondition } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Plain } from "../../../shared/plain.ts"
import { findReach, resolveScope } from "../access.ts"
import { count, find } from "../reads/read.ts"
import type { Table } from "../table.ts"
import { aggregate, checkTotals } from "../totals/aggregate.ts"
import { findRowKey } from "../writes/rowAccess.ts"
import { readCriteria } from "./input.ts"

export type Methods = Record<string, (...args: ReadonlyArray<never>) => unknown>

const streamPageSize = 1000

const totalsKeys = ["by", "measures", "timeZone", "sort", "limit"]

export const makeReads = (table: Table): Methods => {
  /** The rows that a read may see, by its option `deleted`. */
  const chooseReach = (deleted: unknown): Erased<Condition> => {
    if (deleted === undefined) return findReach(table)
    if (!table.removedAt || (deleted !== "include" && deleted !== "only"))
      return asNestedCall(
        Effect.fail(invalidAt(["deleted"], 'Expected "include" or "only", on a resource with softDelete')),
      )
    return Effect.map(resolveScope(table), (scope) =>
      deleted === "only" ? all(scope, { is: "not", of: table.present }) : scope,
    )
  }

  const findMany = Effect.fnUntraced(function* ({ deleted, lock, ...given }: Plain = {}) {
    const criteria = yield* asNestedCall(readCriteria(table, given))
    if (given.limit === 0) return []
    const reach = yield* chooseReach(deleted)
    const { items } = yield* find(table, reach, criteria, Boolean(lock))
    return items
  })

  const openStream = Effect.fnUntraced(function* ({ deleted, ...given }: Plain = {}) {
    const { offset, limit, after = null, ...criteria } = yield* asNestedCall(readCriteria(table, given))
    const reach = yield* chooseReach(deleted)
    // Where ids repeat, the rest of the table's key tells the rows apart.
    const ties = (yield* findRowKey(table)).filter(
      (column) => !table.key.includes(column) && !criteria.sort[column.name],
    )
    const sort =
      ties.length === 0
        ? criteria.sort
        : { ...criteria.sort, ...Object.fromEntries(ties.map(({ name }) => [name, 1 as const])) }
    const page = { ...criteria, sort, offset: 0, limit: Math.min(streamPageSize, offset + limit) }
    const pages = Stream.paginate(after, (cursor) =>
      Effect.map(
        find(table, reach, { ...page, after: cursor }),
        ({ items, next }) => [items, Option.fromNullishOr(next)] as const,
      ),
    )
    return Stream.take(Stream.drop(pages, offset), given.limit === 0 ? 0 : limit)
  })

  return {
    findMany,
    findOne: (given: Plain | undefined) => Effect.map(findMany({ ...given, limit: 1 }), ([row]) => row),
    count: Effect.fnUntraced(function* ({ deleted, ...given }: Plain = {}) {
      const criteria = yield* asNestedCall(readCriteria(table, given))
      return yield* count(table, yield* chooseReach(deleted), criteria)
    }),
    stream: (given: Plain | undefined) => Stream.unwrap(openStream(given)),
    aggregate: Effect.fnUntraced(function* ({ deleted, where = {}, ...given }: Plain) {
      const stray = Object.keys(given).find((key) => !totalsKeys.includes(key))
      if (stray) return yield* asNestedCall(Effect.fail(invalidAt([stray], "Unknown key")))
      const plan = yield* asNestedCall(checkTotals(table, {}, given))
      const criteria = yield* asNestedCall(readCriteria(table, { where }))
      const reach = yield* chooseReach(deleted)
      return yield* aggregate(table, all(reach, makeCondition(table.visible, criteria.where)), plan)
    }),
  }
}

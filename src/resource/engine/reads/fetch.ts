/** Every read that a caller shapes goes through here: to the cache, or else to the driver. */
import * as Effect from "effect/Effect"
import { Limits } from "../../../core/Limits.ts"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { optionalLimits } from "../../../core/toolkit/limits.ts"
import type { Condition, Order } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import { NoAnswer, within } from "../../../shared/servers/silence.ts"
import type { Database, Scopes } from "../../driver.ts"
import { listJoins } from "../../queries/joins.ts"
import { resolveRelatedScope } from "../access.ts"
import { type Read, readThroughCache } from "../cache.ts"
import { checkPaths } from "../paths.ts"
import type { Join, Table } from "../table.ts"

/** Runs the rules of each resource that a filter or a sort reaches, and gives their scopes. */
export const resolveScopes = Effect.fnUntracedEager(function* (
  table: Table,
  where: Condition,
  order: ReadonlyArray<Order>,
): Effect.fn.Return<Scopes, unknown> {
  yield* checkPaths(table, where, order)
  const scopes = new Map<Join, Condition>()
  for (const link of listJoins(where, order) as Array<Join>) {
    if (!scopes.has(link)) scopes.set(link, yield* resolveRelatedScope(link.to()))
  }
  return scopes
})

/** The cost of other queries grows only with their table. */
const limitTime = <A>({ table, where, order = [] }: Read, read: Erased<A>): Erased<A> => {
  if (table.isOwn || listJoins(where, order).length === 0) return read
  return Limits.use(({ queryMillis = optionalLimits.queryMillis }) =>
    Effect.mapError(within(read, queryMillis), (error) =>
      error instanceof NoAnswer
        ? invalidAt(["criteria"], `More than ${queryMillis} ms for a query through relations (the limit "queryMillis")`)
        : error,
    ),
  )
}

export const fetch = <Q extends Read, A>(query: Q, read: (database: Database, query: Q) => Erased<A>): Erased<A> =>
  Effect.flatMap(query.table.connect, (database) =>
    readThroughCache(database, query, limitTime(query, read(database, query))),
  )

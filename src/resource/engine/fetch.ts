/** Every read that a caller shapes goes through here: to the cache, or else to the driver. */
import * as Effect from "effect/Effect"
import { type Condition, type Order } from "../../criteria/toolkit/condition.ts"
import type { Step } from "../../shared/step.ts"
import type { Database, Scopes } from "../driver.ts"
import { listJoins } from "../joins.ts"
import { scopeOfRelated } from "./access.ts"
import { type Read, readThroughCache } from "./cache.ts"
import { checkPaths } from "./paths.ts"
import { type Join, type Table } from "./table.ts"

/** Runs the rules of each resource that a filter or a sort reaches, and gives their scopes. */
export const resolveScopes = Effect.fnUntracedEager(function* (
  table: Table,
  where: Condition,
  order: ReadonlyArray<Order>,
): Effect.fn.Return<Scopes, unknown> {
  yield* checkPaths(table, where, order)
  const scopes = new Map<Join, Condition>()
  for (const link of listJoins(where, order) as Array<Join>) {
    if (!scopes.has(link)) scopes.set(link, yield* scopeOfRelated(link.to()))
  }
  return scopes
})

export const fetch = <Q extends Read, A>(query: Q, read: (database: Database, query: Q) => Step<A>): Step<A> =>
  Effect.flatMap(query.table.connect, (database) => readThroughCache(database, query, read(database, query)))

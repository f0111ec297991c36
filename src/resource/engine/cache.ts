/**
 * A resource caches its queries, not its actions. So rules and scopes always run, includes too,
 * and the scope is part of the key because it is part of the query.
 */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Order } from "../../criteria/toolkit/condition.ts"
import { type Cached, invalidateTags, makeCached } from "../../policies/toolkit/cache.ts"
import { digest } from "../../shared/digest.ts"
import type { Erased } from "../../shared/erased.ts"
import type { Database, Filter, Join as StoredJoin } from "../driver.ts"
import { getScope, listJoins } from "../queries/joins.ts"
import type { Join, Table, TableLink } from "./table.ts"

/** A table, and those that its relations of one direction lead to. */
const relatedTables = (table: Table, many: boolean, found = new Set([table])): Set<Table> => {
  for (const link of table.all.links.values() as Iterable<TableLink>) {
    if (!link.load && link.many === many && !link.through && !found.has(link.to()))
      relatedTables(link.to(), many, found.add(link.to()))
  }
  return found
}

const writeTag = (table: string): string => `table:${table}`
const removalTag = ({ options }: Table): string => `removed:${options.table}`

export type Read = Filter & { readonly table: Table; readonly order?: ReadonlyArray<Order>; readonly link?: StoredJoin }

/** All that decides the answer, also in another process with other code. */
const describe = (query: Read): string =>
  JSON.stringify(query, (_, part: unknown) => {
    if (!Predicate.isObject(part)) return part
    if ("storedName" in part) return part.storedName
    if ("kind" in part) return [part.sqlName ?? part.name, part.kind, part.item]
    if (!("through" in part)) return part
    const link = part as unknown as Join
    return [link.own, link.to(), link.other(), getScope(query.scopes, link)]
  })

// By database, since two may have tables of one name.
const caches = new WeakMap<Database, WeakMap<Table, Cached<unknown>>>()

const getCache = (database: Database, table: Table, ttl: number): Cached<unknown> => {
  const byTable = caches.get(database) ?? new WeakMap<Table, Cached<unknown>>()
  const cache = byTable.get(table) ?? makeCached({ capacity: 1000, ttl, local: database.isLocal })
  caches.set(database, byTable.set(table, cache))
  return cache
}

/** Cached only if every table that the query reads is, as the others' writes clear nothing. The server's own reads are not. */
export const readThroughCache = <A>(database: Database, query: Read, read: Erased<A>): Erased<A> => {
  const { table, where, order = [], scopes, link } = query
  if (!table.cacheMillis || table.isOwn || link?.through) return read
  const joins = listJoins(where, order, scopes) as Array<Join>
  if (joins.some(({ to, through }) => through || !to().cacheMillis)) return read
  // The database may cascade a removal down from a row that this one belongs to.
  const tags = [table, ...joins.map(({ to }) => to())].flatMap((each) => [
    writeTag(each.storedName),
    ...Array.from(relatedTables(each, false), removalTag),
  ])
  const key = digest([table.options.driver.name, describe(query)])
  return getCache(database, table, table.cacheMillis)(key, [...new Set(tags)], read) as Erased<A>
}

export const clearAfterWrite = (table: Table, isRemoval: boolean): Effect.Effect<void> => {
  const ownTags = table.cacheMillis ? [writeTag(table.options.table)] : []
  const tags = isRemoval ? [...relatedTables(table, true)].map(removalTag) : ownTags
  return tags.length > 0 ? invalidateTags(tags) : Effect.void
}

/** For a table between two others, which may be a cached resource's. */
export const clearTable = (name: string): Effect.Effect<void> => invalidateTags([writeTag(name)])

/**
 * A resource caches its queries, not its actions. So rules and scopes always run, includes too,
 * and the scope is part of the key because it is part of the SQL.
 */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Statement } from "effect/sql/Statement"
import { type Cached, invalidateTags, makeCached } from "../../policies/toolkit/cache.ts"
import { digest } from "../../shared/digest.ts"
import type { Step } from "../../shared/step.ts"
import { type Cells, type Output, readCells } from "../drivers/sql/cells.ts"
import type { Join, Table } from "./table.ts"

/** A table, and those that its relations of one direction lead to. */
const relatedTables = (table: Table, many: boolean, found = new Set([table])): Set<Table> => {
  for (const link of table.all.links.values() as Iterable<Join>) {
    if (link.many === many && !link.through && !found.has(link.to()))
      relatedTables(link.to(), many, found.add(link.to()))
  }
  return found
}

const writeTag = (table: string): string => `table:${table}`
const removalTag = ({ options }: Table): string => `removed:${options.table}`

// By client, since two databases may have tables of one name.
const caches = new WeakMap<SqlClient, WeakMap<Table, Cached<Cells>>>()

/** Cached only if every table that the query reads is, as the others' writes clear nothing. The server's own reads are not. */
export const fetchCells = (
  sql: SqlClient,
  tables: ReadonlyArray<Table | undefined>,
  statement: Statement<unknown>,
  outputs: ReadonlyArray<Output>,
): Step<Cells> => {
  const query = Effect.map(statement.values, (rows) => readCells(outputs, rows))
  const [table] = tables
  if (!table || table === table.unguarded || !tables.every((each): each is Table => Boolean(each?.cacheMillis)))
    return query
  const own = caches.get(sql) ?? caches.set(sql, new WeakMap()).get(sql)!
  const cached = own.get(table) ?? own.set(table, makeCached({ capacity: 1000, ttl: table.cacheMillis! })).get(table)!
  const [text, values] = statement.compile()
  // The database may cascade a removal down from a row that this one belongs to.
  const tags = new Set(
    tables.flatMap((each) => [writeTag(each.options.table), ...[...relatedTables(each, false)].map(removalTag)]),
  )
  return cached(
    digest([
      text,
      tables.map(({ all }) => [...all.columns.values()].map(({ kind }) => kind)),
      values.map((value) => (typeof value === "bigint" ? [String(value)] : value)),
    ]),
    [...tags],
    query,
  )
}

export const clearAfterWrite = (table: Table, isRemoval: boolean): Effect.Effect<void> => {
  const ownTags = table.cacheMillis ? [writeTag(table.options.table)] : []
  const tags = isRemoval ? [...relatedTables(table, true)].map(removalTag) : ownTags
  return tags.length > 0 ? invalidateTags(tags) : Effect.void
}

/** For a table between two others, which may be a cached resource's. */
export const clearTable = (name: string): Effect.Effect<void> => invalidateTags([writeTag(name)])

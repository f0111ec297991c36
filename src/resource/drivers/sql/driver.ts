/** Rows in SQLite, PostgreSQL or MySQL: the driver of a resource that names none. */
import * as Effect from "effect/Effect"
import { memoize } from "effect/Function"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Driver } from "../../../core/toolkit/driver.ts"
import { joinsTransaction } from "../../../core/toolkit/transaction.ts"
import { getPoolSize } from "../../../sql/pool.ts"
import { withTransaction } from "../../../sql/transaction.ts"
import type { Database } from "../../driver.ts"
import { insertMany, updateMany } from "./batches.ts"
import { inspect } from "./inspect.ts"
import { findUniqueKeys } from "./keys.ts"
import { link, unlink } from "./links.ts"
import { count, find, load } from "./reads.ts"
import { explain } from "./refusals.ts"
import { countRelated, findRelated } from "./related.ts"
import { aggregate } from "./totals.ts"
import { insert, remove, update } from "./writes.ts"

const getDatabase = memoize((sql: SqlClient): Database => ({
  isLocal: false,
  mayOverlap: (context) => getPoolSize(sql) > 1 && !joinsTransaction(sql, context),
  isInTransaction: (context) => joinsTransaction(sql, context),
  canRollBack: Effect.succeed(true),
  transaction: (work) => withTransaction(sql, work),
  find: (query) => find(sql, query),
  count: (filter) => count(sql, filter),
  findRelated: (query) => findRelated(sql, query),
  countRelated: (filter) => countRelated(sql, filter),
  aggregate: (query) => aggregate(sql, query),
  load: (query) => load(sql, query),
  findUniqueKeys: ({ storedName, columns }) => findUniqueKeys(sql, storedName, [...columns.values()]),
  inspect: (...args) => inspect(sql, ...args),
  insert: (...args) => insert(sql, ...args),
  update: (...args) => update(sql, ...args),
  remove: (match) => remove(sql, match),
  batches: { insert: (table, rows) => insertMany(sql, table, rows), update: (updates) => updateMany(sql, updates) },
  link: (pair) => link(sql, pair),
  unlink: (pair) => unlink(sql, pair),
  explain: (...args) => explain(sql, ...args),
}))

export const sqlDriver: Driver<SqlError, SqlClient> = { name: "SQL", "~connect": SqlClient.useSync(getDatabase) }

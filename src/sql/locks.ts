/** Transactions whose locks other processes wait for. */
import type * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import type { Erased } from "../shared/erased.ts"
import { chooseForDatabase } from "./databases.ts"
import * as mysql from "./mysql/locks.ts"
import * as postgres from "./postgres/locks.ts"
import { withTransaction } from "./transaction.ts"

/** Each runs inside a transaction. */
interface Locks {
  readonly lockSchema: (sql: SqlClient, work: Effect.Effect<void, SqlError>) => Effect.Effect<void, SqlError>
  readonly limitWaits: <A>(sql: SqlClient, work: Erased<A>, idleMillis: number) => Erased<A>
}

/** It has one writer, so the transaction is the lock. */
const sqlite: Locks = { lockSchema: (_, work) => work, limitWaits: (_, work) => work }

const getLocks = (sql: SqlClient): Locks => chooseForDatabase(sql, { sqlite, postgres, mysql })

/** For changing our own tables, one process at a time. The transaction keeps to one connection. */
export const withSchemaLock = (sql: SqlClient, work: Effect.Effect<void, SqlError>): Effect.Effect<void, SqlError> =>
  sql.withTransaction(getLocks(sql).lockSchema(sql, work))

/** It waits a second for a lock, and the server ends it if its process stands still for `idleMillis`. */
export const inBriefTransaction = <A>(sql: SqlClient, idleMillis: number, work: Erased<A>): Erased<A> => {
  const millis = Math.ceil(Math.min(Math.max(idleMillis, 1000), 86_400_000))
  return withTransaction(sql, getLocks(sql).limitWaits(sql, work, millis))
}

export const isLockTimeout = (error: unknown): boolean => isSqlError(error) && error.reason._tag === "LockTimeoutError"

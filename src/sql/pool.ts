/** How many connections a SqlClient has for the app's work. */
import type { SqlClient } from "effect/sql/SqlClient"
import { findCapabilities } from "./databases.ts"

interface PoolConfig {
  readonly maxConnections?: number | undefined
  readonly poolConfig?: { readonly connectionLimit?: number | undefined } | undefined
}

/** By the client's transaction service, which its copies share. */
const setAside = new WeakMap<object, number>()

export const countSetAside = ({ transactionService }: SqlClient, change: 1 | -1): void =>
  void setAside.set(transactionService, (setAside.get(transactionService) ?? 0) + change)

/** Both pooled drivers default to ten. Infinity where the client does not say. */
export const getPoolSize = (sql: SqlClient & { readonly config?: PoolConfig }): number => {
  const { config } = sql
  const configured = config ? (config.maxConnections ?? config.poolConfig?.connectionLimit ?? 10) : Infinity
  const size = findCapabilities(sql)?.isLocal ? 1 : configured
  return size - (setAside.get(sql.transactionService) ?? 0)
}

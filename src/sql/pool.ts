/** How many connections a SqlClient has for the app's work. */
import type { SqlClient } from "effect/sql/SqlClient"

interface PoolConfig {
  readonly maxConnections?: number | undefined
  readonly poolConfig?: { readonly connectionLimit?: number | undefined } | undefined
}

/** By the client's transaction service, which its copies share. */
const setAside = new WeakMap<object, number>()

export const countSetAside = ({ transactionService }: SqlClient, change: 1 | -1): void =>
  void setAside.set(transactionService, (setAside.get(transactionService) ?? 0) + change)

/** Both pooled drivers default to ten. Infinity where the client does not say. */
export const poolSizeOf = (sql: SqlClient & { readonly config?: PoolConfig }): number => {
  const size = sql.onDialectOrElse({
    sqlite: () => 1,
    orElse: () => (sql.config ? (sql.config.maxConnections ?? sql.config.poolConfig?.connectionLimit ?? 10) : Infinity),
  })
  return size - (setAside.get(sql.transactionService) ?? 0)
}

/**
 * A transaction whose locks other workers need. It waits a second for a lock, and the server ends it if its process
 * stands still for a lease.
 */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { isSqlError } from "effect/sql/SqlError"
import { within } from "../../../../shared/silence.ts"
import type { Step } from "../../../../shared/step.ts"
import { withTransaction } from "../../../../sql/transaction.ts"

export const isLockTimeout = (error: unknown): boolean => isSqlError(error) && error.reason._tag === "LockTimeoutError"

const onPostgres = <A>(sql: SqlClient, millis: number, work: Step<A>): Step<A> =>
  Effect.andThen(
    sql`SELECT set_config('lock_timeout', '1000', true), set_config('idle_in_transaction_session_timeout', ${String(millis)}, true)`,
    work,
  )

/** These settings last for the session. They are put back in one message with the transaction's end, so that no gap is left. */
const onMysql = <A>(sql: SqlClient, millis: number, work: Step<A>): Step<A> => {
  const limit = `SET @stagecraft_idle = @@wait_timeout, @stagecraft_lock = @@innodb_lock_wait_timeout;
    SET SESSION wait_timeout = ${Math.ceil(millis / 1000)}, innodb_lock_wait_timeout = 1`
  const restore = "SET SESSION wait_timeout = @stagecraft_idle, innodb_lock_wait_timeout = @stagecraft_lock"
  // Nothing else would end their wait, as they cannot be interrupted.
  const send = (text: string): Step => within(sql.unsafe(text).unprepared, Math.max(millis / 4, 5000))
  return Effect.acquireUseRelease(
    send(limit),
    () => work,
    (_, exit) =>
      exit._tag === "Success" ? Effect.asVoid(send(`${restore}; COMMIT`)) : Effect.ignore(send(`${restore}; ROLLBACK`)),
  )
}

export const inBriefTransaction = <A>(sql: SqlClient, lease: number, work: Step<A>): Step<A> => {
  const millis = Math.ceil(Math.min(Math.max(lease, 1000), 86_400_000))
  return withTransaction(
    sql,
    sql.onDialectOrElse({
      pg: () => onPostgres(sql, millis, work),
      mysql: () => onMysql(sql, millis, work),
      orElse: () => work,
    }),
  )
}

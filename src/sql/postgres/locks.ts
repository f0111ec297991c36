import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Erased } from "../../shared/erased.ts"

export const lockSchema = (sql: SqlClient, work: Effect.Effect<void, SqlError>): Effect.Effect<void, SqlError> =>
  Effect.andThen(sql`SELECT 1 FROM pg_advisory_xact_lock(hashtext('stagecraft'))`, work)

export const limitWaits = <A>(sql: SqlClient, work: Erased<A>, idleMillis: number): Erased<A> =>
  Effect.andThen(
    sql`SELECT set_config('lock_timeout', '1000', true), set_config('idle_in_transaction_session_timeout', ${String(idleMillis)}, true)`,
    work,
  )

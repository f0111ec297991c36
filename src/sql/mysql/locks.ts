import { hash } from "node:crypto"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { SqlError, UnknownError } from "effect/sql/SqlError"
import type { Erased } from "../../shared/erased.ts"
import { within } from "../../shared/servers/silence.ts"

export const lockSchema = Effect.fnUntraced(function* (
  sql: SqlClient,
  work: Effect.Effect<void, SqlError>,
): Effect.fn.Return<void, SqlError> {
  const [current] = yield* sql`SELECT DATABASE()`.values
  // Every release takes the lock by this name. MySQL 9.6 has no MD5 of its own.
  const name = `stagecraft:${hash("md5", String(current?.[0]))}`
  const message = "Another process has been changing Stagecraft's tables for an hour"
  const lock = Effect.filterOrFail(
    sql`SELECT GET_LOCK(${name}, 3600)`.values,
    ([row]) => Number(row?.[0]) === 1,
    () => new SqlError({ reason: new UnknownError({ cause: undefined, message }) }),
  )
  yield* Effect.ensuring(Effect.andThen(lock, work), Effect.ignore(sql`SELECT RELEASE_LOCK(${name})`))
})

/** These settings last for the session. They are put back in one message with the transaction's end, so that no gap is left. */
export const limitWaits = <A>(sql: SqlClient, work: Erased<A>, idleMillis: number): Erased<A> => {
  const limit = `SET @stagecraft_idle = @@wait_timeout, @stagecraft_lock = @@innodb_lock_wait_timeout;
    SET SESSION wait_timeout = ${Math.ceil(idleMillis / 1000)}, innodb_lock_wait_timeout = 1`
  const restore = "SET SESSION wait_timeout = @stagecraft_idle, innodb_lock_wait_timeout = @stagecraft_lock"
  // Nothing else would end their wait, as they cannot be interrupted.
  const send = (text: string): Erased => within(sql.unsafe(text).unprepared, Math.max(idleMillis / 4, 5000))
  return Effect.acquireUseRelease(
    send(limit),
    () => work,
    (_, exit) =>
      exit._tag === "Success" ? Effect.asVoid(send(`${restore}; COMMIT`)) : Effect.ignore(send(`${restore}; ROLLBACK`)),
  )
}

/** Idempotency records in SQL. A row with no record is a call that is under way. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import type { SqlClient } from "effect/sql/SqlClient"
import { Unavailable } from "../../core/errors.ts"
import { joinsTransaction } from "../../core/toolkit/transaction.ts"
import type { Erased } from "../../shared/erased.ts"
import { awaitWithin, cleanUpMillis, within } from "../../shared/servers/silence.ts"
import { getCapabilities } from "../../sql/databases.ts"
import type { Change } from "../../sql/migrations.ts"
import { affectsRows, forUpdate, insertIfNew, retryDeadlock } from "../../sql/statements.ts"
import { withTransaction } from "../../sql/transaction.ts"
import { notEnded } from "./keyLocks.ts"
import type { RecordStore } from "./pendingRecords.ts"

export const changesFor = (sql: SqlClient): ReadonlyArray<Change> => {
  const table = "stagecraft_idempotency"
  const index = "stagecraft_idempotency_expiry"
  const { keyType, textType, hasInlineIndexes } = getCapabilities(sql)
  const columns = `id ${keyType} PRIMARY KEY, record ${textType}, expires_at BIGINT NOT NULL`
  return hasInlineIndexes
    ? [{ table, statement: `CREATE TABLE ${table} (${columns}, INDEX (expires_at))` }]
    : [
        { table, statement: `CREATE TABLE ${table} (${columns})` },
        { table, index, statement: `CREATE INDEX ${index} ON ${table} (expires_at)` },
      ]
}

const leaseMillis = 30_000
const pollMillis = 50

export const makeSqlRecords = (sql: SqlClient, waitMillis: number): RecordStore => {
  const capabilities = getCapabilities(sql)
  const orKeep = sql.literal(capabilities.orKeep("id"))
  const withinWait = <A>(step: Erased<A>): Erased<A> =>
    Effect.timeoutOrElse(step, {
      duration: waitMillis,
      orElse: () => Effect.fail(new Unavailable({ message: notEnded })),
    })
  const bounded = <A>(step: Erased<A>): Erased<A> => (capabilities.canInterruptLockWait ? withinWait(step) : step)

  const get: RecordStore["get"] = Effect.fnUntraced(function* (key) {
    const now = yield* Clock.currentTimeMillis
    const [row] = yield* sql`SELECT record FROM stagecraft_idempotency WHERE id = ${key} AND expires_at > ${now}`.values
    return (row?.[0] ?? undefined) as string | undefined
  })

  const makeOnce: RecordStore["getOrMake"] = (key, millis, make) =>
    Effect.gen(function* () {
      const now = yield* Clock.currentTimeMillis
      const expires = Math.ceil(now + millis)
      // These wait for another process that has the same key in an open transaction.
      const [known] = yield* bounded(
        Effect.andThen(
          sql`INSERT INTO stagecraft_idempotency (id, expires_at) VALUES (${key}, ${expires}) ${orKeep}`,
          sql<{
            record: string | null
            expires_at: unknown
          }>`SELECT record, expires_at FROM stagecraft_idempotency WHERE id = ${key} ${forUpdate(sql)}`,
        ),
      )
      if (known?.record && Number(known.expires_at) > now) return known.record
      if (!known) yield* sql`INSERT INTO stagecraft_idempotency (id, expires_at) VALUES (${key}, ${expires})`
      const record = yield* make((work) => Effect.exit(withTransaction(sql, work)))
      if (record === undefined) yield* sql`DELETE FROM stagecraft_idempotency WHERE id = ${key}`
      else yield* sql`UPDATE stagecraft_idempotency SET record = ${record}, expires_at = ${expires} WHERE id = ${key}`
      return record
    }).pipe((work) => withTransaction(sql, work))

  /** On MySQL, repeats that wait for a call which then rolls back may deadlock with each other. */
  const inTransaction: RecordStore["getOrMake"] = (key, millis, make) =>
    Effect.withFiber(({ context }) => {
      let hasBegun = false
      const noted: typeof make = (undoable) => {
        hasBegun = true
        return make(undoable)
      }
      return retryDeadlock(makeOnce(key, millis, noted), () => !hasBegun && !joinsTransaction(sql, context))
    })

  /** Gives the record, or true once the key is this call's. */
  const tryLease = Effect.fnUntraced(function* (key: string) {
    const known = yield* get(key)
    const now = yield* Clock.currentTimeMillis
    const until = now + leaseMillis
    return (
      known ??
      ((yield* affectsRows(
        sql,
        insertIfNew(sql, sql`stagecraft_idempotency (id, expires_at) VALUES (${key}, ${until})`),
      )) ||
        (yield* affectsRows(
          sql,
          sql`UPDATE stagecraft_idempotency SET record = NULL, expires_at = ${until} WHERE id = ${key} AND expires_at <= ${now}`,
        )))
    )
  })

  const underLease: RecordStore["getOrMake"] = Effect.fnUntraced(function* (key, millis, make) {
    const known = yield* withinWait(
      Effect.repeat(retryDeadlock(tryLease(key)), { while: (known) => !known, schedule: Schedule.spaced(pollMillis) }),
    )
    if (typeof known === "string") return known
    const underWay = sql`id = ${key} AND record IS NULL`
    const save = (record: string | null, keep: number): Erased =>
      Effect.flatMap(
        Clock.currentTimeMillis,
        (now) =>
          sql`UPDATE stagecraft_idempotency SET record = ${record}, expires_at = ${Math.ceil(now + keep)} WHERE ${underWay}`,
      )
    const free = Effect.ignore(sql`DELETE FROM stagecraft_idempotency WHERE ${underWay}`)
    const renew = Effect.forever(Effect.delay(Effect.ignore(save(null, leaseMillis)), leaseMillis / 4))
    return yield* Effect.onExit(Effect.raceFirst(make(Effect.exit), renew), (exit) =>
      exit._tag === "Success" && exit.value !== undefined
        ? Effect.asVoid(within(save(exit.value, millis), leaseMillis))
        : Effect.flatMap(Effect.forkDetach(free), (fiber) => awaitWithin(fiber, cleanUpMillis)),
    )
  })

  const joins: RecordStore["joins"] = (context) => joinsTransaction(sql, context)
  return {
    get,
    joins,
    getOrMake: (key, millis, make, transaction = true) =>
      Effect.withFiber(({ context }) =>
        (transaction || joins(context) ? inTransaction : underLease)(key, millis, make),
      ),
  }
}

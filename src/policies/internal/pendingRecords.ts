/** A store that is outside the caller's transaction gets its record after the commit, so that a rollback leaves none. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Unavailable } from "../../core/errors.ts"
import { report } from "../../core/toolkit/call.ts"
import { type FollowedTransaction, followTransaction } from "../../core/toolkit/sqlTransaction.ts"
import { afterCommit, inTransaction } from "../../core/toolkit/transaction.ts"
import type { Erased } from "../../shared/erased.ts"
import { notEnded } from "./keyLocks.ts"
import type { MakeRecord, Records } from "./records.ts"

export interface RecordStore extends Pick<Records, "get"> {
  /** Whether its writes are part of the context's transaction. */
  readonly joins: (context: Context.Context<never>) => boolean
  /** As in `Records`, but `make` may decline to give a record. */
  readonly getOrMake: (
    key: string,
    millis: number,
    make: MakeRecord<string | undefined>,
    transaction?: boolean,
  ) => Erased<string | undefined>
}

interface Pending {
  readonly record: string
  readonly transaction: FollowedTransaction
}

const pollMillis = 10
// Two transactions that each wait for the other's key would otherwise wait for ever.
const patienceMillis = 10_000

export const withPendingRecords = (store: RecordStore, scope: Scope.Scope): Records => {
  const pending = new Map<string, Pending>()
  let sweepAt = 100
  const pendingAt = (key: string): Pending | undefined => {
    if (pending.get(key)?.transaction.isUndone()) pending.delete(key)
    if (pending.size >= sweepAt) {
      for (const [each, { transaction }] of pending) if (transaction.isUndone()) pending.delete(each)
      sweepAt = 100 + 2 * pending.size
    }
    return pending.get(key)
  }

  const save = (key: string, millis: number, record: string): Effect.Effect<void> =>
    store
      .getOrMake(key, millis, () => Effect.succeed(record))
      .pipe(
        Effect.catchCause((cause) => report("An idempotency record could not be stored", cause)),
        Effect.map(() => void pending.delete(key)),
      )

  const getOrMake: Records["getOrMake"] = Effect.fnUntraced(function* (key, millis, make, transaction) {
    const context = yield* Effect.context()
    const isOutside = !store.joins(context) && (yield* inTransaction)
    let own: string | undefined
    // With no interruption in between, since only `save` takes a committed record off the list.
    const keepPending = (record: string): Effect.Effect<undefined> =>
      Effect.uninterruptible(
        Effect.suspend(() => {
          own = record
          pending.set(key, { record, transaction: followTransaction(context) })
          return Effect.as(afterCommit(save(key, millis, record)), undefined)
        }),
      )
    const makeUnlessPending: MakeRecord<string | undefined> = (undoable) => {
      if (pendingAt(key)) return Effect.undefined
      return isOutside ? Effect.flatMap(make(undoable), keepPending) : make(undoable)
    }

    for (let waited = 0; waited < patienceMillis; waited += pollMillis) {
      const record = yield* store.getOrMake(key, millis, makeUnlessPending, transaction)
      if (record !== undefined) return record
      if (own !== undefined) return own
      const other = pendingAt(key)
      if (other?.transaction.contains(context)) return other.record
      if (other) yield* Effect.sleep(pollMillis)
    }
    return yield* new Unavailable({ message: notEnded })
  })
  return { getOrMake, get: store.get, scope }
}

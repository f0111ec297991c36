/** A store that is outside the caller's transaction gets its record after the commit, so that a rollback leaves none. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Unavailable } from "../../core/errors.ts"
import { report } from "../../core/toolkit/call.ts"
import {
  afterCommit,
  type FollowedTransaction,
  followTransaction,
  inTransaction,
} from "../../core/toolkit/transaction.ts"
import type { Step } from "../../shared/step.ts"
import type { MakeRecord, Records } from "./records.ts"

export interface RecordStore extends Pick<Records, "get"> {
  /** Whether its writes are part of the context's SQL transaction. */
  readonly joins: (context: Context.Context<never>) => boolean
  /** As in `Records`, but `make` may decline to give a record. */
  readonly getOrMake: (
    key: string,
    millis: number,
    make: MakeRecord<string | undefined>,
    transaction?: boolean,
  ) => Step<string | undefined>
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
  const pendingAt = (key: string): Pending | undefined => {
    for (const [each, { transaction }] of pending) if (!transaction.isOpen()) pending.delete(each)
    return pending.get(key)
  }

  const save = (key: string, millis: number, record: string): Effect.Effect<void> =>
    Effect.catchCause(Effect.asVoid(store.getOrMake(key, millis, () => Effect.succeed(record))), (cause) =>
      report("An idempotency record could not be stored", cause),
    )

  const getOrMake: Records["getOrMake"] = Effect.fnUntraced(function* (key, millis, make, transaction) {
    const context = yield* Effect.context()
    const isOutside = !store.joins(context) && (yield* inTransaction)
    let own: string | undefined
    const keepPending = (record: string): Effect.Effect<undefined> => {
      pending.set(key, { record: (own = record), transaction: followTransaction(context) })
      return Effect.undefined
    }
    const makeUnlessPending: MakeRecord<string | undefined> = (undoable) => {
      if (pendingAt(key)) return Effect.undefined
      return isOutside ? Effect.flatMap(make(undoable), keepPending) : make(undoable)
    }

    for (let waited = 0; waited < patienceMillis; waited += pollMillis) {
      const record = yield* store.getOrMake(key, millis, makeUnlessPending, transaction)
      if (record !== undefined) return record
      if (own !== undefined) return yield* Effect.as(afterCommit(save(key, millis, own)), own)
      const other = pendingAt(key)
      if (other?.transaction.contains(context)) return other.record
      if (other) yield* Effect.sleep(pollMillis)
    }
    return yield* new Unavailable({ message: "An earlier call with this idempotency key has not ended" })
  })
  return { getOrMake, get: store.get, scope }
}

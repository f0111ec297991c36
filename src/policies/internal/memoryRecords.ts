/** Idempotency records in memory. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { optionalLimits } from "../../core/toolkit/limits.ts"
import { makeKeyLocks } from "./keyLocks.ts"
import { measure } from "./lru.ts"
import { type RecordStore, withPendingRecords } from "./pendingRecords.ts"
import type { MakeRecord, Records } from "./records.ts"

export const makeMemoryRecords = (
  waitMillis: number,
  scope: Scope.Scope,
): Records & { readonly sweep: (now: number) => void } => {
  const withKeyLock = makeKeyLocks(waitMillis)
  const records = new Map<string, { readonly record: string; readonly expires: number }>()
  let bytes = 0

  const forget = (key: string): void => {
    const known = records.get(key)
    if (known && records.delete(key)) bytes -= measure(known.record)
  }
  let sweptAt = -Infinity
  const sweep = (now: number): void => {
    sweptAt = now
    for (const [key, { expires }] of records) if (expires <= now) forget(key)
  }
  /** Forgetting a record early would let its call run twice, so a full store takes no new key. */
  const assertRoom = Effect.gen(function* () {
    const { idempotencyBytes = optionalLimits.idempotencyBytes } = yield* Limits
    const now = yield* Clock.currentTimeMillis
    if (bytes >= idempotencyBytes && now - sweptAt >= 1000) sweep(now)
    if (bytes < idempotencyBytes) return
    const message = `The idempotency records take over ${idempotencyBytes} bytes (the limit "idempotencyBytes")`
    yield* Effect.logWarning(message)
    return yield* new Unavailable({ message })
  })
  const get: RecordStore["get"] = (key) =>
    Effect.map(Clock.currentTimeMillis, (now) => {
      const known = records.get(key)
      return known && known.expires > now ? known.record : undefined
    })
  const getOrMake = Effect.fnUntraced(function* (key: string, millis: number, make: MakeRecord<string | undefined>) {
    const known = yield* get(key)
    const now = yield* Clock.currentTimeMillis
    if (known !== undefined) return known
    const record = yield* make(Effect.exit)
    if (record === undefined) return undefined
    forget(key)
    records.set(key, { record, expires: now + millis })
    bytes += measure(record)
    return record
  })
  const store: RecordStore = {
    get,
    joins: () => false,
    getOrMake: (key, millis, make) => withKeyLock(key, getOrMake(key, millis, make)),
  }
  const pending = withPendingRecords(store, scope)
  // Checked before the work, since the record of work that is done has to be kept.
  const ifRoom: Records["getOrMake"] = (key, millis, make) =>
    pending.getOrMake(key, millis, (undoable) =>
      Effect.andThen(
        assertRoom,
        Effect.suspend(() => make(undoable)),
      ),
    )
  return { ...pending, getOrMake: ifRoom, sweep }
}

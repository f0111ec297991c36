import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { Conflict, type NotFound, type Unavailable } from "../../core/errors.ts"
import { afterCommit } from "../../core/toolkit/transaction.ts"
import { backend, onceCommitted, orUnavailable, type Store } from "./internal/backend.ts"
import { cancelReason, hasEnded } from "./internal/formats.ts"
import { countOutcome } from "./internal/outcomes.ts"
import { load } from "./status.ts"

/** Ends any user's job as `failed`. One that is running is interrupted, within about a second. */
export const cancel: (id: string) => Effect.Effect<void, NotFound | Conflict | Unavailable, Store> = Effect.fnUntraced(
  function* (id) {
    const store = yield* backend
    let record = yield* load(id)
    // Its element must be in the record, so that it can be tried again.
    while (
      record.version === 1 &&
      !hasEnded(record) &&
      store.adopt &&
      (yield* orUnavailable(store.adopt(record.queue)))
    )
      record = yield* load(id)
    const finishedAt = yield* Clock.currentTimeMillis
    const error = { _tag: "Conflict", message: cancelReason }
    const reason = record.reason ? `${cancelReason}. Its last failure: ${record.reason}` : cancelReason
    const attempts = record.attempts + (record.state === "running" ? 1 : 0)
    const stop = afterCommit(Effect.andThen(store.leases.revoke(id), countOutcome(record, "cancelled")))
    const end = Effect.tap(
      orUnavailable(store.cancel({ ...record, state: "failed", attempts, finishedAt, error, reason })),
      (isEnded) => (isEnded ? stop : Effect.void),
    )
    if (!(yield* onceCommitted(store, end, () => Effect.succeed(!hasEnded(record)))))
      return yield* new Conflict({ message: "The job has ended, or a worker of an earlier release has it" })
  },
)

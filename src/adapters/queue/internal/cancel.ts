/** Cancelling a job. A workflow's run that has begun is only told to, as its worker has its steps to undo. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { ActionContext } from "../../../core/ActionContext.ts"
import { Conflict, type NotFound, type Unavailable } from "../../../core/errors.ts"
import { afterCommit } from "../../../core/toolkit/transaction.ts"
import { load } from "../status.ts"
import { type Backend, backend, onceCommitted, orUnavailable, type Store } from "./backend.ts"
import { countOutcome } from "./counters.ts"
import { cancelError, cancelReason, hasEnded, type JobRecord } from "./formats.ts"
import { parseEntry, writeEntry } from "./runs/entries.ts"
import { tellParent } from "./runs/outcomes.ts"
import { announce } from "./submit.ts"

const endJob = Effect.fnUntraced(function* (store: Backend, record: JobRecord): Effect.fn.Return<boolean, unknown> {
  const ended: JobRecord = {
    ...record,
    state: "failed",
    attempts: record.attempts + (record.state === "running" ? 1 : 0),
    finishedAt: yield* Clock.currentTimeMillis,
    error: cancelError,
    reason: record.reason ? `${cancelReason}. Its last failure: ${record.reason}` : cancelReason,
  }
  yield* tellParent(store, ended)
  if (!(yield* store.cancel(ended))) return false
  yield* afterCommit(Effect.andThen(store.leases.revoke(record.id), countOutcome(record, "cancelled")))
  return true
})

const cancelRun = Effect.fnUntraced(function* (
  store: Backend,
  record: JobRecord,
  mayUndo: boolean,
): Effect.fn.Return<boolean, unknown> {
  const { journal } = store
  const { user } = yield* ActionContext
  // Any entry takes the run out of the count of those that wait.
  const text = writeEntry({ kind: mayUndo ? "cancel" : "tick", name: "cancel", by: user?.id })
  if ((yield* journal.post(record, text)) === "ended") return false
  if (!mayUndo) return yield* endJob(store, record)
  // Once the cancel is in the journal, a run that had not begun never will. An old snapshot of it has a gap.
  const { entries } = yield* journal.read(record, 0)
  const first = entries.findIndex((entry) => parseEntry(entry)?.kind !== "signal")
  const found = entries[first]
  const hasBegun = found?.position !== first + 1 || parseEntry(found)?.kind !== "cancel"
  yield* hasBegun ? announce(store, record.queue) : endJob(store, record)
  return true
})

/** Without `mayUndo`, a run ends at once, and its steps stay done. */
export const cancelJob = Effect.fnUntraced(function* (
  id: string,
  mayUndo: boolean,
): Effect.fn.Return<void, NotFound | Conflict | Unavailable, Store> {
  const store = yield* backend
  let record = yield* load(id)
  // Its element must be in the record, so that it can be tried again.
  while (record.version === 1 && !hasEnded(record) && store.adopt && (yield* orUnavailable(store.adopt(record.queue))))
    record = yield* load(id)
  const end = orUnavailable(record.run ? cancelRun(store, record, mayUndo) : endJob(store, record))
  if (!(yield* onceCommitted(store, end, () => Effect.succeed(!hasEnded(record)))))
    return yield* new Conflict({ message: "The job has ended, or a worker of an earlier release has it" })
})

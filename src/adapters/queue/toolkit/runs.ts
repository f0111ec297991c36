/** What workflows need of the job store and its workers. */
export { backend, onceCommitted, orUnavailable, Store } from "../internal/backend.ts"
export { cancelJob } from "../internal/cancel.ts"
export { deliver, type Delivery } from "../internal/worker/deliver.ts"
export { waitAfter } from "../internal/worker/endings.ts"
export { cancelReason, hasEnded, isJobId, type Wait } from "../internal/formats.ts"
export { RunningJob } from "../internal/worker/runningJob.ts"
export {
  type Entry,
  identify,
  parseEntry,
  type PlacedEntry,
  type StepOutcome,
  type StoredEntry,
  writeEntry,
} from "../internal/runs/entries.ts"
export { type JournalSize, nameJournal } from "../internal/runs/journal.ts"
export { checkSize, listOutcomeSecrets, toFailedOutcome } from "../internal/runs/outcomes.ts"
export { readTimeline, TimelineEntry } from "../internal/runs/timeline.ts"
export type { Turn, TurnEnd } from "../internal/runs/turn.ts"
export { longestMillis } from "../internal/store.ts"
export { outlastOutage } from "../internal/storeFailure.ts"
export { announce, makePlan, submit } from "../internal/submit.ts"
export { load, result } from "../status.ts"

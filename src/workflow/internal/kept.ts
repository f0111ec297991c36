/** The suspended bodies that a worker keeps. With a replay for each wake, a loop that sleeps would take quadratic time. */
import { type JournalSize, nameJournal, type Turn } from "../../adapters/queue/toolkit/runs.ts"
import type { Replay } from "./replay.ts"

interface Kept {
  readonly replay: Replay
  /** Of the entries that it has been handed. */
  readonly size: JournalSize
}

/** A shorter journal is replayed in about a millisecond. */
const leastEntries = 100
const mostRuns = 100

const byWorker = new WeakMap<object, Map<string, Kept>>()

export const takeKept = (turn: Turn): Kept | undefined => {
  const runs = byWorker.get(turn.worker)
  const kept = runs?.get(nameJournal(turn.record))
  runs?.delete(nameJournal(turn.record))
  return kept
}

export const keep = (turn: Turn, kept: Kept): void => {
  if (kept.size.entries < leastEntries) return
  const runs = byWorker.get(turn.worker) ?? new Map<string, Kept>()
  byWorker.set(turn.worker, runs.set(nameJournal(turn.record), kept))
  const [oldest = ""] = runs.keys()
  if (runs.size > mostRuns) runs.delete(oldest)
}

/** What keeps the journals of runs, beside a job store. Each write is ordered with those of the run's job. */
import type { Erased } from "../../../../shared/erased.ts"
import type { JobRecord } from "../formats.ts"
import type { Claim, JobStore } from "../store.ts"
import type { Place, StoredEntry } from "./entries.ts"

export interface JournalSize {
  readonly entries: number
  readonly bytes: number
}

interface Reading {
  readonly entries: ReadonlyArray<StoredEntry>
  /** By the store's clock. */
  readonly now: number
}

export interface RunCounts {
  /** The runs that sleep, or wait for a signal, a child or a step's next attempt. */
  readonly suspended: number
  /** Those that wait for a fix. */
  readonly stopped: number
}

export interface Journal {
  /** Dies, and says what to do, unless journals can be kept. */
  readonly check: Erased
  /** The entries after this position. */
  readonly read: (record: JobRecord, after: number) => Erased<Reading>
  /** For the run's worker, also in a step's transaction. Undefined if the claim is lost. */
  readonly append: (claim: Claim, record: JobRecord, text: string) => Erased<Place | undefined>
  /** For anyone else. It makes a suspended run due in the same write. `most` is the size that must not be passed. */
  readonly post: (record: JobRecord, text: string, most?: JournalSize) => Erased<"posted" | "ended" | "full">
  /** Releases the job. It is due at once if the journal has grown past the `position` in the record. */
  readonly suspend: (claim: Claim, record: JobRecord, delay: number) => Erased<boolean>
  readonly count: (queue: string) => Erased<RunCounts>
}

export interface JournaledStore extends JobStore {
  readonly journal: Journal
}

/** A journal goes by this and its job's id. So it is not read by a later job with that id, or by a run that starts over. */
export const stampJournal = ({ createdAt, run }: JobRecord): string => `${createdAt}.${run?.restarts ?? 0}`

export const nameJournal = (record: JobRecord): string => `${stampJournal(record)}:${record.id}`

export const classifyWait = ({ run }: JobRecord): keyof RunCounts =>
  run?.waitsFor?.[0]?.kind === "fix" ? "stopped" : "suspended"

export const hasRoom = ({ entries, bytes }: JournalSize, text: string, most: JournalSize | undefined): boolean =>
  !most || (entries < most.entries && bytes + Buffer.byteLength(text) <= most.bytes)

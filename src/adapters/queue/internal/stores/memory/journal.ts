/** Journals in memory. Each is part of its job's entry, and goes with it. */
import * as Effect from "effect/Effect"
import { PreventSchedulerYield } from "effect/Scheduler"
import type { StoredEntry } from "../../runs/entries.ts"
import { classifyWait, hasRoom, type Journal } from "../../runs/journal.ts"
import type { JobStore } from "../../store.ts"
import type { Entry } from "./queues.ts"

/** No other fiber runs between the write to a journal and that to its job. */
const atomically = Effect.provideService(PreventSchedulerYield, true)

export const makeMemoryJournal = (
  { release, hurry }: JobStore,
  jobs: ReadonlyMap<string, Entry>,
  now: () => number,
  onGrow: (id: string, length: number) => void,
): Journal => {
  const add = (job: Entry, text: string): StoredEntry => {
    const journal = (job.journal ??= { entries: [], bytes: 0 })
    const entry = { position: journal.entries.length + 1, at: now(), text }
    journal.entries.push(entry)
    journal.bytes += Buffer.byteLength(text)
    job.waits = undefined
    onGrow(job.id, text.length)
    return entry
  }

  return {
    check: Effect.void,
    read: ({ id }, after) =>
      Effect.sync(() => ({ entries: jobs.get(id)?.journal?.entries.slice(after) ?? [], now: now() })),
    append: ({ id, token }, _, text) =>
      Effect.sync(() => {
        const job = jobs.get(id)
        return job?.token === token ? add(job, text) : undefined
      }),
    post: (record, text, most) =>
      Effect.suspend(() => {
        const job = jobs.get(record.id)
        if (job?.state !== "queued" && job?.state !== "running") return Effect.succeed("ended" as const)
        const { entries = [], bytes = 0 } = job.journal ?? {}
        if (!hasRoom({ entries: entries.length, bytes }, text, most)) return Effect.succeed("full" as const)
        const wake = job.waits ? hurry(record) : Effect.void
        add(job, text)
        return Effect.as(wake, "posted" as const)
      }).pipe(atomically),
    suspend: (claim, record, delay) =>
      Effect.suspend(() => {
        const job = jobs.get(claim.id)
        if (job?.token !== claim.token) return Effect.succeed(false)
        const hasGrown = (job.journal?.entries.length ?? 0) > (record.run?.position ?? 0)
        job.waits = hasGrown ? undefined : classifyWait(record)
        return release(claim, record, hasGrown ? 0 : delay)
      }).pipe(atomically),
    count: (queue) =>
      Effect.sync(() => {
        const counts = { suspended: 0, stopped: 0 }
        for (const job of jobs.values())
          if (job.waits && job.queue === queue && job.state === "queued" && job.since > now()) counts[job.waits]++
        return counts
      }),
  }
}

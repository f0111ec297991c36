/** A run's journal during one turn. It gives each entry once and in order, whoever has written it. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import {
  type Entry,
  type JournalSize,
  outlastOutage,
  parseEntry,
  type PlacedEntry,
  type StoredEntry,
  type Turn,
  writeEntry,
} from "../../adapters/queue/toolkit/runs.ts"
import { afterCommit } from "../../core/toolkit/transaction.ts"
import type { Erased } from "../../shared/erased.ts"

export interface Feed {
  /** Of the entries that have been taken. */
  readonly size: () => JournalSize
  /** The store's time, as near as this process can tell. It is never ahead. */
  readonly now: () => number
  /** One try, which may be part of a transaction. It dies if the claim is lost. */
  readonly append: (entry: Entry) => Erased
  /** Looks for what others have written. */
  readonly read: Erased
  /** The entries that have come since it was last asked. */
  readonly take: Erased<ReadonlyArray<PlacedEntry>>
  /** The position of the first entry that this release cannot read. No later one is given. */
  readonly findUnreadable: () => number | undefined
}

/** `known` is the part of the journal that has been taken before. */
export const makeFeed = Effect.fnUntraced(function* (
  { backend: { journal }, lease, record }: Turn,
  known: JournalSize,
): Effect.fn.Return<Feed> {
  const clock = yield* Clock.Clock
  const arrived = new Map<number, StoredEntry>()
  let { entries, bytes } = known
  let unreadable: number | undefined
  let lead = 0

  const setTime = (now: number): void => {
    lead = now - clock.currentTimeMillisUnsafe()
  }
  const keep = (entry: StoredEntry): void => {
    if (entry.position > entries) arrived.set(entry.position, entry)
  }
  const read = Effect.map(outlastOutage(Effect.suspend(() => journal.read(record, entries))), (reading) => {
    setTime(reading.now)
    reading.entries.forEach(keep)
  })
  const takeArrived = (taken: Array<PlacedEntry>): void => {
    for (let next; (next = arrived.get(entries + 1));) {
      arrived.delete(++entries)
      bytes += Buffer.byteLength(next.text)
      const entry = parseEntry(next)
      if (!entry) unreadable ??= entries
      if (entry && unreadable === undefined) taken.push(entry)
    }
  }

  return {
    size: () => ({ entries, bytes }),
    now: () => clock.currentTimeMillisUnsafe() + lead,
    findUnreadable: () => unreadable,
    read,
    append: Effect.fnUntraced(function* (entry) {
      const text = writeEntry(entry)
      const place = yield* journal.append(lease.claim, record, text)
      if (!place) return yield* Effect.die(new Error(`The run ${record.id} has ended, or another worker has it`))
      setTime(place.at)
      yield* afterCommit(Effect.sync(() => keep({ ...place, text })))
    }),
    take: Effect.gen(function* () {
      const taken: Array<PlacedEntry> = []
      takeArrived(taken)
      // A gap is an entry that someone else has written.
      while (arrived.size > 0) {
        yield* read
        const before = entries
        takeArrived(taken)
        if (entries === before) return yield* Effect.die(new Error(`The journal of the run ${record.id} has a gap`))
      }
      return taken
    }),
  }
})

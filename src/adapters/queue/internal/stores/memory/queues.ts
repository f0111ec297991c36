import { getOrAdd } from "../../../../../shared/getOrAdd.ts"
import type { State } from "../../formats.ts"
import type { StoredEntry } from "../../runs/entries.ts"
import type { RunCounts } from "../../runs/journal.ts"
import type { Claim, ClaimRequest } from "../../store.ts"
/** Whose turn it is, for the jobs that are kept in memory. */
import { Heap } from "./heap.ts"

export interface Entry {
  readonly id: string
  readonly queue: string
  readonly action: string
  readonly priority: number
  readonly concurrencyKey: string | undefined
  state: State
  /** When it is due, or has ended. */
  since: number
  /** As text, so that a job gets a copy of its input, as on any other store. */
  text: string
  attempts: number
  token?: string | undefined
  progress?: string | undefined
  /** Undefined while it waits for its key, and once it has ended. */
  spot?: Spot | undefined
  /** Of a workflow's run. */
  journal?: { readonly entries: Array<StoredEntry>; bytes: number }
  waits?: keyof RunCounts | undefined
}

/** A place in a line. In a queue, it is void once its entry has another. */
interface Spot {
  readonly entry: Entry
  readonly due: number
  readonly order: number
}

interface Key {
  readonly line: Heap<Spot>
  /** The job that has begun, or the token of a cancelled one that may still be running. */
  holder?: Entry | string | undefined
}

interface Queues {
  readonly add: (entry: Entry) => void
  readonly schedule: (entry: Entry, due: number) => void
  readonly take: (request: ClaimRequest) => ReadonlyArray<Entry>
  /** For an entry that has ended. With `keptBy`, its key is kept until that claim is abandoned. */
  readonly remove: (entry: Entry, keptBy: string | undefined) => void
  readonly abandon: (claim: Claim) => void
  readonly nextDue: (queue: string) => number
}

const newLine = (): Heap<Spot> => new Heap((a, b) => a.due < b.due || (a.due === b.due && a.order < b.order))

const newLines = (): Map<number, Heap<Spot>> => new Map()
const newKey = (): Key => ({ line: newLine() })

const findFirst = (line: Heap<Spot>, counts: (spot: Spot) => boolean): Spot | undefined => {
  let first = line.peek()
  while (first && !counts(first)) {
    line.pop()
    first = line.peek()
  }
  return first
}

const isCurrent = (spot: Spot): boolean => spot.entry.spot === spot

const isQueued = ({ entry }: Spot): boolean => entry.state === "queued"

export const makeQueues = (now: () => number, onReady: (queue: string) => void): Queues => {
  /** By queue, then by priority. */
  const queues = new Map<string, Map<number, Heap<Spot>>>()
  const keys = new Map<string | undefined, Key>()
  let spots = 0

  const schedule = (entry: Entry, due: number): Spot => {
    const lines = getOrAdd(queues, entry.queue, newLines)
    const spot = { entry, due, order: spots++ }
    entry.spot = spot
    getOrAdd(lines, entry.priority, newLine).push(spot)
    return spot
  }
  const mayBegin = (entry: Entry): boolean => {
    const key = keys.get(entry.concurrencyKey)
    if (key && !key.holder && findFirst(key.line, isQueued)?.entry === entry) key.holder = entry
    return !key || key.holder === entry
  }
  const passOn = (name: string | undefined, key: Key): void => {
    key.holder = undefined
    const next = findFirst(key.line, isQueued)
    if (!next) return void keys.delete(name)
    if (next.entry.spot) return
    schedule(next.entry, next.due)
    onReady(next.entry.queue)
  }

  return {
    schedule,
    add: (entry) => {
      const spot = schedule(entry, entry.since)
      if (entry.concurrencyKey !== undefined) getOrAdd(keys, entry.concurrencyKey, newKey).line.push(spot)
    },
    take: ({ queue, most, lease, except }) => {
      const lines = queues.get(queue)
      if (!lines) return []
      const passedOver = except()
      const leased: Array<Entry> = []
      const taken: Array<Entry> = []
      for (const [priority, line] of [...lines].sort(([a], [b]) => a - b)) {
        for (let spot; taken.length < most && (spot = findFirst(line, isCurrent)) && spot.due <= now();) {
          spot.entry.spot = undefined
          if (!mayBegin(spot.entry)) continue
          leased.push(spot.entry)
          if (!passedOver.includes(spot.entry.id)) taken.push(spot.entry)
        }
        if (!line.peek()) lines.delete(priority)
      }
      for (const entry of leased) schedule(entry, now() + lease)
      return taken
    },
    remove: (entry, keptBy) => {
      entry.spot = undefined
      const key = keys.get(entry.concurrencyKey)
      if (!key || (key.holder && key.holder !== entry)) return
      if (keptBy === undefined) passOn(entry.concurrencyKey, key)
      else key.holder = keptBy
    },
    abandon: ({ concurrencyKey, token }) => {
      const key = keys.get(concurrencyKey)
      if (key?.holder === token) passOn(concurrencyKey, key)
    },
    nextDue: (queue) =>
      [...(queues.get(queue)?.values() ?? [])].reduce(
        (least, line) => Math.min(least, findFirst(line, isCurrent)?.due ?? Infinity),
        Infinity,
      ),
  }
}

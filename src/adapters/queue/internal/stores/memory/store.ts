import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { Limits } from "../../../../../core/Limits.ts"
import { tooLarge } from "../../../../../core/toolkit/input.ts"
import { optionalLimits } from "../../../../../core/toolkit/limits.ts"
import type { Erased } from "../../../../../shared/erased.ts"
import { getPriority, hasEnded, type JobRecord, newToken, progressText, whileRunning } from "../../formats.ts"
import type { JournaledStore } from "../../runs/journal.ts"
import {
  type Claim,
  getKeepMillis,
  type JobStore,
  type Listed,
  matchesSearch,
  merged,
  type NewJob,
  type Settings,
} from "../../store.ts"
import { makeMemoryJournal } from "./journal.ts"
import { type Entry, makeQueues } from "./queues.ts"

export const makeMemory = Effect.fnUntraced(function* (settings: Settings): Effect.fn.Return<JournaledStore> {
  const clock = yield* Clock.Clock
  const now = (): number => clock.currentTimeMillisUnsafe()
  const entries = new Map<string, Entry>()
  const queues = makeQueues(now, settings.onReady)
  /** When each ended job expires, in the order in which they ended. */
  const ended = { completed: new Map<string, number>(), failed: new Map<string, number>() }
  const paused = new Set<string>()
  const marks = new Map<string, { readonly value: string; readonly expires: number }>()

  /** The length of each job's text when it was enqueued, with that of its journal, and their sum. */
  const sizes = new Map<string, number>()
  let bytes = 0
  const forget = (id: string): boolean => {
    bytes -= sizes.get(id) ?? 0
    sizes.delete(id)
    return entries.delete(id)
  }
  const ifRoom = <A>(jobs: ReadonlyArray<NewJob>, add: () => A): Erased<A> =>
    Limits.use(({ memoryJobBytes = optionalLimits.memoryJobBytes }) =>
      jobs.reduce((sum, { text }) => sum + text.length, bytes) > memoryJobBytes
        ? Effect.fail(tooLarge("The store in memory", memoryJobBytes, "memoryJobBytes"))
        : Effect.sync(add),
    )

  const held = ({ id, token }: Claim): Entry | undefined =>
    entries.get(id)?.token === token ? entries.get(id) : undefined
  const enqueue = (record: JobRecord, text: string, delay: number): true => {
    const { id, queue, action, attempts, concurrencyKey } = record
    const priority = getPriority(record)
    const since = now() + Math.ceil(delay)
    const entry: Entry = { id, queue, action, priority, concurrencyKey, attempts, state: "queued", text, since }
    entries.set(id, entry)
    bytes += text.length - (sizes.get(id) ?? 0)
    sizes.set(id, text.length)
    queues.add(entry)
    return true
  }
  const end = (entry: Entry | undefined, record: JobRecord, keptBy?: string): boolean => {
    if (entry?.state !== "queued" && entry?.state !== "running") return false
    Object.assign(entry, { state: record.state, text: JSON.stringify(record), token: undefined, since: now() })
    queues.remove(entry, keptBy)
    ended[record.state as keyof typeof ended].set(entry.id, now() + getKeepMillis(settings, record))
    return true
  }
  const get = (id: string): JobRecord | undefined => {
    const entry = entries.get(id)
    if (!entry) return undefined
    const record = JSON.parse(entry.text) as JobRecord
    return entry.state === "running" ? whileRunning(record, entry.progress, entry.token) : record
  }

  const store: JobStore = {
    joins: () => false,
    add: (job) =>
      ifRoom([job], () => {
        const { record, text, delay, when } = job
        const isFree = when === "absent" ? !entries.has(record.id) : ended.failed.delete(record.id)
        return isFree && enqueue(record, text, delay)
      }),
    addMany: (jobs) => ifRoom(jobs, () => jobs.forEach(({ record, text, delay }) => enqueue(record, text, delay))),
    claim: (request) =>
      Effect.sync(() => {
        if (paused.has(request.queue)) return []
        const token = newToken()
        return queues.take(request).map((entry) => {
          Object.assign(entry, { state: "running", token, attempts: entry.attempts + 1, progress: undefined })
          const { id, queue, priority, concurrencyKey, attempts, text } = entry
          return { id, queue, token, priority, concurrencyKey, attempts, text }
        })
      }),
    renew: (claims, lease) =>
      Effect.sync(() => {
        for (const claim of claims) {
          const entry = held(claim)
          if (!entry || lease === undefined) continue
          entry.progress = progressText(claim.progress)
          queues.schedule(entry, now() + lease)
        }
        return claims.filter((claim) => !held(claim))
      }),
    finish: (claim, record) => Effect.sync(() => end(held(claim), record)),
    release: (claim, record, delay) =>
      Effect.sync(() => {
        const entry = held(claim)
        if (!entry) return false
        const due = now() + Math.ceil(delay)
        const since = record.passes ? entry.since : due
        const { attempts } = record
        Object.assign(entry, { state: "queued", text: JSON.stringify(record), token: undefined, attempts, since })
        queues.schedule(entry, due)
        return true
      }),
    hurry: ({ id }) =>
      Effect.sync(() => {
        const entry = entries.get(id)
        if (entry?.state !== "queued" || entry.since <= now()) return false
        entry.since = now()
        queues.add(entry)
        return true
      }),
    cancel: (record) => Effect.sync(() => end(entries.get(record.id), record, entries.get(record.id)?.token)),
    abandon: (claim, lease) => Effect.sync(() => lease === undefined && queues.abandon(claim)),
    discard: ({ id }) => Effect.sync(() => ended.failed.delete(id) && forget(id)),
    get: (id) => Effect.sync(() => get(id)),
    getDueAt: ({ id }) => Effect.sync(() => entries.get(id)?.since),
    failed: (limit, offset) =>
      Effect.sync(() => ({
        records: [...ended.failed.keys()]
          .reverse()
          .slice(offset, offset + limit)
          .map((id) => get(id)!),
        total: ended.failed.size,
      })),
    list: ({ state, queue, action, search, from = -Infinity, limit }) =>
      Effect.sync(() => {
        const found: Array<Listed> = []
        for (const entry of entries.values()) {
          if (
            entry.state !== state ||
            (queue ?? entry.queue) !== entry.queue ||
            (action ?? entry.action) !== entry.action ||
            (search && !matchesSearch(entry.action, search))
          )
            continue
          const { id, since } = entry
          found.push(
            hasEnded(entry) ? { id, position: -Math.ceil(since) } : { id, position: Math.ceil(since), dueAt: since },
          )
        }
        if (hasEnded({ state })) found.reverse()
        return merged([found.filter(({ position }) => position >= from)], limit)
      }),
    queues: Effect.sync(() => [...new Set([...paused, ...Array.from(entries.values(), ({ queue }) => queue)])]),
    count: (queue) =>
      Effect.sync(() => {
        const counts = { queued: 0, running: 0, completed: 0, failed: 0, delayed: 0, oldestAge: 0 }
        const time = now()
        for (const entry of entries.values()) {
          if (entry.queue !== queue) continue
          counts[entry.state]++
          if (entry.state !== "queued") continue
          if (entry.since > time) counts.delayed++
          counts.oldestAge = Math.max(counts.oldestAge, time - entry.since)
        }
        return { queue, ...counts, isPaused: paused.has(queue) }
      }),
    setPaused: (queue, isPaused) => Effect.sync(() => (isPaused ? paused.add(queue) : paused.delete(queue))),
    idleTime: (queue) => (paused.has(queue) ? Infinity : Math.ceil(queues.nextDue(queue) - now())),
    sweep: Effect.sync(() => {
      for (const expiries of Object.values(ended))
        for (const [id, expires] of expiries) {
          if (expires > now()) break
          expiries.delete(id)
          forget(id)
        }
      for (const [name, { expires }] of marks) if (expires <= now()) marks.delete(name)
    }),
    getMark: (name, now) =>
      Effect.sync(() => {
        const mark = marks.get(name)
        return mark && mark.expires > now ? mark.value : undefined
      }),
    getMarks: (start, now) =>
      Effect.sync(() => {
        const found = new Map<string, string>()
        for (const [name, { value, expires }] of marks)
          if (expires > now && name.startsWith(start)) found.set(name, value)
        return found
      }),
    setMark: (name, value, expires, freeAt = Infinity) =>
      Effect.sync(
        () => (marks.get(name)?.expires ?? -Infinity) <= freeAt && Boolean(marks.set(name, { value, expires })),
      ),
  }
  const grow = (id: string, length: number): void => {
    bytes += length
    sizes.set(id, (sizes.get(id) ?? 0) + length)
  }
  return { ...store, journal: makeMemoryJournal(store, entries, now, grow) }
})

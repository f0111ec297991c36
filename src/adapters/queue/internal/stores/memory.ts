import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { Heap } from "../../../../shared/heap.ts"
import type { JobRecord, State } from "../formats.ts"
import { type Claim, type JobStore, keepOf, type Settings } from "../store.ts"

interface Entry {
  readonly id: string
  readonly queue: string
  state: State
  /** As text, so that a job gets a copy of its input, as on any other store. */
  text: string
  attempts: number
  token?: string | undefined
  /** Undefined once the job has ended. */
  turn?: Turn | undefined
}

/** A place in a queue. It is void once its entry has another. */
interface Turn {
  readonly entry: Entry
  readonly due: number
  readonly order: number
}

export const makeMemory = Effect.fnUntraced(function* (settings: Settings): Effect.fn.Return<JobStore> {
  const clock = yield* Clock.Clock
  const now = (): number => clock.currentTimeMillisUnsafe()
  const entries = new Map<string, Entry>()
  const queues = new Map<string, Heap<Turn>>()
  /** When each ended job expires, in the order in which they ended. */
  const ended = { completed: new Map<string, number>(), failed: new Map<string, number>() }
  const values = new Map<string, { readonly value: string; readonly expires: number }>()
  let turns = 0

  const schedule = (entry: Entry, delay: number): true => {
    if (!queues.has(entry.queue))
      queues.set(entry.queue, new Heap((a, b) => a.due < b.due || (a.due === b.due && a.order < b.order)))
    queues.get(entry.queue)!.push((entry.turn = { entry, due: now() + Math.ceil(delay), order: turns++ }))
    return true
  }
  const first = (queue: string): Turn | undefined => {
    const heap = queues.get(queue)
    for (let turn; (turn = heap?.peek()); heap!.pop()) if (turn.entry.turn === turn) return turn
    return undefined
  }
  const held = ({ id, token }: Claim): Entry | undefined =>
    entries.get(id)?.token === token ? entries.get(id) : undefined
  const enqueue = (record: JobRecord, delay: number): true => {
    const { id, queue, attempts } = record
    const before = entries.get(id)
    if (before) before.turn = undefined
    entries.set(id, { id, queue, attempts, state: "queued", text: JSON.stringify(record) })
    return schedule(entries.get(id)!, delay)
  }
  const end = (entry: Entry | undefined, record: JobRecord): boolean => {
    if (!entry?.turn) return false
    Object.assign(entry, { state: record.state, text: JSON.stringify(record), token: undefined, turn: undefined })
    ended[record.state as keyof typeof ended].set(entry.id, now() + keepOf(settings, record))
    return true
  }
  const get = (id: string): JobRecord | undefined => {
    const entry = entries.get(id)
    return entry && { ...(JSON.parse(entry.text) as JobRecord), state: entry.state }
  }

  return {
    joins: () => false,
    add: ({ record, delay, when }) =>
      Effect.sync(
        () => (when === "absent" ? !entries.has(record.id) : ended.failed.delete(record.id)) && enqueue(record, delay),
      ),
    claim: ({ queue, most, lease, except }) =>
      Effect.sync(() => {
        const [token, passedOver] = [crypto.randomUUID(), except()]
        const due: Array<Entry> = []
        const taken: Array<Entry> = []
        for (let turn; taken.length < most && (turn = first(queue)) && turn.due <= now(); queues.get(queue)!.pop()) {
          due.push(turn.entry)
          if (!passedOver.includes(turn.entry.id)) taken.push(turn.entry)
        }
        for (const entry of due) schedule(entry, lease)
        return taken.map((entry) => {
          Object.assign(entry, { state: "running", token, attempts: entry.attempts + 1 })
          return { id: entry.id, queue, token, attempts: entry.attempts, text: entry.text }
        })
      }),
    renew: (claims, lease) =>
      Effect.sync(() => claims.filter((claim) => !(held(claim) && schedule(held(claim)!, lease)))),
    finish: (claim, record) => Effect.sync(() => end(held(claim), record)),
    release: (claim, record, delay) => Effect.sync(() => held(claim) !== undefined && enqueue(record, delay)),
    cancel: (record) => Effect.sync(() => end(entries.get(record.id), record)),
    discard: (id) => Effect.sync(() => ended.failed.delete(id) && entries.delete(id)),
    get: (id) => Effect.sync(() => get(id)),
    failed: (limit, offset) =>
      Effect.sync(() => ({
        records: [...ended.failed.keys()]
          .reverse()
          .slice(offset, offset + limit)
          .map((id) => get(id)!),
        total: ended.failed.size,
      })),
    idleTime: (queue) => Math.ceil((first(queue)?.due ?? Infinity) - now()),
    sweep: Effect.sync(() => {
      for (const expiries of Object.values(ended))
        for (const [id, expires] of expiries) {
          if (expires > now()) break
          expiries.delete(id)
          entries.delete(id)
        }
    }),
    getValues: (now) =>
      Effect.sync(
        () => new Map([...values].filter(([, { expires }]) => expires > now).map(([name, { value }]) => [name, value])),
      ),
    setValue: (name, value, expires, freeAt = Infinity) =>
      Effect.sync(
        () => (values.get(name)?.expires ?? -Infinity) <= freeAt && Boolean(values.set(name, { value, expires })),
      ),
  }
})

/** Which queues there are, and their jobs a page at a time. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { NotFound, type Unavailable } from "../../../../core/errors.ts"
import { type Backend, orUnavailable } from "../backend.ts"
import { listSchedules } from "../cron/schedules.ts"
import { listGroupQueues } from "../events.ts"
import type { State } from "../formats.ts"
import type { RunCounts } from "../runs/journal.ts"
import type { Listed, ListRequest, QueueCounts } from "../store.ts"

/** A worker stores nothing of itself, so another process's queue is known by its jobs. */
const knownQueues = Effect.fnUntraced(function* (backend: Backend): Effect.fn.Return<ReadonlyArray<string>, unknown> {
  const now = yield* Clock.currentTimeMillis
  const groups = yield* listGroupQueues(backend, now)
  const here = backend.wakeups.watched()
  const scheduled = (yield* listSchedules(backend, now)).map(({ queue }) => queue)
  return [...new Set(["default", ...(yield* backend.queues), ...here, ...scheduled, ...groups])].sort()
}, orUnavailable)

export const assertQueue = (backend: Backend, queue: string | undefined): Effect.Effect<void, NotFound | Unavailable> =>
  queue === undefined
    ? Effect.void
    : Effect.flatMap(knownQueues(backend), (known) =>
        known.includes(queue)
          ? Effect.void
          : Effect.fail(new NotFound({ message: `There is no queue named ${queue}. There are: ${known.join(", ")}` })),
      )

export type Counts = QueueCounts & RunCounts

export const countAll = (backend: Backend): Effect.Effect<ReadonlyArray<Counts>, Unavailable> => {
  const count = Effect.fnUntraced(function* (queue: string): Effect.fn.Return<Counts, unknown> {
    const jobs = yield* backend.count(queue)
    const runs = jobs.delayed > 0 ? yield* backend.journal.count(queue) : { suspended: 0, stopped: 0 }
    return { ...jobs, ...runs }
  })
  return Effect.flatMap(knownQueues(backend), (queues) => orUnavailable(Effect.forEach(queues, count)))
}

/** What needs an operator comes first. */
const order: ReadonlyArray<State> = ["running", "failed", "queued", "completed"]

/** A state, a position, and how many jobs at that position have been given. */
export const cursorPattern = /^(running|failed|queued|completed)_(-?\d{1,16})_(\d{1,7})$/

interface Page {
  readonly items: ReadonlyArray<Listed & { readonly state: State }>
  readonly next: string | null
}

export const readPage = Effect.fnUntraced(function* (
  backend: Backend,
  {
    state: only,
    queue,
    action,
    search,
    limit,
  }: Omit<ListRequest, "state" | "from"> & { readonly state?: State | undefined },
  after: string | undefined,
): Effect.fn.Return<Page, unknown> {
  const [, lastState, lastPosition, given] = cursorPattern.exec(after ?? "") ?? []
  const found: Array<Page["items"][number]> = []
  for (const state of order.slice(Math.max(order.indexOf(lastState as State), 0))) {
    if (found.length > limit || (only ?? state) !== state) continue
    const from = state === lastState ? Number(lastPosition) : undefined
    const skip = state === lastState ? Number(given) : 0
    const listed = yield* backend.list({ state, queue, action, search, from, limit: limit + 1 + skip - found.length })
    for (const [index, job] of listed.entries())
      if (index >= skip || job.position !== from) found.push({ ...job, state })
  }
  const items = found.slice(0, limit)
  const last = found.length > limit ? items.at(-1) : undefined
  if (!last) return { items, next: null }
  const { state, position } = last
  const before = state === lastState && position === Number(lastPosition) ? Number(given) : 0
  const alike = items.filter((job) => job.state === state && job.position === position).length
  return { items, next: `${state}_${position}_${before + alike}` }
}, orUnavailable)

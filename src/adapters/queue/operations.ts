/** Ready-made actions for those who run the queues. */
import * as Clock from "effect/Clock"
import * as Cron from "effect/Cron"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Action from "../../core/Action.ts"
import { Conflict, NotFound, type Unavailable } from "../../core/errors.ts"
import * as Input from "../../core/Input.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import { type Backend, backend, onceCommitted, orUnavailable, type Store } from "./internal/backend.ts"
import { cancelJob } from "./internal/cancel.ts"
import { listSchedules } from "./internal/cron/schedules.ts"
import { parseSchedule } from "./internal/cron/ticks.ts"
import { states } from "./internal/formats.ts"
import { checkRules, type Guarded } from "./internal/operator/guarded.ts"
import { assertQueue, countAll, cursorPattern, readPage } from "./internal/operator/listing.ts"
import { Details, Summary, toDetails, toSummary } from "./internal/operator/views.ts"
import { readTimeline } from "./internal/runs/timeline.ts"
import { announce, hurry, requeue } from "./internal/submit.ts"
import { load } from "./status.ts"

const Name = Schema.String.check(
  Schema.isPattern(/^[\w.-]+$/, { message: "Expected letters, digits, dots and dashes" }),
)
const Cursor = Schema.String.check(Schema.isPattern(cursorPattern, { message: "Expected the `next` of a page" }))
const byId = {
  /** The id of the job. */
  id: Schema.String,
} as const
const byQueue = {
  /** The name of the queue. */
  queue: Name,
} as const
const readOnly = { readOnly: true }

const setPaused = Effect.fnUntraced(function* (
  queue: string,
  isPaused: boolean,
): Effect.fn.Return<void, NotFound | Unavailable, Store> {
  const store = yield* backend
  yield* assertQueue(store, queue)
  const write = Effect.andThen(
    orUnavailable(store.setPaused(queue, isPaused)),
    isPaused ? Effect.void : announce(store, queue),
  )
  yield* onceCommitted(store, write, () => Effect.void)
})

/** The earliest first, so that jobs with one key keep their order. */
const failedIds = Effect.fnUntraced(function* (
  store: Backend,
  queue: string | undefined,
  action: string | undefined,
): Effect.fn.Return<ReadonlyArray<string>, Unavailable> {
  const ids: Array<string> = []
  for (let after: string | null | undefined; after !== null;) {
    const { items, next } = yield* readPage(store, { state: "failed", queue, action, limit: 1000 }, after)
    ids.push(...items.map(({ id }) => id))
    after = next
  }
  return ids.reverse()
})

const makeActions = (rules: readonly []) => ({
  /** Lists jobs by state, queue or action, a page at a time. */
  list: Action.make("jobs.list", {
    description: "List jobs: those that have ended the latest first, the others in the order in which they are due",
    hints: readOnly,
    input: {
      /** Only the jobs in this state. */
      state: Schema.optionalKey(Schema.Literals(states)),
      /** Only the jobs of this queue. */
      queue: Schema.optionalKey(Name),
      /** Only the jobs of the action with this name. */
      action: Schema.optionalKey(Name),
      /** Only the jobs whose action has this text in its name, in upper or lower case. */
      search: Schema.optionalKey(Schema.String.check(Schema.isMaxLength(200))),
      /** The most jobs to give, up to 1,000. The default is 50. */
      limit: Input.withDefault(Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 1000 })), 50),
      /** The `next` of the page before. */
      after: Schema.optionalKey(Cursor),
    },
    output: Schema.Struct({
      items: Schema.Array(Summary),
      next: Schema.NullOr(Schema.String),
    }),
    errors: [NotFound],
    rules,
    execute: Effect.fnUntraced(function* ({ after, search, ...request }) {
      const store = yield* backend
      yield* assertQueue(store, request.queue)
      const { items, next } = yield* readPage(store, { ...request, search: search?.toLowerCase() }, after)
      const records = yield* orUnavailable(Effect.forEach(items, ({ id }) => store.get(id), { concurrency: 8 }))
      return {
        // A job may have moved on since it was listed.
        items: items.flatMap(({ state, dueAt }, index) =>
          records[index]?.state === state ? toSummary(records[index], dueAt) : [],
        ),
        next,
      }
    }),
  }),
  /** Shows a job with its input, result and error. */
  get: Action.make("jobs.get", {
    description: "Show a job with its input, result and error",
    hints: readOnly,
    input: byId,
    output: Details,
    errors: [NotFound],
    rules,
    execute: Effect.fnUntraced(function* ({ id }) {
      const store = yield* backend
      const record = yield* load(id)
      const dueAt = record.state === "queued" ? yield* orUnavailable(store.getDueAt(record)) : undefined
      return { ...toDetails(record, dueAt), ...(record.run && { timeline: yield* readTimeline(store, record) }) }
    }),
  }),
  /** Counts each queue's jobs, and tells how long the oldest has waited. */
  counts: Action.make("jobs.counts", {
    description: "Count each queue's jobs, and tell how long the oldest has waited",
    hints: readOnly,
    output: Schema.Array(
      Schema.Struct({
        queue: Schema.String,
        paused: Schema.Boolean,
        queued: Schema.Int,
        /** Those of the queued that are not due yet. */
        delayed: Schema.Int,
        /** Those of the delayed that are runs which sleep, or wait for a signal, a child or a retry. Left out for 0. */
        suspended: Schema.optionalKey(Schema.Int),
        /** Those of the delayed that are runs which wait for a fix. Left out for 0. */
        stopped: Schema.optionalKey(Schema.Int),
        running: Schema.Int,
        completed: Schema.Int,
        failed: Schema.Int,
        /** How long the oldest waiting job has been due. 0 if none is. */
        oldestAgeSeconds: Schema.Finite,
      }),
    ),
    rules,
    execute: () =>
      Effect.map(Effect.flatMap(backend, countAll), (all) =>
        all.map(({ isPaused, oldestAge, suspended, stopped, ...counts }) => ({
          ...counts,
          ...(suspended > 0 && { suspended }),
          ...(stopped > 0 && { stopped }),
          paused: isPaused,
          oldestAgeSeconds: Math.round(oldestAge) / 1000,
        })),
      ),
  }),
  /** Ends a job as failed, and interrupts it if it is running. */
  cancel: Action.make("jobs.cancel", {
    description: "End a job as failed, and interrupt it if it is running",
    hints: { destructive: true },
    input: {
      ...byId,
      /** With `false`, a workflow's run ends at once, and its steps stay done. */
      undo: Schema.optionalKey(Schema.Boolean),
    },
    errors: [NotFound, Conflict],
    rules,
    execute: ({ id, undo = true }) => cancelJob(id, undo),
  }),
  /** Queues failed jobs again: those with these ids, or all of a queue or an action. */
  retryMany: Action.make("jobs.retryMany", {
    description: "Queue failed jobs again: those with these ids, or all of a queue or an action",
    input: {
      /** The ids of the jobs, at most 1,000. Give these, or else `queue` or `action`. */
      ids: Schema.optionalKey(Schema.Array(Schema.String).check(Schema.isMaxLength(1000))),
      /** Only the jobs of this queue. */
      queue: Schema.optionalKey(Name),
      /** Only the jobs of the action with this name. */
      action: Schema.optionalKey(Name),
      /** With `ids`: in place of failed jobs, takes those that wait for a delay or a retry, and makes them due now. */
      delayed: Schema.optionalKey(Schema.Boolean),
    },
    output: Schema.Struct({ retried: Schema.Int }),
    errors: [NotFound],
    rules,
    execute: Effect.fnUntraced(function* ({ ids, queue, action, delayed }) {
      if ((ids === undefined) === ((queue ?? action) === undefined))
        return yield* invalidAt(["ids"], "Give either ids, or a queue or an action")
      if (delayed && ids === undefined) return yield* invalidAt(["ids"], "Give the ids of the delayed jobs")
      const store = yield* backend
      yield* assertQueue(store, queue)
      for (const id of ids ?? [])
        yield* Effect.catchTag(
          load(id),
          "NotFound",
          () => new NotFound({ message: `There is no job ${JSON.stringify(id)}` }),
        )
      const state = delayed ? "queued" : "failed"
      const makeDue = delayed ? hurry : requeue
      let retried = 0
      for (const id of ids ?? (yield* failedIds(store, queue, action))) {
        const record = yield* orUnavailable(store.get(id))
        if (record?.state === state && (yield* makeDue(store, record))) retried++
      }
      return { retried }
    }),
  }),
  /** Starts no more jobs of a queue. Those that are running go on, and new ones are still stored. */
  pause: Action.make("jobs.pause", {
    description: "Start no more jobs of a queue. Those that are running go on, and new ones are still stored",
    input: byQueue,
    errors: [NotFound],
    rules,
    execute: ({ queue }) => setPaused(queue, true),
  }),
  /** Lets a paused queue go on. */
  resume: Action.make("jobs.resume", {
    description: "Let a paused queue go on",
    input: byQueue,
    errors: [NotFound],
    rules,
    execute: ({ queue }) => setPaused(queue, false),
  }),
  /** Lists the schedules that any process is running, the next to tick first. */
  schedules: Action.make("jobs.schedules", {
    description: "List the schedules that any process is running, the next to tick first",
    hints: readOnly,
    output: Schema.Array(
      Schema.Struct({
        name: Schema.String,
        action: Schema.String,
        queue: Schema.String,
        schedule: Schema.String,
        timeZone: Schema.String,
        nextTick: Schema.Date,
      }),
    ),
    rules,
    execute: Effect.fnUntraced(function* () {
      const store = yield* backend
      const now = yield* Clock.currentTimeMillis
      return (yield* orUnavailable(listSchedules(store, now)))
        .map(({ version: _, ...each }) => ({
          ...each,
          nextTick: Cron.next(parseSchedule(each.schedule, each.timeZone), now),
        }))
        .sort((a, b) => +a.nextTick - +b.nextTick || a.name.localeCompare(b.name))
    }),
  }),
})

type Plain = ReturnType<typeof makeActions>

/**
 * Makes the actions that list, count, cancel and retry jobs and pause queues, for any adapter to list. They reach
 * every user's jobs, so `rules` must say who may. For a shell, that can be `[]`. They show no `Redacted` value.
 */
export const operations = <const Rules extends ReadonlyArray<Action.Rule<unknown>>>(options: {
  /** Who may call these actions. */
  readonly rules: Rules
}): { readonly [K in keyof Plain]: Guarded<Plain[K], Action.FrameOf<Rules>> } =>
  makeActions(checkRules("Jobs.operations", options)) as never

/** What a schedule keeps in the store, so that processes agree on its ticks. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Baked from "../../../../core/Baked.ts"
import type { Unavailable } from "../../../../core/errors.ts"
import { digest } from "../../../../shared/digest.ts"
import { type Backend, orUnavailable } from "../backend.ts"
import { hasEnded } from "../formats.ts"

export const never = Number.MAX_SAFE_INTEGER

/** Defaults and meta are left out, since they may differ from one process to the next. */
export const makeFingerprint = ({ action, input, user }: Baked.Baked, given: unknown, queue: string): string => {
  const fields = Object.entries(input).filter(
    ([name]) => Predicate.hasProperty(given, name) && given[name] !== undefined,
  )
  return digest([action, Object.fromEntries(fields), user?.id ?? null, queue]).slice(0, 16)
}

export interface ScheduleNames {
  /** Begins the id of each tick's job. */
  readonly prefix: string
  /** The mark that holds the last tick. */
  readonly mark: string
}

/** An action's first unnamed schedule keeps the plain ids, so that it shares its ticks with processes of version 0.1. */
export const nameUnnamed = Effect.fnUntraced(function* (
  store: Backend,
  action: string,
  fingerprint: string,
  now: number,
): Effect.fn.Return<ScheduleNames, Unavailable> {
  const claim = `cron-first:${action}`
  yield* orUnavailable(store.setMark(claim, fingerprint, never, now))
  const isFirst = (yield* orUnavailable(store.getMark(claim, now))) === fingerprint
  // The action's name is cut to leave room in a job's id.
  const mark = `cron:${action.slice(0, 150)}:${fingerprint}`
  return { prefix: isFirst ? `cron:${action}` : mark, mark }
})

/**
 * When a schedule began to hold. A tick from before that was never due, so it was not missed. The first of a name's
 * schedules to be noted has always held, since earlier releases noted none.
 */
export const heldSince = Effect.fnUntraced(function* (
  store: Backend,
  [name, ...times]: readonly [name: string, schedule: string, timeZone: string],
  now: number,
): Effect.fn.Return<number, Unavailable> {
  const prefix = `cron-since:${digest(name).slice(0, 16)}:`
  const mark = prefix + digest(times).slice(0, 16)
  const known = yield* orUnavailable(store.getMark(mark, now))
  if (known !== undefined) return Number(known)
  yield* orUnavailable(store.setMark(`${prefix}first`, mark, never, now))
  const since = (yield* orUnavailable(store.getMark(`${prefix}first`, now))) === mark ? 0 : now
  yield* orUnavailable(store.setMark(mark, String(since), never, now))
  return since
})

/**
 * For a schedule that must not overlap: whether the tick with this job's id may run, since the job of the last one that
 * did has ended. The id is noted before the job is added, so a crash in between costs one tick and holds up none.
 */
export const mayRunTick = Effect.fnUntraced(function* (
  store: Backend,
  mark: string,
  id: string,
): Effect.fn.Return<boolean, Unavailable> {
  const key = `cron-job:${digest(mark).slice(0, 32)}`
  const last = yield* orUnavailable(store.getMark(key, 0))
  if (last === id) return true
  const job = last === undefined ? undefined : yield* orUnavailable(store.get(last))
  if (job && !hasEnded(job)) return false
  // Ids end in their tick's time. A process that is behind must not bring back a tick that another has skipped.
  if (last !== undefined && last > id) return false
  yield* orUnavailable(store.setMark(key, id, never))
  return true
})

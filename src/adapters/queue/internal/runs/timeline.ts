/** A run's journal as an operator sees it: what has happened, but for what is `Redacted`. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { Unavailable } from "../../../../core/errors.ts"
import { type Backend, orUnavailable } from "../backend.ts"
import type { JobRecord } from "../formats.ts"
import { maskedError, maskedInput, maskedResult } from "../operator/masks.ts"
import { identify, parseEntry, type PlacedEntry } from "./entries.ts"

const kinds = ["step", "child", "result", "sleep", "wait", "change", "signal", "cancel"] as const

/** One thing that has happened in a run. */
export const TimelineEntry = Schema.Struct({
  /** An attempt at a step has ended; a child run has begun, or has its result; the body has come to a sleep, a wait or a change; or a signal or a cancel has arrived. */
  kind: Schema.Literals(kinds),
  /** The name that the body gave, or that of the signal. */
  name: Schema.String,
  /** When it happened, by the store's clock. */
  at: Schema.Date,
  /** The action of a step or a child run. */
  action: Schema.optionalKey(Schema.String),
  /** Which attempt at the step this was, from 1. */
  attempt: Schema.optionalKey(Schema.Int),
  /** When a sleep ends, a wait or a child run times out, or a step is tried again. */
  until: Schema.optionalKey(Schema.Date),
  /** The signal that a wait is for. */
  signal: Schema.optionalKey(Schema.String),
  /** The id of a child run. */
  job: Schema.optionalKey(Schema.String),
  /** The id of the user who sent a signal or a cancel. */
  by: Schema.optionalKey(Schema.String),
  /** A result, or the fields of a signal, in its JSON form. */
  value: Schema.optionalKey(Schema.Json),
  /** The error of a failure, unless it was masked. */
  error: Schema.optionalKey(Schema.JsonObject),
  /** Set for every failure: why, in full. */
  reason: Schema.optionalKey(Schema.String),
})

/** One thing that has happened in a run. */
export type TimelineEntry = typeof TimelineEntry.Type

const isShown = (entry: PlacedEntry): entry is PlacedEntry & Pick<TimelineEntry, "kind"> =>
  kinds.some((kind) => kind === entry.kind) && !entry.skipped

const show = (entry: PlacedEntry & Pick<TimelineEntry, "kind">): TimelineEntry => {
  const { kind, name, at, action, attempt, millis, signal, job, by, value, error, reason, secrets = [] } = entry
  const mask = kind === "signal" ? maskedInput : maskedResult
  const optional = {
    action,
    attempt,
    until: millis === undefined ? undefined : new Date(at + millis),
    signal,
    job,
    by,
    value: value === undefined ? undefined : mask(value as Schema.JsonObject, secrets),
    error: error && maskedError(error, secrets),
    reason,
  }
  const given = Object.entries(optional).filter(([, each]) => Predicate.isNotUndefined(each))
  return { kind, name, at: new Date(at), ...Object.fromEntries(given) }
}

export const readTimeline = Effect.fnUntraced(function* (
  backend: Backend,
  record: JobRecord,
): Effect.fn.Return<ReadonlyArray<TimelineEntry>, Unavailable> {
  if (!record.run) return []
  const stored = yield* orUnavailable(backend.journal.read(record, 0))
  const entries = stored.entries.flatMap((entry) => parseEntry(entry) ?? []).filter(isShown)
  const children = new Map(entries.flatMap(({ job, name }) => (job === undefined ? [] : [[job, name]])))
  const seen = new Set<string>()
  return entries.flatMap((entry) => {
    const key = identify(entry)
    if (entry.kind !== "signal" && seen.has(key)) return []
    seen.add(key)
    if (entry.kind !== "result") return show(entry)
    return show({ ...entry, name: children.get(entry.name) ?? entry.name, job: entry.name })
  })
})

/** A job as an operator sees it: in full, but for what is `Redacted`. */
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { Job, toJob } from "../../status.ts"
import { getPriority, isCancelled, type JobRecord, readMaxAttempts } from "../formats.ts"
import { TimelineEntry } from "../runs/timeline.ts"
import { maskedError, maskedInput, maskedResult } from "./masks.ts"

const { result, ...common } = Job.fields

export const Summary = Schema.Struct({
  ...common,
  priority: Schema.Int,
  concurrencyKey: Schema.optionalKey(Schema.String),
  /** The id of the user who enqueued it. */
  owner: Schema.optionalKey(Schema.String),
  /** The most attempts that it may have. Left out once the job has completed. */
  maxAttempts: Schema.optionalKey(Schema.Int),
  /** When a queued job is due, or became so. */
  dueAt: Schema.optionalKey(Schema.Date),
  /** When the attempt that is running began, or else the last one. */
  startedAt: Schema.optionalKey(Schema.Date),
  /** Why the last attempt failed, in one line. */
  lastFailure: Schema.optionalKey(Schema.String),
  /** True if it has failed because it was cancelled. */
  cancelled: Schema.optionalKey(Schema.Boolean),
  /** True while it waits because the workers that took it do not list its action. */
  unlisted: Schema.optionalKey(Schema.Boolean),
  /** The id of the run that this is a child run of. */
  parent: Schema.optionalKey(Schema.String),
})

export const Details = Schema.Struct({
  ...Summary.fields,
  result,
  /** Left out once the job has completed, and where it is not known which parts are secret. */
  input: Schema.optionalKey(Schema.JsonObject),
  /** Why the last attempt failed, in full. */
  reason: Schema.optionalKey(Schema.String),
  /** What has happened in a workflow's run. Left out for any other job. */
  timeline: Schema.optionalKey(Schema.Array(TimelineEntry)),
})

const longestLine = 300

const describeFailure = (record: JobRecord): string | undefined => {
  const { error, secrets, reason } = record
  if (!error || isCancelled(record)) return reason?.split("\n", 1)[0]?.slice(0, longestLine)
  const { _tag, message } = maskedError(error, secrets)
  return [_tag, message].filter(Predicate.isString).join(": ").slice(0, longestLine)
}

export const toSummary = (record: JobRecord, dueAt?: number): typeof Summary.Type => {
  const { result: _, error, ...job } = toJob(record)
  const { secrets, concurrencyKey, owner, startedAt, run } = record
  const isEndless = job.waitsFor?.every(({ kind, until }) => kind !== "fix" && until === undefined)
  const maxAttempts = readMaxAttempts(record)
  const lastFailure = describeFailure(record)
  return {
    ...job,
    priority: getPriority(record),
    ...(error && { error: maskedError(error, secrets) }),
    ...(concurrencyKey !== undefined && { concurrencyKey }),
    ...(owner !== undefined && { owner }),
    ...(maxAttempts !== undefined && { maxAttempts }),
    ...(record.state === "queued" && dueAt !== undefined && !isEndless && { dueAt: new Date(dueAt) }),
    ...(startedAt !== undefined && { startedAt: new Date(startedAt) }),
    ...(lastFailure && { lastFailure }),
    ...(isCancelled(record) && { cancelled: true }),
    ...(record.state === "queued" && record.passes !== undefined && { unlisted: true }),
    ...(run?.parent !== undefined && { parent: run.parent }),
  }
}

export const toDetails = (record: JobRecord, dueAt?: number): typeof Details.Type => {
  const { secrets, element, result, reason } = record
  const input = Predicate.isObject(element) && Predicate.isObject(element.call) ? element.call.input : undefined
  return {
    ...toSummary(record, dueAt),
    ...(secrets && Predicate.isObject(input) && { input: maskedInput(input as Schema.JsonObject, secrets) }),
    ...(secrets && result !== undefined && { result: maskedResult(result, secrets) }),
    ...(reason !== undefined && { reason }),
  }
}

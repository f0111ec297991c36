/** What is stored of a job: the element that the queue delivers, and the record that tells how it went. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import * as Baked from "../../../core/Baked.ts"
import type { InvalidInput } from "../../../core/errors.ts"
import { invalid, issuesOf, newerVersionError } from "../../../core/toolkit/input.ts"

const Envelope = Schema.Struct({
  version: Schema.Literal(1),
  call: Schema.Unknown,
  createdAt: Schema.Finite,
  attempts: Schema.Int,
  /** Milliseconds before the second attempt. It doubles from there. */
  backoff: Schema.Finite,
  /** Stands in for the job's id as its idempotency key. */
  key: Schema.optionalKey(Schema.String),
  /** Whoever has the id may poll the job. */
  anyone: Schema.optionalKey(Schema.Boolean),
  /** The job is dropped if this mark has come to name a later one. */
  latestOf: Schema.optionalKey(Schema.String),
  /** How often a worker has passed the job on, and the attempts that were made before it did. */
  passes: Schema.optionalKey(Schema.Int),
  spent: Schema.optionalKey(Schema.Int),
})

export type Element = Omit<typeof Envelope.Type, "call"> & { readonly call: Baked.Baked }

const decodeEnvelope = SchemaParser.decodeUnknownEffect(Envelope)

export const parseElement = (json: unknown): Effect.Effect<Element, InvalidInput> => {
  const versionError = newerVersionError(json)
  if (versionError) return Effect.fail(versionError)
  return Effect.flatMapEager(
    Effect.mapErrorEager(decodeEnvelope(json), (issue) => invalid(issuesOf(issue))),
    (envelope) => Effect.mapEager(Baked.parse(envelope.call), (call) => ({ ...envelope, call })),
  )
}

export type State = "queued" | "running" | "completed" | "failed"

export interface JobRecord {
  readonly version: 1
  readonly id: string
  readonly state: State
  readonly action: string
  readonly queue: string
  readonly owner?: string | undefined
  readonly anyone?: boolean | undefined
  readonly attempts: number
  readonly createdAt: number
  readonly finishedAt?: number | undefined
  readonly result?: Schema.Json | undefined
  /** As a caller may see it. */
  readonly error?: Schema.JsonObject | undefined
  /** In full, for those who run the system. */
  readonly reason?: string | undefined
  /** A failed job's, as it was found, so that it can be tried again. */
  readonly element?: unknown
}

export const recordOf = (id: string, queue: string, { call, anyone, createdAt }: Element): JobRecord => ({
  version: 1,
  id,
  state: "queued",
  action: call.action,
  queue,
  owner: call.user?.id,
  anyone,
  attempts: 0,
  createdAt,
})

/** The record of what cannot be run at all. `known` is the job's own, if it has one. */
export const deadLetter = (
  id: string,
  queue: string,
  element: unknown,
  reason: string,
  now: number,
  known?: JobRecord,
): JobRecord => ({
  version: 1,
  id,
  action: "",
  queue,
  attempts: 0,
  createdAt: now,
  ...known,
  state: "failed",
  finishedAt: now,
  reason,
  element,
})

export const isJobId = (id: string): boolean => /^[^\p{Cc}\p{Cs}]{1,200}$/u.test(id) && id.trim() === id

let last = 0n

/** A UUID of version 7 with a counter, so that a later one sorts later. Effect's is slow: it asks the system each time. */
export const newJobId = (): string => {
  const now = BigInt(Date.now()) << 12n
  last = now > last ? now : last + 1n
  const time = last.toString(16).padStart(15, "0")
  return `${time.slice(0, 8)}-${time.slice(8, 12)}-7${time.slice(12)}${crypto.randomUUID().slice(18)}`
}

/** A job may be delivered more than once, so each delivery has an id of its own that tells the job's. */
export const deliveryOf = (id: string): string => `${id}#${crypto.randomUUID()}`

export const jobOf = (delivery: string): string => delivery.replace(/#[^#]*$/, "")

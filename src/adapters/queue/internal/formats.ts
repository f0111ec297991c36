/** What is stored of a job: one record, which tells how it is going and holds the element to run. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import type * as Baked from "../../../core/Baked.ts"
import type { InvalidInput } from "../../../core/errors.ts"
import { parseBakedJson } from "../../../core/toolkit/baked.ts"
import { invalid, invalidAt, listIssues, newerVersionError } from "../../../core/toolkit/input.ts"
import type { Progress } from "../../../core/toolkit/progress.ts"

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
  /** Milliseconds that one attempt may take. */
  timeout: Schema.optionalKey(Schema.Finite),
})

export type Element = Omit<typeof Envelope.Type, "call"> & { readonly call: Baked.Baked }

const decodeEnvelope = SchemaParser.decodeUnknownEffect(Envelope)

const parseElement = (json: unknown): Effect.Effect<Element, InvalidInput> => {
  const versionError = newerVersionError(json)
  if (versionError) return Effect.fail(versionError)
  return Effect.flatMapEager(
    Effect.mapErrorEager(decodeEnvelope(json), (issue) => invalid(listIssues(issue))),
    (envelope) => Effect.mapEager(parseBakedJson(envelope.call), (call) => ({ ...envelope, call })),
  )
}

export const states = ["queued", "running", "completed", "failed"] as const

export type State = (typeof states)[number]

export const waitKinds = ["sleep", "signal", "child", "retry", "fix"] as const

/** What keeps a run from going on. */
export interface Wait {
  readonly kind: (typeof waitKinds)[number]
  /** Of the step, sleep or wait. A run may need a fix at none of them. */
  readonly name?: string | undefined
  readonly signal?: string | undefined
  /** The id of the child run. */
  readonly job?: string | undefined
  /** When it ends at the latest, in milliseconds since 1970. */
  readonly until?: number | undefined
}

/** What the record of a workflow's run has beyond that of any job. */
export interface RunState {
  /** The id of the run that this is a step of. */
  readonly parent?: string | undefined
  /** How often it has failed and been queued again. Each time it gets a new journal. */
  readonly restarts?: number | undefined
  /** How far its worker had read the journal when it was last suspended. */
  readonly position?: number | undefined
  /** Set while it is suspended. */
  readonly waitsFor?: ReadonlyArray<Wait> | undefined
  /** Its last turn has left no step half done. It holds only for the first claim since. */
  readonly isAtRest?: boolean | undefined
  /** How many turns in a row have ended in a stop. */
  readonly stops?: number | undefined
}

export interface JobRecord {
  /** In version 1, only a failed job has its element here. */
  readonly version: 1 | 2
  readonly id: string
  readonly state: State
  readonly action: string
  readonly queue: string
  /** Lower runs first. Left out where it is the default. */
  readonly priority?: number | undefined
  readonly concurrencyKey?: string | undefined
  /** The parts that an operator must not see, as `listSecrets` gives them. Without it, they are not known. */
  readonly secrets?: ReadonlyArray<string> | undefined
  readonly owner?: string | undefined
  readonly anyone?: boolean | undefined
  readonly attempts: number
  readonly createdAt: number
  /** When the attempt that is running began, or else the last one. */
  readonly startedAt?: number | undefined
  readonly finishedAt?: number | undefined
  /** Of the attempt that is running, or else of the last one. */
  readonly progress?: Progress | undefined
  readonly result?: Schema.Json | undefined
  /** As a caller may see it. */
  readonly error?: Schema.JsonObject | undefined
  /** In full, for those who run the system. */
  readonly reason?: string | undefined
  /** How often a worker that lacks the action has passed the job on. */
  readonly passes?: number | undefined
  /** How many attempts in a row have ended with the loss of their worker, as of its last release. */
  readonly lost?: number | undefined
  /** On Redis, a worker of version 1 has begun the job, and the record is kept twice. */
  readonly hasCopy?: true | undefined
  readonly run?: RunState | undefined
  /** As it was found. It is dropped when the job completes. */
  readonly element?: unknown
}

export const makeRecord = (
  id: string,
  queue: string,
  element: Element,
  { priority, concurrencyKey, secrets, run }: Pick<JobRecord, "priority" | "concurrencyKey" | "secrets" | "run"> = {},
): JobRecord => ({
  version: 2,
  id,
  state: "queued",
  action: element.call.action,
  queue,
  priority,
  concurrencyKey,
  secrets,
  owner: element.call.user?.id,
  anyone: element.anyone,
  attempts: 0,
  createdAt: element.createdAt,
  run,
  element,
})

/** The record of what is stored in no form that has one. A worker sets it aside. */
export const blankRecord = (id: string, queue: string, element: unknown): JobRecord => ({
  version: 2,
  id,
  state: "queued",
  action: "",
  queue,
  attempts: 0,
  createdAt: Date.now(),
  element,
})

/** A failed job's record as it is queued again, with all its attempts. A run starts over, as its steps are undone. */
export const retried = (failed: JobRecord): JobRecord => {
  const { finishedAt: _at, progress: _progress, error: _error, reason: _reason, lost: _lost, ...kept } = failed
  return {
    ...kept,
    version: Math.max(kept.version, 2) as 2,
    state: "queued",
    attempts: 0,
    passes: undefined,
    startedAt: undefined,
    run: kept.run && { parent: kept.run.parent, restarts: (kept.run.restarts ?? 0) + 1 },
  }
}

export const jsonOrText = (text: string): unknown => {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}

export const parseRecord = (id: string, queue: string, text: string): JobRecord => {
  const json = jsonOrText(text)
  return Predicate.isObject(json) && json.id === id ? (json as unknown as JobRecord) : blankRecord(id, queue, json)
}

export const readElement = ({ version, element }: JobRecord): Effect.Effect<Element, InvalidInput> =>
  version > 2
    ? Effect.fail(invalidAt(["version"], `Format version ${version} is newer than this release reads (2)`))
    : parseElement(element)

export const defaultPriority = 100

export const getPriority = ({ priority }: JobRecord): number => priority ?? defaultPriority

export const progressText = (progress: Progress | undefined): string =>
  progress ? `${progress.done} ${progress.total}` : ""

/** A claim's token begins with the time, so a job's start is stored with no further write. */
export const newToken = (): string => newJobId()

/** The token of an earlier release is a UUID of version 4, with no time. */
const readStart = (token: string | null | undefined): number | undefined =>
  token?.[14] === "7" ? Number.parseInt(token.slice(0, 8) + token.slice(9, 13), 16) : undefined

/** A running job's progress and token are stored beside its record, which a claim does not rewrite. */
export const whileRunning = (record: JobRecord, text: string | null | undefined, token?: string | null): JobRecord => {
  const [done, total] = text ? text.split(" ").map(Number) : []
  const progress = done === undefined || total === undefined ? undefined : { done, total }
  return { ...record, state: "running", progress, startedAt: readStart(token) }
}

/** The `reason` of a cancelled job begins with this, in every release. That of a failure begins with an error's name. */
export const cancelReason = "The job was cancelled"

export const cancelError = { _tag: "Conflict", message: cancelReason }

export const isCancelled = ({ state, reason }: JobRecord): boolean =>
  state === "failed" && reason?.startsWith(cancelReason) === true

/** Not known once the job has completed, or where its element cannot be read. */
export const readMaxAttempts = ({ element }: JobRecord): number | undefined =>
  Predicate.hasProperty(element, "attempts") && Number.isSafeInteger(element.attempts)
    ? Number(element.attempts)
    : undefined

export const hasEnded = ({ state }: Pick<JobRecord, "state">): boolean => state === "completed" || state === "failed"

export const isJobId = (id: unknown): boolean =>
  typeof id === "string" && /^[^\p{Cc}\p{Cs}]{1,200}$/u.test(id) && id.trim() === id

let lastMillis = 0
let counter = 0
let head = ""

/** A UUID of version 7 with a counter, so that a later one sorts later. Effect's is slow: it asks the system each time. */
export const newJobId = (): string => {
  const now = Date.now()
  if (now > lastMillis || ++counter > 0xfff) {
    lastMillis = Math.max(now, lastMillis + 1)
    counter = 0
    const time = lastMillis.toString(16).padStart(12, "0")
    head = `${time.slice(0, 8)}-${time.slice(8)}-`
  }
  return head + (0x7000 + counter).toString(16) + crypto.randomUUID().slice(18)
}

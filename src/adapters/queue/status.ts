/** Reads the state and the result of a job. */
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import * as Schema from "effect/Schema"
import * as Action from "../../core/Action.ts"
import { ActionContext } from "../../core/ActionContext.ts"
import { NotFound, type Unavailable } from "../../core/errors.ts"
import {
  asNestedCall,
  type DecodedWith,
  decodeError,
  decodeResult,
  type RemoteError,
  type RemoteResult,
} from "../../core/toolkit/client.ts"
import { backend, orUnavailable, type Store } from "./internal/backend.ts"
import { hasEnded, isJobId, type JobRecord, states, type Wait, waitKinds } from "./internal/formats.ts"

/** How a job is going. */
export const Job = Schema.Struct({
  /** The job's id. */
  id: Schema.String,
  /** The name of its action. */
  action: Schema.String,
  /** The queue that it is in. */
  queue: Schema.String,
  /** Where it stands. A job that waits for a delay or a retry is "queued". */
  state: Schema.Literals(states),
  /** How many attempts have ended. */
  attempts: Schema.Int,
  /** When it was enqueued. */
  createdAt: Schema.Date,
  /** When it completed, or failed for good. */
  finishedAt: Schema.optionalKey(Schema.Date),
  /** From `Jobs.progress`, in the attempt that is running or the last one. */
  progress: Schema.optionalKey(
    Schema.Struct({
      /** How many units of the work are done. */
      done: Schema.Finite,
      /** How many there are in all. */
      total: Schema.Finite,
    }),
  ),
  /** The action's result, in its JSON form. */
  result: Schema.optionalKey(Schema.Json),
  /** The last attempt's error, unless it was masked. */
  error: Schema.optionalKey(Schema.JsonObject),
  /** What a workflow's run that is "queued" waits for: the first 20. */
  waitsFor: Schema.optionalKey(
    Schema.Array(
      Schema.Struct({
        /** The end of a sleep, a signal, a child run, a step's next attempt, or a fix of the code. */
        kind: Schema.Literals(waitKinds),
        /** The name of the sleep, the wait or the step. */
        name: Schema.optionalKey(Schema.String),
        /** The name of the signal. */
        signal: Schema.optionalKey(Schema.String),
        /** The id of the child run. */
        job: Schema.optionalKey(Schema.String),
        /** When it ends at the latest. */
        until: Schema.optionalKey(Schema.Date),
      }),
    ),
  ),
})

/** How a job is going. */
export type Job = typeof Job.Type

const showWait = ({ kind, name, signal, job, until }: Wait): NonNullable<Job["waitsFor"]>[number] => ({
  kind,
  ...(name !== undefined && { name }),
  ...(signal !== undefined && { signal }),
  ...(job !== undefined && { job }),
  ...(until !== undefined && { until: new Date(until) }),
})

export const toJob = ({
  id,
  action,
  queue,
  state,
  attempts,
  createdAt,
  finishedAt,
  progress,
  result,
  error,
  run,
}: JobRecord): Job => ({
  id,
  action,
  queue,
  state,
  attempts,
  createdAt: new Date(createdAt),
  ...(finishedAt !== undefined && { finishedAt: new Date(finishedAt) }),
  ...(progress && { progress }),
  ...(result !== undefined && { result }),
  ...(error && { error }),
  ...(state === "queued" && run?.waitsFor?.[0] && { waitsFor: run.waitsFor.map(showWait) }),
})

const missing = (): Effect.Effect<never, NotFound> => Effect.fail(new NotFound({ message: "There is no such job" }))

export const load = (id: string): Effect.Effect<JobRecord, NotFound | Unavailable, Store> =>
  Effect.flatMap(backend, ({ get }) =>
    Effect.flatMap(isJobId(id) ? orUnavailable(get(id)) : Effect.undefined, (record) =>
      record ? Effect.succeed(record) : missing(),
    ),
  )

/** Reads how a job is going, whichever user's it is. For callers outside, list `Jobs.status`. */
export const get = (id: string): Effect.Effect<Job, NotFound | Unavailable, Store> => Effect.map(load(id), toJob)

const polling = Schedule.min([Schedule.exponential(5), Schedule.spaced(250)])

/** Waits for the job to end, and gives its result or its error as the action would. */
export const result = <T extends Action.Any, R = never>(
  action: T & DecodedWith<R>,
  id: string,
): Effect.Effect<RemoteResult<T>, RemoteError<T>, Store | NoInfer<R>> =>
  Effect.repeat(load(id), {
    schedule: polling,
    until: hasEnded,
  }).pipe(
    Effect.flatMap((record) => {
      if (record.action !== action.name) return missing()
      return record.state === "completed"
        ? decodeResult(action, record.result)
        : asNestedCall(decodeError(action, record.error, "The job failed", id))
    }),
  ) as Effect.Effect<RemoteResult<T>, RemoteError<T>, Store>

/** An action that tells a caller how its job is going, for any adapter to list. Another user's job is not found. */
export const status = Action.make("jobs.status", {
  description: "How a job of yours is going",
  hints: { readOnly: true },
  input: {
    /** The id of the job. */
    id: Schema.String,
  },
  output: Job,
  errors: [NotFound],
  execute: Effect.fnUntraced(function* ({ id }) {
    const record = yield* load(id)
    const { user } = yield* ActionContext
    return record.anyone || (user && user.id === record.owner) ? toJob(record) : yield* missing()
  }),
})

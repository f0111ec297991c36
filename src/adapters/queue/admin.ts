/** Ready-made actions for failed jobs. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Action from "../../core/Action.ts"
import { Conflict, NotFound } from "../../core/errors.ts"
import * as Input from "../../core/Input.ts"
import { backend, onceCommitted, orUnavailable } from "./internal/backend.ts"
import type { JobRecord } from "./internal/formats.ts"
import { checkRules, type Guarded } from "./internal/operator/guarded.ts"
import { maskedError } from "./internal/operator/masks.ts"
import { requeue } from "./internal/submit.ts"
import { Job, load, toJob } from "./status.ts"

const byId = {
  /** The id of the job. */
  id: Schema.String,
}
const notFailed = (): Effect.Effect<never, Conflict> => Effect.fail(new Conflict({ message: "The job has not failed" }))

/** A record of version 1 does not say which fields are secret, and its error is shown whole. */
const toFailedJob = (record: JobRecord): Job & { readonly reason: string } => {
  const { error, secrets, reason = "" } = record
  return { ...toJob(record), ...(error && secrets && { error: maskedError(error, secrets) }), reason }
}

const makeActions = (rules: readonly []) => ({
  /** Lists the jobs that have failed, the latest first. */
  failed: Action.make("jobs.failed", {
    description: "List the jobs that have failed, the latest first",
    hints: { readOnly: true },
    input: {
      /** The most jobs to give, up to 1,000. The default is 50. */
      limit: Input.withDefault(Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 1000 })), 50),
      /** How many jobs to skip. */
      offset: Input.withDefault(Schema.Int.check(Schema.isGreaterThanOrEqualTo(0)), 0),
    },
    output: Schema.Struct({
      items: Schema.Array(Schema.Struct({ ...Job.fields, reason: Schema.String })),
      total: Schema.Int,
    }),
    rules,
    execute: Effect.fnUntraced(function* ({ limit, offset }) {
      const { records, total } = yield* orUnavailable((yield* backend).failed(limit, offset))
      return { items: records.map(toFailedJob), total }
    }),
  }),
  /** Queues a failed job again, with all its attempts. */
  retry: Action.make("jobs.retry", {
    description: "Queue a failed job again, with all its attempts",
    input: byId,
    errors: [NotFound, Conflict],
    rules,
    execute: Effect.fnUntraced(function* ({ id }) {
      const record = yield* load(id)
      if (record.run?.parent !== undefined)
        return yield* new Conflict({ message: `The job is a step of the run ${record.run.parent}; retry that` })
      if (!(yield* requeue(yield* backend, record))) return yield* notFailed()
    }),
  }),
  /** Forgets a failed job. */
  discard: Action.make("jobs.discard", {
    description: "Forget a failed job",
    hints: { destructive: true },
    input: byId,
    errors: [NotFound, Conflict],
    rules,
    execute: Effect.fnUntraced(function* ({ id }) {
      const store = yield* backend
      const record = yield* load(id)
      if (
        !(yield* onceCommitted(store, orUnavailable(store.discard(record)), () =>
          Effect.succeed(record.state === "failed"),
        ))
      )
        return yield* notFailed()
    }),
  }),
})

type Plain = ReturnType<typeof makeActions>

/**
 * Makes the actions `failed`, `retry` and `discard`, for any adapter to list. They reach every user's jobs and show
 * why each failed, so `rules` must say who may. For a shell, that can be `[]`.
 */
export const admin = <const Rules extends ReadonlyArray<Action.Rule<unknown>>>(options: {
  /** Who may call these actions. */
  readonly rules: Rules
}): { readonly [K in keyof Plain]: Guarded<Plain[K], Action.FrameOf<Rules>> } =>
  makeActions(checkRules("Jobs.admin", options)) as never

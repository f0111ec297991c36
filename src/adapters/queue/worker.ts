import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import { assertNoStreams } from "../../core/toolkit/actions/describe.ts"
import { findDurable } from "../../core/toolkit/actions/durable.ts"
import { duration, wholeNumber } from "../../shared/options.ts"
import { backend, type Store } from "./internal/backend.ts"
import { queueName } from "./internal/submit.ts"
import { work } from "./internal/worker/work.ts"

/** The options of `Jobs.worker`. */
export interface WorkerOptions {
  /** How many jobs run at a time. The default is 1. */
  readonly concurrency?: number | undefined
  /** The queue to take jobs from. The default is "default". */
  readonly queue?: string | undefined
  /** How long running jobs may take once the Layer is closed. The rest are released. The default is 20 seconds. */
  readonly grace?: Duration.Input | undefined
  /** On SQL, a transactional or idempotent job is marked as completed in its own transaction, so its writes commit once. */
  readonly completeInTransaction?: boolean | undefined
}

/**
 * Runs jobs of these actions for as long as the Layer lives.
 *
 * @example
 * ```ts
 * import { Effect, Layer, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Jobs } from "stagecraft/queue"
 *
 * const sendMail = Action.make("mail.send", { input: { to: Schema.String }, execute: ({ to }) => Effect.log(to) })
 *
 * const Worker = Jobs.worker([sendMail], { concurrency: 5 }).pipe(Layer.provideMerge(Jobs.layerMemory))
 * ```
 */
export const worker = <const Actions extends ReadonlyArray<Action.Any>>(
  actions: Actions,
  options: WorkerOptions = {},
): Layer.Layer<never, never, Store | Action.Services<Actions[number]>> => {
  const owner = "Jobs.worker"
  assertNoStreams(owner, actions)
  const byName = Adapter.index(actions)
  const queue = queueName(owner, options.queue)
  const concurrency = wholeNumber(owner, "concurrency", options.concurrency ?? 1)
  const grace = options.grace === undefined ? undefined : duration(owner, "grace", options.grace)
  return Layer.effectDiscard(
    Effect.gen(function* () {
      const store = yield* backend
      if (actions.some(findDurable)) yield* Effect.orDie(store.journal.check)
      const { completeInTransaction } = options
      yield* work({ backend: store, queue, byName, completeInTransaction }, concurrency, grace)
    }),
  )
}

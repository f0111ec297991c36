import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import * as Baked from "../../core/Baked.ts"
import { wholeNumber } from "../../core/internal/options.ts"
import { queueStore, type Store } from "./store.ts"

export interface WorkerOptions {
  /** Jobs at a time. The default is 1. */
  readonly concurrency?: number | undefined
}

/** The store marks a job as failed at once when it ends with this tag. */
const giveUp = (cause: Cause.Cause<unknown>): Effect.Effect<never, unknown> =>
  Effect.fail({ _tag: "~effect/persistence/PersistedQueue/DeadLetter", cause })

const takeOptions = {
  name: "default",
  maxAttempts: 10,
  retryDelay: (attempts: number) => Effect.succeed(Duration.seconds(2 ** (attempts - 1))),
}

/** Runs jobs of these actions for as long as the Layer lives. */
export const worker = <const Actions extends ReadonlyArray<Action.Any>>(
  actions: Actions,
  options?: WorkerOptions,
): Layer.Layer<never, never, Store | Action.Services<Actions[number]>> => {
  const byName = Adapter.index(actions)
  const concurrency = wholeNumber("Jobs.worker", "concurrency", options?.concurrency ?? 1)

  const runJob = Effect.fnUntraced(function* (element: unknown) {
    const baked = yield* Effect.catchCause(Baked.parse((element as { call?: unknown } | null)?.call), giveUp)
    const action = byName.get(baked.action)
    if (!action) return yield* Effect.fail(new Error(`This worker has no action named ${baked.action}`))
    const call = Adapter.call(action, { transport: "queue", baked }) as Effect.Effect<
      Adapter.Outcome,
      never,
      Scope.Scope
    >
    const { failure } = yield* Effect.scoped(call)
    if (!failure) return
    const mayPass = failure.status >= 500 || failure.status === 429
    return yield* mayPass ? Effect.failCause(failure.cause) : giveUp(failure.cause)
  })

  return Layer.effectDiscard(
    Effect.gen(function* () {
      const store = yield* queueStore
      const next = Effect.scoped(Effect.flatMap(store.take(takeOptions), ({ element }) => runJob(element)))
      yield* Effect.forkScoped(Effect.replicateEffect(Effect.forever(Effect.exit(next)), concurrency, { concurrency }))
    }),
  )
}

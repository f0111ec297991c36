import * as SecureRandom from "effect/crypto/SecureRandom"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Action from "../../core/Action.ts"
import * as Baked from "../../core/Baked.ts"
import { type InvalidInput, Unavailable } from "../../core/errors.ts"
import { duration } from "../../core/internal/options.ts"
import { report } from "../../core/internal/report.ts"
import { queueStore, type Store } from "./store.ts"

export interface EnqueueOptions {
  readonly delay?: Duration.Input | undefined
}

/** Checks the input and stores the call. The rules run with the job, as the user who enqueued it. */
export const enqueue: <T extends Action.Any>(
  action: T,
  input: Action.Input<T>,
  options?: EnqueueOptions,
) => Effect.Effect<
  { readonly id: string },
  InvalidInput | Unavailable,
  Store | T["input"]["DecodingServices"] | T["input"]["EncodingServices"]
> = Effect.fnUntraced(function* (action, input, options) {
  const delay = duration("Jobs.enqueue", "delay", options?.delay ?? 0)
  const call = yield* Baked.make(action, input)
  const store = yield* queueStore
  const id = SecureRandom.uuidV7Unsafe()
  yield* store
    .offer({
      name: "default",
      id,
      element: { version: 1, call },
      isCustomId: false,
      delay: Duration.isZero(delay) ? undefined : delay,
    })
    .pipe(
      Effect.tapCause((cause) => report("A job could not be stored", cause)),
      Effect.mapError(() => new Unavailable({ message: "The job store is not available" })),
    )
  return { id }
})

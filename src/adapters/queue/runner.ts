/** Baked calls from any queue at all. */
import * as Effect from "effect/Effect"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import * as Baked from "../../core/Baked.ts"
import { assertNoStreams } from "../../core/toolkit/actions/describe.ts"
import { deliver, type Delivery } from "./internal/worker/deliver.ts"

/**
 * Makes a function that runs one message from a queue of your own: the JSON text of `Baked.make`. `id` is its
 * idempotency key. Whoever can write to the queue can act as any user.
 */
export const runner = <const Actions extends ReadonlyArray<Action.Any>>(
  actions: Actions,
): ((message: string, id?: string) => Effect.Effect<Delivery, never, Action.Services<Actions[number]>>) => {
  const byName = Adapter.index(actions)
  assertNoStreams("Jobs.runner", actions)
  return (message, id) =>
    Effect.try({ try: (): unknown => JSON.parse(message), catch: () => ({ message: "The message is not JSON" }) }).pipe(
      Effect.flatMap(Baked.parse),
      Effect.matchEffect({
        onSuccess: (baked) => {
          const action = byName.get(baked.action)
          if (action) return deliver(action, baked, { idempotencyKey: id })
          return Effect.succeed<Delivery>({
            verdict: "unknown",
            reason: `This worker has no action named ${baked.action}`,
          })
        },
        onFailure: ({ message }) => Effect.succeed<Delivery>({ verdict: "rejected", reason: message }),
      }),
    )
}

import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Action from "../core/Action.ts"
import * as Adapter from "../core/Adapter.ts"
import { assertNoStreams } from "../core/toolkit/actions/describe.ts"
import { defaultGrace } from "../core/toolkit/inFlight.ts"
import { duration } from "../shared/options.ts"
import { makeRunner } from "./internal/runner.ts"
import { connected, type Connection } from "./network.ts"

/**
 * Serves the actions to the namespace. When the Layer is closed it takes no more, and calls in flight get `grace`.
 *
 * @example
 * ```ts
 * import { Effect, Layer } from "effect"
 * import { Action } from "stagecraft"
 * import { Remote } from "stagecraft/nats"
 *
 * const ping = Action.make("ping", { execute: () => Effect.log("Pong") })
 *
 * const Node = Remote.serve([ping]).pipe(Layer.provide(Remote.layer({ servers: "127.0.0.1:4222" })))
 * ```
 */
export const serve = <const Actions extends ReadonlyArray<Action.Any>>(
  actions: Actions,
  options?: {
    /** How long calls in flight may take once the Layer is closed. The default is 20 seconds. */
    readonly grace?: Duration.Input | undefined
  },
): Layer.Layer<never, never, Connection | Action.Services<Actions[number]>> => {
  Adapter.index(actions)
  const grace = duration("Remote.serve", "grace", options?.grace ?? defaultGrace)
  return Layer.effectDiscard(
    Effect.gen(function* () {
      const { network, served, stopping } = yield* connected
      if (!network.carriesStreams) assertNoStreams("Remote.serve", actions)
      const twice = actions.find(({ name }) => served.has(name))
      if (twice) return yield* Effect.die(new Error(`Two actions are named "${twice.name}"`))
      const runner = yield* makeRunner()
      yield* Effect.acquireRelease(
        Effect.sync(() => actions.forEach(({ name }) => served.add(name))),
        () => Effect.sync(() => actions.forEach(({ name }) => served.delete(name))),
      )
      const { drain } = yield* Effect.orDie(network.serve(actions, runner.start))
      yield* Effect.addFinalizer(
        Effect.fnUntraced(function* () {
          stopping.add(runner.idle)
          yield* drain
          // A call that another `serve` of this process is finishing may need these actions.
          yield* runner.stop(grace, Effect.all([...stopping], { discard: true }))
          stopping.delete(runner.idle)
        }),
      )
    }),
  )
}

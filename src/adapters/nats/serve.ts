import type { Msg } from "@nats-io/transport-node"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import { Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { Host } from "../../core/toolkit/call.ts"
import { assertNoStreams } from "../../core/toolkit/describe.ts"
import { duration } from "../../shared/options.ts"
import { makeCallLimit } from "../shared/callLimit.ts"
import { defaultGrace, makeInFlight } from "../shared/inFlight.ts"
import { makeAnswer } from "./internal/answers.ts"
import {
  type Connection,
  heartbeatMillis,
  maxMessageBytes,
  natsClient,
  publish,
  withShortTimeout,
} from "./internal/connection.ts"
import { errorText, handleOwnRequest, handleRequest } from "./internal/handle.ts"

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
  assertNoStreams("Remote.serve", actions)
  const grace = duration("Remote.serve", "grace", options?.grace ?? defaultGrace)
  return Layer.effectDiscard(
    Effect.gen(function* () {
      const client = yield* natsClient
      const { nats, node, subjects, local, denials } = client
      const twice = actions.find(({ name }) => local.has(name))
      if (twice) return yield* Effect.die(new Error(`Two actions are named "${twice.name}"`))
      const most = maxMessageBytes(nats, yield* Limits)
      const inFlight = yield* makeInFlight("Remote.serve")
      const runFork = Effect.runForkWith(Context.add(yield* Effect.context(), Host, inFlight))
      /** With the subject that waits for the answer, until it is sent. */
      const running = new Map<Fiber.Fiber<unknown>, { reply: string | undefined; hadHeartbeat: boolean }>()

      const limit = makeCallLimit()
      const start = (
        action: Action.Any,
        text: string,
        reply: string | undefined,
        caller: Context.Context<never> | undefined,
        respond: (text: string, hadHeartbeat: boolean) => void,
      ): Fiber.Fiber<unknown> => {
        const waiting = { reply, hadHeartbeat: false }
        let isAnswered = false
        const send = (response: string): void => {
          if (!isAnswered) respond(response, waiting.hadHeartbeat)
          isAnswered = true
          waiting.reply = undefined
        }
        const handled = limit(
          () => (caller ? handleOwnRequest(action, text, most, caller) : handleRequest(action, text, most)),
          (error) => Effect.succeed(errorText(error)),
        )
        const fiber = runFork(Effect.scoped(Effect.map(handled, send)))
        // Most short calls have ended by now.
        if (isAnswered && fiber.pollUnsafe()) return fiber
        running.set(fiber, waiting)
        inFlight.track(fiber)
        fiber.addObserver(() => {
          running.delete(fiber)
          if (!isAnswered) send(errorText(new Unavailable({ message: "The node stopped before the call had ended" })))
        })
        return fiber
      }
      const answer = makeAnswer(nats)

      client.isStopping = false
      const subscriptions = actions.flatMap((action) => {
        local.set(action.name, (text, caller) =>
          Effect.callback((resume) =>
            Fiber.interrupt(start(action, text, undefined, caller, (response) => resume(Effect.succeed(response)))),
          ),
        )
        const callback = (error: unknown, message: Msg): void => {
          if (error) return
          const { reply = "" } = message
          // After a heartbeat, permissions may allow no further reply, and a refusal would take the others along.
          start(action, message.string(), reply, client.callerOf(reply), (text, hadHeartbeat) =>
            hadHeartbeat ? publish(nats, reply, text) : answer(reply, text),
          )
        }
        return [
          nats.subscribe(subjects.call(action.name), { queue: "nodes", callback }),
          // In a queue too, so that a call runs once even where two nodes have come to share a name.
          nats.subscribe(subjects.call(action.name, node), { queue: "nodes", callback }),
        ]
      })
      const cancels = nats.subscribe(subjects.cancel, {
        callback: (error, message) => {
          if (error) return
          const cancelled = message.string()
          running.forEach(({ reply }, fiber) => reply === cancelled && fiber.interruptUnsafe())
        },
      })
      const heartbeat = setInterval(() => {
        for (const waiting of running.values()) {
          waiting.hadHeartbeat = true
          publish(nats, waiting.reply, "")
        }
      }, heartbeatMillis)
      yield* Effect.addFinalizer(
        Effect.fnUntraced(function* () {
          for (const { name } of actions) local.delete(name)
          client.isStopping = local.size === 0
          publish(nats, subjects.changed, "")
          yield* withShortTimeout(() => Promise.all(subscriptions.map((subscription) => subscription.drain())))
          yield* inFlight.stop(grace)
          clearInterval(heartbeat)
          cancels.unsubscribe()
        }),
      )
      publish(nats, subjects.changed, "")
      yield* Effect.orDie(denials.confirm([...subscriptions, cancels].map((subscription) => subscription.getSubject())))
    }),
  )
}

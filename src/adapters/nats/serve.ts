import type { Msg } from "@nats-io/transport-node"
import * as Clock from "effect/Clock"
import type * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import * as Baked from "../../core/Baked.ts"
import { type InvalidInput, type TooLarge, Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { serializeMessage } from "../../core/toolkit/client.ts"
import { assertNoStreams } from "../../core/toolkit/describe.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import { duration } from "../../shared/options.ts"
import {
  bytesOf,
  type Connection,
  heartbeatMillis,
  maxMessageBytes,
  natsClient,
  type Request,
  type Response,
  withShortTimeout,
} from "./internal/connection.ts"
import { deadlockMessage, withoutDeadlock } from "./internal/deadlock.ts"
import { makeSlices } from "./internal/slices.ts"

const errorText = (error: InvalidInput | TooLarge | Unavailable): string => {
  const { _tag, message } = error
  return JSON.stringify({
    version: 1,
    message,
    error: { _tag, message, ...("issues" in error && { issues: error.issues }) },
    requestId: "",
  })
}

/** Whether parsed JSON is a baked call of the usual form. Schema would check again that each value in it is JSON. */
const isPlainCall = (call: unknown): boolean =>
  Predicate.isObject(call) &&
  call.version === 1 &&
  Predicate.isObject(call.input) &&
  (call.user === undefined || (Predicate.isObject(call.user) && typeof call.user.id === "string")) &&
  (call.meta === undefined || Predicate.isObject(call.meta)) &&
  (call.requestId === undefined || typeof call.requestId === "string") &&
  call.trace === undefined

const parse = (action: Action.Any, text: string): Effect.Effect<Request, InvalidInput> => {
  let request: Request | null
  try {
    request = JSON.parse(text) as Request | null
  } catch {
    return Effect.fail(invalidAt([], "The message is not JSON"))
  }
  if (request?.version !== 1) return Effect.fail(invalidAt(["version"], "This release reads format version 1 alone"))
  const { timeout, key } = request
  return Effect.flatMapEager(
    isPlainCall(request.call) ? Effect.succeed(request.call) : Baked.parse(request.call),
    (call) =>
      call.action === action.name && typeof (timeout ?? 0) === "number" && typeof (key ?? "") === "string"
        ? Effect.succeed(request)
        : Effect.fail(invalidAt([], `Expected a call of ${action.name}`)),
  )
}

/** From a request's text to its response's. */
const handleRequest = (action: Action.Any, text: string, most: number): Effect.Effect<string, never, Scope.Scope> =>
  Effect.flatMapEager(parse(action, text), ({ call, timeout, key }) =>
    Effect.withFiber((fiber) => {
      const deadline = timeout === undefined ? undefined : fiber.getRef(Clock.Clock).currentTimeMillisUnsafe() + timeout
      const called = Adapter.call(action, {
        transport: "nats",
        baked: call,
        deadline,
        idempotencyKey: key,
      }) as Effect.Effect<Adapter.Outcome, never, Scope.Scope>
      return Effect.flatMap(called, ({ value, failure, requestId }) =>
        serializeMessage(
          (failure
            ? { version: 1, message: failure.message, error: failure.error, requestId }
            : { version: 1, value }) satisfies Response,
          most,
        ),
      )
    }),
  ).pipe(
    Effect.catch((error) =>
      Effect.as(Effect.logWarning(`A remote call of ${action.name} is refused`, error.message), errorText(error)),
    ),
  )

/** The same for a caller in this process, whose transaction may hold the connection that the action needs. */
const handleOwnRequest = (
  action: Action.Any,
  text: string,
  most: number,
  caller: Context.Context<never>,
): Effect.Effect<string, never, Scope.Scope> => {
  let refusal: Unavailable | undefined
  // A defect, so that the action does not take it for the database's answer and go on.
  const refuse = (): never => {
    refusal = new Unavailable({ message: deadlockMessage(action.name) })
    throw refusal
  }
  return Effect.map(withoutDeadlock(handleRequest(action, text, most), caller, refuse), (response) =>
    refusal ? errorText(refusal) : response,
  )
}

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
  const grace = duration("Remote.serve", "grace", options?.grace ?? "20 seconds")
  return Layer.effectDiscard(
    Effect.gen(function* () {
      const client = yield* natsClient
      const { nats, node, subjects, local, denials } = client
      const twice = actions.find(({ name }) => local.has(name))
      if (twice) return yield* Effect.die(new Error(`Two actions are named "${twice.name}"`))
      const most = maxMessageBytes(nats, yield* Limits)
      const runFork = Effect.runForkWith(yield* Effect.context())
      /** With the subject that waits for the answer, until it is sent. */
      const running = new Map<Fiber.Fiber<unknown>, { reply: string | undefined }>()

      const start = (
        action: Action.Any,
        text: string,
        reply: string | undefined,
        caller: Context.Context<never> | undefined,
        respond: (text: string) => void,
      ): Fiber.Fiber<unknown> => {
        const waiting = { reply }
        let isAnswered = false
        const send = (response: string): void => {
          if (!isAnswered) respond(response)
          isAnswered = true
          waiting.reply = undefined
        }
        const handled = caller ? handleOwnRequest(action, text, most, caller) : handleRequest(action, text, most)
        const fiber = runFork(Effect.scoped(Effect.map(handled, send)))
        // Most short calls have ended by now.
        if (isAnswered && fiber.pollUnsafe()) return fiber
        running.set(fiber, waiting)
        fiber.addObserver(() => {
          running.delete(fiber)
          if (!isAnswered) send(errorText(new Unavailable({ message: "The node stopped before the call had ended" })))
        })
        return fiber
      }
      const publish = (subject: string | undefined, text: string): void =>
        void (subject && !nats.isClosed() && nats.publish(subject, bytesOf(text)))

      const inSlices = makeSlices()

      client.isStopping = false
      const subscriptions = actions.flatMap((action) => {
        local.set(action.name, (text) =>
          Effect.withFiber(({ context }) =>
            Effect.callback((resume) =>
              Fiber.interrupt(start(action, text, undefined, context, (response) => resume(Effect.succeed(response)))),
            ),
          ),
        )
        const callback = (error: unknown, message: Msg): void => {
          if (error) return
          const { reply = "" } = message
          const text = message.string()
          inSlices(() => start(action, text, reply, client.callerOf(reply), (answer) => publish(reply, answer)))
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
          inSlices(() => running.forEach(({ reply }, fiber) => reply === cancelled && fiber.interruptUnsafe()))
        },
      })
      const heartbeat = setInterval(() => running.forEach(({ reply }) => publish(reply, "")), heartbeatMillis)
      yield* Effect.addFinalizer(
        Effect.fnUntraced(function* () {
          for (const { name } of actions) local.delete(name)
          client.isStopping = local.size === 0
          publish(subjects.changed, "")
          yield* withShortTimeout(() => Promise.all(subscriptions.map((subscription) => subscription.drain())))
          yield* Effect.timeoutOption(Effect.interruptible(Fiber.awaitAll([...running.keys()])), grace)
          yield* Fiber.interruptAll([...running.keys()])
          clearInterval(heartbeat)
          cancels.unsubscribe()
        }),
      )
      publish(subjects.changed, "")
      yield* Effect.orDie(denials.confirm([...subscriptions, cancels].map((subscription) => subscription.getSubject())))
    }),
  )
}

/** Events for every live process, at best effort. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Action from "../core/Action.ts"
import * as Adapter from "../core/Adapter.ts"
import * as Baked from "../core/Baked.ts"
import type { InvalidInput, TooLarge } from "../core/errors.ts"
import { Limits } from "../core/Limits.ts"
import { assertImplemented } from "../core/toolkit/actions/contract.ts"
import { assertNoStreams } from "../core/toolkit/actions/describe.ts"
import { serializeMessage } from "../core/toolkit/client.ts"
import { afterCommit } from "../core/toolkit/transaction.ts"
import type { Needs } from "../shared/needs.ts"
import type { Event } from "./event.ts"
import { receive } from "./internal/receive.ts"
import { checkPacing, type Fitting, listPatterns, type Pacing, type Topic } from "./internal/subscriber.ts"
import { Bus, callFor } from "./toolkit/transports.ts"

/**
 * Sends an event to whoever is listening now, at most once. In a SQL transaction, it is sent after the commit, and not
 * at all after a rollback.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Events } from "stagecraft/events"
 *
 * const created = Events.make("todo.created", { id: Schema.Int })
 *
 * const announce = Events.broadcast(created, { id: 1 })
 * ```
 */
export const broadcast: <Fields extends Schema.Struct.Fields, R = never>(
  event: Event<string, Fields> & Needs<R>,
  payload: Schema.Struct.Encoded<Fields>,
) => Effect.Effect<void, InvalidInput | TooLarge, NoInfer<R>> = Effect.fnUntraced(function* (event, payload) {
  const message = yield* Baked.make(event["~carrier"], payload) as Effect.Effect<Baked.Baked, InvalidInput>
  const text = yield* serializeMessage(message, (yield* Limits).messageBytes)
  const bus = yield* Bus
  if (bus.checkSize) yield* bus.checkSize(text)
  yield* afterCommit(bus.publish(text))
})

const throttled = <A>(messages: Stream.Stream<A>, millis: number): Stream.Stream<A> => {
  let next = -Infinity
  return Stream.filterEffect(messages, () =>
    Effect.map(Clock.currentTimeMillis, (now) => {
      if (now < next) return false
      next = now + millis
      return true
    }),
  )
}

/**
 * Runs the action in this process for each broadcast, one at a time. A failure is logged, and not tried again.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Events } from "stagecraft/events"
 *
 * const created = Events.make("todo.created", { id: Schema.Int })
 * const refresh = Action.make("refresh", { input: { id: Schema.Int }, execute: ({ id }) => Effect.log(id) })
 *
 * const Refresher = Events.listen(created, refresh, { debounce: "1 second" })
 * ```
 */
export const listen = <const On extends Topic | ReadonlyArray<Topic>, T extends Action.Any>(
  on: On,
  action: T & Fitting<On, T>,
  options: Pacing = {},
): Layer.Layer<never, never, Action.Services<T>> => {
  const { throttle, debounce } = checkPacing("Events.listen", options)
  assertNoStreams("Events.listen", [action as T])
  assertImplemented([action as T])
  const { name } = action as T
  return Layer.effectDiscard(
    Effect.gen(function* () {
      let dropped = 0
      const fork = Effect.runForkWith(yield* Effect.context())
      const messages = yield* receive<never>(
        listPatterns(on),
        () => dropped++,
        () => fork(Effect.logWarning(`${name} may have missed events`)),
      )
      const run = Effect.fnUntraced(function* (message: Baked.Baked) {
        const call = Adapter.call(action as T, { transport: "event", baked: callFor(name, message) })
        const { failure } = yield* call as Effect.Effect<Adapter.Outcome, never, Scope.Scope>
        // A masked failure has been logged already.
        if (failure?.error) yield* Effect.logWarning(`${name} refused the event ${message.action}`, failure.error)
        if (dropped > 0) yield* Effect.logWarning(`${name} is too slow, and has missed ${dropped} events`)
        dropped = 0
      }, Effect.scoped)
      let paced = messages
      if (throttle) paced = throttled(messages, throttle)
      else if (debounce) paced = Stream.debounce(messages, debounce)
      yield* Effect.forkScoped(Stream.runForEach(paced, run))
    }),
  )
}

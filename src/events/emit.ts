/** Durable events. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type * as Action from "../core/Action.ts"
import * as Baked from "../core/Baked.ts"
import type { InvalidInput, TooLarge, Unavailable } from "../core/errors.ts"
import { assertImplemented } from "../core/toolkit/actions/contract.ts"
import { assertNoStreams } from "../core/toolkit/actions/describe.ts"
import { afterCommit } from "../core/toolkit/transaction.ts"
import type { Needs } from "../shared/needs.ts"
import { wholeNumber } from "../shared/options.ts"
import type { Event } from "./event.ts"
import { checkPacing, type Fitting, listPatterns, type Pacing, type Topic } from "./internal/subscriber.ts"
import { type Durable, durable, Relay } from "./toolkit/transports.ts"

/**
 * Sends an event durably, as a job for each group that has subscribed. If a SQL transaction around it rolls back,
 * there are none.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Events } from "stagecraft/events"
 *
 * const created = Events.make("todo.created", { id: Schema.Int })
 *
 * const announce = Events.emit(created, { id: 1 })
 * ```
 */
export const emit: <Fields extends Schema.Struct.Fields, R = never>(
  event: Event<string, Fields> & Needs<R>,
  payload: Schema.Struct.Encoded<Fields>,
) => Effect.Effect<void, InvalidInput | TooLarge | Unavailable, Durable | NoInfer<R>> = Effect.fnUntraced(
  function* (event, payload) {
    const message = yield* Baked.make(event["~carrier"], payload) as Effect.Effect<Baked.Baked, InvalidInput>
    const served = yield* (yield* durable).emit(message, event["~carrier"])
    const relay = yield* Relay
    if (relay) yield* afterCommit(relay.emit(message, served))
  },
)

/** The options of `Events.subscribe`. */
export interface SubscribeOptions extends Pacing {
  /** The processes that share a group share its events. The default is the action's name. */
  readonly group?: string | undefined
  /** How many events this process handles at a time. The default is 1. */
  readonly concurrency?: number | undefined
  /** The most attempts for each event, the first too. The default is 10. */
  readonly attempts?: number | undefined
}

/**
 * Runs the action, as a job, for each event that is emitted. The payload is its input, and the emitter its user.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Events } from "stagecraft/events"
 *
 * const created = Events.make("todo.created", { id: Schema.Int })
 * const index = Action.make("search.index", { input: { id: Schema.Int }, execute: ({ id }) => Effect.log(id) })
 *
 * const Indexer = Events.subscribe(created, index, { attempts: 3 })
 * ```
 */
export const subscribe = <const On extends Topic | ReadonlyArray<Topic>, T extends Action.Any>(
  on: On,
  action: T & Fitting<On, T>,
  options: SubscribeOptions = {},
): Layer.Layer<never, Unavailable, Durable | Action.Services<T>> => {
  const owner = "Events.subscribe"
  assertNoStreams(owner, [action as T])
  assertImplemented([action as T])
  const { group = (action as T).name, concurrency, attempts } = options
  if (!/^[\w.-]{1,150}$/.test(group))
    throw new TypeError(`${owner}: group must be letters, digits, dots and dashes, not ${JSON.stringify(group)}`)
  wholeNumber(owner, "concurrency", concurrency ?? 1)
  wholeNumber(owner, "attempts", attempts ?? 1)
  const subscription = {
    group,
    patterns: listPatterns(on),
    action: action as T,
    concurrency,
    attempts,
    ...checkPacing(owner, options),
  }
  return Layer.effectDiscard(
    Effect.gen(function* () {
      const transport = yield* durable
      yield* transport.subscribe(subscription)
      const relay = yield* Relay
      if (relay) yield* relay.subscribe(subscription, (message) => transport.emit(message, action as T, group))
    }),
  )
}

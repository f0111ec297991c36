/** Broadcasts for a caller outside. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Action from "../core/Action.ts"
import { ActionContext } from "../core/ActionContext.ts"
import type { Baked } from "../core/Baked.ts"
import { Unavailable } from "../core/errors.ts"
import { type RuleList, runRules } from "../core/toolkit/actions/derive.ts"
import { Host, report } from "../core/toolkit/call.ts"
import { decodeBakedInput } from "../core/toolkit/client.ts"
import { isClientError } from "../core/toolkit/outcome.ts"
import type { NeedsOf } from "../shared/needs.ts"
import { type Contract, findEvents, makeSignature, type Watched } from "./contract.ts"
import type { Event } from "./event.ts"
import { type Backlog, receive } from "./internal/receive.ts"

type WatchAction<Name extends string, On extends ReadonlyArray<Event>, Rules, EventRules> = Action.Action<
  Name,
  {},
  Stream.Stream<Watched<On[number]>, Unavailable>,
  never,
  Exclude<Action.FrameOf<EventRules>["requires"], Action.FrameOf<Rules>["provides"]>,
  Action.Frame<
    Action.FrameOf<Rules>["error"],
    Action.FrameOf<Rules>["requires"] | NeedsOf<On[number]>,
    Action.FrameOf<Rules>["provides"],
    never
  >
>

const checkRules = (owner: string, name: string, rules: unknown): RuleList => {
  if (Array.isArray(rules) && rules.every((rule) => typeof rule === "function")) return rules as RuleList
  throw new TypeError(`${owner}: ${name} must be a list of functions; [] lets every event through`)
}

const mayHaveMissed = "Events may have been missed"

const subscribe = (
  name: string,
  events: ReadonlyArray<Event>,
  eventRules: RuleList,
): (() => Effect.Effect<Stream.Stream<unknown, Unavailable>, Unavailable, Scope.Scope>) => {
  const byName = new Map(events.map((event) => [event.name, event["~carrier"]]))
  const checkEvent = (message: Baked): Effect.Effect<ReadonlyArray<unknown>, Unavailable> =>
    decodeBakedInput(byName.get(message.action)!, message).pipe(
      Effect.flatMap((payload) =>
        runRules(name, eventRules, payload, () => Effect.succeed([{ event: message.action, payload }])),
      ),
      Effect.scoped,
      Effect.catchCause((cause) =>
        isClientError(cause, [])
          ? Effect.succeed([])
          : Effect.andThen(
              report("An event's rule failed", cause),
              Effect.fail(new Unavailable({ message: "An event could not be checked" })),
            ),
      ),
    )
  // A watcher must know that it has missed something, so the stream ends rather than skips.
  const endWith =
    (message: string) =>
    (queue: Backlog<Unavailable>): boolean =>
      Queue.failCauseUnsafe(queue, Cause.fail(new Unavailable({ message })))
  return Effect.fnUntraced(function* () {
    let hasGap = false
    const messages = yield* receive([...byName.keys()], endWith("Events came faster than they were read"), (queue) => {
      hasGap = true
      endWith(mayHaveMissed)(queue)
    })
    // A socket's client takes an open stream for a live one. An EventSource must get its stream, or it closes for good.
    if (hasGap && (yield* ActionContext).transport === "ws") return yield* new Unavailable({ message: mayHaveMissed })
    const { stopping } = yield* Host
    // It has no end of its own, and would hold a stopping server up.
    return Stream.interruptWhen(Stream.flattenIterable(Stream.mapEffect(messages, checkEvent)), stopping)
  })
}

/**
 * Makes an action whose result is a stream of broadcasts, as `{ event, payload }`: a subscription over a socket, or
 * server-sent events.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Rule } from "stagecraft"
 * import { Events } from "stagecraft/events"
 *
 * const created = Events.make("todo.created", { id: Schema.Int })
 *
 * const watchTodos = Events.watch("todos.watch", [created], { rules: [Rule.authenticated], eventRules: [] })
 * ```
 */
export const watch = <
  const Name extends string,
  const On extends ReadonlyArray<Event>,
  const Rules extends ReadonlyArray<Action.Rule<unknown>>,
  const EventRules extends ReadonlyArray<Action.Rule<On[number]["payload"]["Type"]>>,
>(
  name: Name,
  events: On,
  options: {
    /** What it is for, in API docs. The default names the events. */
    readonly description?: string
    /** The rules that guard the subscription. */
    readonly rules: Rules
    /** Rules that get each event's payload, as the watcher. An event that they refuse is left out. */
    readonly eventRules: EventRules
  },
): WatchAction<Name, On, Rules, EventRules> =>
  Action.make(name, {
    ...makeSignature(events, options.description),
    rules: checkRules(`Events.watch("${name}")`, "rules", options.rules) as unknown as [],
    execute: subscribe(name, events, checkRules(`Events.watch("${name}")`, "eventRules", options.eventRules)),
  }) as never

/**
 * Gives a contract from `Events.contract` its rules. The result is an action like that of `Events.watch`.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Rule } from "stagecraft"
 * import { Events } from "stagecraft/events"
 *
 * const WatchTodos = Events.contract("todos.watch", [Events.make("todo.created", { id: Schema.Int })])
 *
 * const watchTodos = Events.implement(WatchTodos, { rules: [Rule.authenticated], eventRules: [] })
 * ```
 */
export const implement = <
  Name extends string,
  On extends ReadonlyArray<Event>,
  const Rules extends ReadonlyArray<Action.Rule<unknown>>,
  const EventRules extends ReadonlyArray<Action.Rule<On[number]["payload"]["Type"]>>,
>(
  contract: Contract<Name, On>,
  options: {
    /** The rules that guard the subscription. */
    readonly rules: Rules
    /** Rules that get each event's payload, as the watcher. An event that they refuse is left out. */
    readonly eventRules: EventRules
  },
): WatchAction<Name, On, Rules, EventRules> => {
  const { name } = contract
  const events = findEvents(contract)
  if (!events) throw new TypeError(`Events.implement: ${name} is not made by Events.contract`)
  const { eventRules, ...rest } = options
  if (!Array.isArray(eventRules) || !Array.isArray(rest.rules))
    throw new TypeError(`Events.implement(${name}): rules and eventRules must be lists; [] lets everyone through`)
  const execute = subscribe(name, events, checkRules(`Events.implement(${name})`, "eventRules", eventRules))
  return Action.implement(contract, { ...rest, execute } as never) as never
}

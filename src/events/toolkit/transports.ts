/** The services that carry events. Adapters supply the durable and the networked ones. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Action from "../../core/Action.ts"
import { type Baked, parse } from "../../core/Baked.ts"
import type { TooLarge, Unavailable } from "../../core/errors.ts"

/** All subscribers get the same object, and none may change it. `length` is that of its text. The sender should run the Effect that it may get. */
export type OnMessage = (message: Baked, length: number) => Effect.Effect<void> | undefined

export const deliverToAll =
  (subscribers: Iterable<OnMessage>): OnMessage =>
  (message, length) => {
    const waits = Array.from(subscribers, (onMessage) => onMessage(message, length)).filter(
      (wait) => wait !== undefined,
    )
    return waits.length > 0 ? Effect.all(waits, { concurrency: "unbounded", discard: true }) : undefined
  }

/** A message is a baked call whose `action` is the event's name. */
export interface Bus {
  /** For a server with a limit of its own. It runs at once, where `publish` waits for the commit. */
  readonly checkSize?: (message: string) => Effect.Effect<void, TooLarge>
  readonly publish: (message: string) => Effect.Effect<void>
  /**
   * `onGap` is called when messages may have been missed. The subscription goes on. A bus may pass on messages that
   * match none of the `patterns`.
   */
  readonly subscribe: (
    onMessage: OnMessage,
    onGap: () => void,
    patterns: ReadonlyArray<string>,
  ) => Effect.Effect<void, never, Scope.Scope>
}

let unread = 0

/** A burst would fill the subscribers' backlogs before they could run at all, so now and then it lets them. */
export const yieldInBurst = (text: string): Effect.Effect<void> => {
  unread += text.length
  if (unread < 65_536) return Effect.void
  unread = 0
  return Effect.yieldNow
}

export const logUnreadable = (reason: string): Effect.Effect<void> =>
  Effect.logWarning("An event cannot be read", reason)

/** On PostgreSQL, a character outside ASCII travels as six, which it does not take in memory. */
const measure = (text: string, message: Baked): number =>
  text.includes("\\u") ? JSON.stringify(message).length : text.length

/** Passes on a message from the network. What is no baked call is logged and skipped. */
export const readMessage = (text: string, onMessage: OnMessage): Effect.Effect<void> =>
  Effect.try({ try: () => JSON.parse(text) as unknown, catch: () => ({ message: "It is not JSON" }) }).pipe(
    Effect.flatMap(parse),
    Effect.matchEffect({
      onSuccess: (message) => onMessage(message, measure(text, message)) ?? Effect.void,
      onFailure: ({ message }) => logUnreadable(message),
    }),
  )

/** By default, a broadcast stays in the process. */
export const Bus = Context.Reference<Bus>("stagecraft/events/Bus", {
  defaultValue: () => {
    const listeners = new Set<OnMessage>()
    return {
      publish: (text) =>
        Effect.suspend(() => {
          if (listeners.size === 0) return Effect.void
          return deliverToAll(listeners)(JSON.parse(text) as Baked, text.length) ?? yieldInBurst(text)
        }),
      subscribe: (onMessage) =>
        Effect.acquireRelease(
          Effect.sync(() => void listeners.add(onMessage)),
          () => Effect.sync(() => listeners.delete(onMessage)),
        ),
    }
  },
})

export interface Subscription {
  readonly group: string
  readonly patterns: ReadonlyArray<string>
  readonly action: Action.Any
  /** In milliseconds. */
  readonly throttle: number | undefined
  readonly debounce: number | undefined
  readonly concurrency: number | undefined
  readonly attempts: number | undefined
}

export interface DurableTransport {
  /** Gives the groups that the event is for: all that have subscribed, or `only`. `event` carries the payload. */
  readonly emit: (
    message: Baked,
    event: Action.Any,
    only?: string,
  ) => Effect.Effect<ReadonlyArray<string>, TooLarge | Unavailable>
  readonly subscribe: (subscription: Subscription) => Effect.Effect<void, Unavailable, Scope.Scope>
}

/** What `emit` and `subscribe` need. Every job store gives it. Its members are not public. */
export class Durable extends Context.Service<Durable, unknown>()("stagecraft/events/Durable") {}

export const durable = Durable.useSync((transport) => transport as DurableTransport)

/** Passes emitted events to and from a system that does not share the job store. */
export interface Relay {
  /** Sends the event to each group there, but for those that the job store has `served`. */
  readonly emit: (message: Baked, served: ReadonlyArray<string>) => Effect.Effect<void>
  /** Hands the group's events from there to `store`. */
  readonly subscribe: (
    subscription: Subscription,
    store: (message: Baked) => Effect.Effect<unknown, TooLarge | Unavailable>,
  ) => Effect.Effect<void, never, Scope.Scope>
}

export const Relay = Context.Reference<Relay | undefined>("stagecraft/events/Relay", { defaultValue: () => undefined })

/** The call of a subscriber. It finds the event's name in `meta.event`. */
export const callFor = (action: string, message: Baked): Baked => ({
  ...message,
  action,
  meta: { ...message.meta, event: message.action },
})

/** What a caller knows of a subscription. It imports none of the code that serves one. */
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as Action from "../core/Action.ts"
import type * as Output from "../core/Output.ts"
import { streamSchema } from "../core/toolkit/client.ts"
import type { Event } from "./event.ts"

export type Watched<E> = E extends Event
  ? {
      /** The event's name. */
      readonly event: E["name"]
      /** The event's payload, decoded. */
      readonly payload: E["payload"]["Type"]
    }
  : never

/** The contract of an action whose result is a stream of these events. */
export interface Contract<Name extends string, On extends ReadonlyArray<Event>> extends Action.Contract<
  Name,
  {},
  Output.Streamed<Watched<On[number]>, never, On[number]["payload"]["DecodingServices"]>,
  never
> {
  readonly "~events"?: On
}

interface Signature {
  readonly description: string
  readonly hints: { readonly readOnly: true }
  readonly output: Output.Streamed<unknown, unknown>
}

/** By output, which a contract keeps under `Action.prefix`. */
const eventsByOutput = new WeakMap<Schema.Constraint, ReadonlyArray<Event>>()

export const findEvents = (action: Action.Any): ReadonlyArray<Event> | undefined => eventsByOutput.get(action.output)

export const makeSignature = (events: ReadonlyArray<Event>, description: string | undefined): Signature => {
  const names = new Set(events.map(({ name }) => name))
  const output = streamSchema<Signature["output"]>({
    item: Schema.Union(events.map(({ name, payload }) => Schema.Struct({ event: Schema.Literal(name), payload }))),
    isUnknown: (json) =>
      Predicate.hasProperty(json, "event") && typeof json.event === "string" && !names.has(json.event),
  })
  eventsByOutput.set(output, events)
  return {
    description: description ?? `Watch ${[...names].join(", ")}`,
    hints: { readOnly: true },
    output,
  }
}

/**
 * Defines a subscription for its callers, with none of its rules. `Events.implement` gives it those.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Events } from "stagecraft/events"
 *
 * const created = Events.make("todo.created", { id: Schema.Int })
 *
 * const WatchTodos = Events.contract("todos.watch", [created], { authenticated: true })
 * ```
 */
export const contract = <const Name extends string, const On extends ReadonlyArray<Event>>(
  name: Name,
  events: On,
  options: {
    /** For API docs. The default names the events. */
    readonly description?: string
    /** Tells API docs that a caller must be signed in. The implementation must then list `Rule.authenticated`. */
    readonly authenticated?: boolean
  } = {},
): Contract<Name, On> => {
  const code = ["rules", "eventRules"].find((key) => key in options)
  if (code) throw new TypeError(`Events.contract("${name}"): ${code} belongs in Events.implement`)
  const authenticated = options.authenticated === true
  return Action.contract(name, { ...makeSignature(events, options.description), authenticated }) as never
}

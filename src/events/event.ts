import type * as Schema from "effect/Schema"
import * as Action from "../core/Action.ts"
import type { NeedsIfAny } from "../shared/needs.ts"

/** An event's name and the schema of its payload, from `Events.make`. */
export interface Event<Name extends string = string, Fields extends Schema.Struct.Fields = Schema.Struct.Fields> {
  /** The event's name, such as `todo.created`. */
  readonly name: Name
  /** The schema of the payload. */
  readonly payload: Schema.Struct<Fields>
  /** An event travels as a baked call of this. */
  readonly "~carrier": Action.Any
}

/**
 * Defines an event. The payload is a record of schemas, as an action's input is.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Events } from "stagecraft/events"
 *
 * const created = Events.make("todo.created", { id: Schema.Int })
 * ```
 */
export const make = <const Name extends string, const Fields extends Schema.Struct.Fields = {}>(
  name: Name,
  payload?: Fields,
): Event<Name, Fields> &
  NeedsIfAny<Schema.Struct.DecodingServices<Fields> | Schema.Struct.EncodingServices<Fields>> => {
  const carrier = Action.contract(name, { input: payload ?? ({} as Fields) })
  return { name, payload: carrier.input, "~carrier": carrier as Action.Any } as never
}

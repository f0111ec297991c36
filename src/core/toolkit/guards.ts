/** What a transport cannot carry. */
import * as Effect from "effect/Effect"
import type * as Action from "../Action.ts"
import { TooLarge } from "../errors.ts"
import { definitionOf, shownFields } from "../internal/action/definition.ts"
import { binaryOf } from "../internal/input/shape.ts"
import type { Limits } from "../Limits.ts"

export const tooLarge = (what: string, most: number, limit: keyof Limits): TooLarge =>
  new TooLarge({ message: `${what} is over ${most} bytes (the limit "${limit}")` })

/** The message as text, unless it is too large to send. */
export const serializeMessage = (message: unknown, most: number): Effect.Effect<string, TooLarge> => {
  const text = JSON.stringify(message)
  // A UTF-16 unit takes three bytes at most, so most messages need no counting.
  return text.length * 3 <= most || new TextEncoder().encode(text).length <= most
    ? Effect.succeed(text)
    : Effect.fail(tooLarge("The message", most, "messageBytes"))
}

/** For adapters that carry one JSON value each way. */
export const assertNoStreams = (owner: string, actions: Iterable<Action.Any>): void => {
  for (const action of actions) {
    if (definitionOf(action).streaming)
      throw new TypeError(`${owner}: ${action.name} gives a stream, which cannot be carried here`)
  }
}

/** For adapters whose input is JSON alone. */
export const assertNoFiles = (owner: string, actions: Iterable<Action.Any>): void => {
  for (const action of actions) {
    const file = shownFields(definitionOf(action)).find((field) => binaryOf(field) && !field.optional)
    if (file)
      throw new TypeError(`${owner}: ${action.name} needs a file as "${file.name}", which cannot be carried here`)
  }
}

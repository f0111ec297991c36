/** What a transport cannot carry. */
import * as Effect from "effect/Effect"
import { TooLarge } from "../errors.ts"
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

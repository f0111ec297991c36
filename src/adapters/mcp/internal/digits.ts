/**
 * Effect's server hands a tool its arguments parsed, and nothing that tells which message they came in. So arguments
 * that parsing may round pass through it as text, inside the message itself.
 */
import { randomUUID } from "node:crypto"
import * as Arr from "effect/Array"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Stream from "effect/Stream"
import * as Str from "effect/String"
import { once } from "../../../shared/once.ts"
import { parseExactly } from "../../shared/exactJson.ts"

/** No client can know it, so none can hide arguments under it from a gateway. */
const textKey = once(randomUUID)

interface ToolCall {
  readonly params: { arguments: object }
}

const isToolCall = (message: unknown): message is ToolCall =>
  Predicate.isObject(message) &&
  message.method === "tools/call" &&
  Predicate.isObject(message.params) &&
  Predicate.isObject(message.params.arguments)

/** A message or a batch, for the server. Undefined where it can go as it is. */
export const keepDigits = (text: string): string | undefined => {
  const exact = parseExactly(text)
  if (exact === undefined) return undefined
  const rewrite = (): string | undefined => {
    const json: unknown = JSON.parse(text)
    const exactMessages = [exact].flat()
    let isChanged = false
    for (const [index, message] of [json].flat().entries()) {
      const exactMessage = exactMessages[index]
      if (!isToolCall(message) || !isToolCall(exactMessage)) continue
      const written = JSON.stringify(exactMessage.params.arguments)
      if (written === JSON.stringify(message.params.arguments)) continue
      message.params.arguments = { [textKey()]: written }
      isChanged = true
    }
    return isChanged ? JSON.stringify(json) : undefined
  }
  // What is too deep to write is refused later, by the limit on depth.
  return Result.getOrUndefined(Result.try(rewrite))
}

/** A call's arguments from what the server hands over. `exact` is for `toSource`. */
export const readArguments = (given: unknown): { readonly json: unknown; readonly exact?: unknown } => {
  const text = Predicate.isObject(given) ? given[textKey()] : undefined
  return typeof text === "string" ? { json: JSON.parse(text), exact: parseExactly(text) } : { json: given }
}

/** The server refuses a longer line, so no more of one is held back. */
const longestLine = 16 * 1024 * 1024

const utf8 = new TextEncoder()

/** `keepDigits` for each line. A last one with no line break is no message. */
export const keepDigitsInLines = <E>(bytes: Stream.Stream<Uint8Array, E>): Stream.Stream<Uint8Array, E> =>
  Stream.decodeText(bytes).pipe(
    Stream.mapAccum(
      () => "",
      (begun, text) => {
        const lines = Str.split(text, "\n")
        lines[0] = begun + lines[0]
        const rest = Arr.lastNonEmpty(lines)
        const whole = Arr.initNonEmpty(lines).map((line) => `${keepDigits(line) ?? line}\n`)
        return rest.length > longestLine ? ["", [...whole, rest]] : [rest, whole]
      },
    ),
    Stream.map((text) => utf8.encode(text)),
  )

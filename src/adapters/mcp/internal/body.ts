/** A look at a request's body, before the server has it. */
import * as ByteSize from "effect/ByteSize"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { MaxBodySize } from "effect/http/HttpIncomingMessage"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { TooLarge } from "../../../core/errors.ts"
import { tooLarge } from "../../../core/toolkit/input.ts"
import { parseExactly } from "../../shared/exactJson.ts"

export interface Body {
  readonly isBatch: boolean
  readonly callsTool: boolean
  /** Of a lone call whose numbers may have been rounded, from `parseExactly`. */
  readonly exactArguments: unknown
}

/** Effect's server hands a tool its arguments parsed, so their digits go beside it. */
export const ExactArguments = Context.Reference<unknown>("stagecraft/mcp/ExactArguments", {
  defaultValue: () => undefined,
})

// A session stores its client's `initialize` message, and anyone may open one.
const initializeLength = 65_536

/** The request keeps the text that is read here, for the server to read again. */
export const readBody = Effect.fnUntraced(function* (
  request: HttpServerRequest,
  bodyBytes: number,
): Effect.fn.Return<Body, TooLarge> {
  const overLimit = (): TooLarge => tooLarge("The body", bodyBytes, "bodyBytes")
  if (Number(request.headers["content-length"]) > bodyBytes) return yield* overLimit()
  const text = yield* Effect.mapError(
    Effect.provideService(request.text, MaxBodySize, ByteSize.bytes(bodyBytes)),
    overLimit,
  )
  const json = Result.getOrUndefined(Result.try((): unknown => JSON.parse(text)))
  const has = (method: string): boolean =>
    [json].flat().some((message) => Predicate.isObject(message) && message.method === method)
  if (text.length > initializeLength && has("initialize"))
    return yield* new TooLarge({ message: `initialize is over ${initializeLength} characters` })
  const exact = parseExactly(text) as { readonly params?: { readonly arguments?: unknown } } | undefined
  return { isBatch: Array.isArray(json), callsTool: has("tools/call"), exactArguments: exact?.params?.arguments }
})

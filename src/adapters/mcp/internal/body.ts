/** A look at a request's body, before the server has it. */
import * as ByteSize from "effect/ByteSize"
import * as Effect from "effect/Effect"
import { MaxBodySize } from "effect/http/HttpIncomingMessage"
import type { HttpServerError } from "effect/http/HttpServerError"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { type InvalidInput, TooLarge } from "../../../core/errors.ts"
import { invalidAt, tooLarge } from "../../../core/toolkit/input.ts"
import { keepDigits } from "./digits.ts"

export interface Body {
  readonly isBatch: boolean
  readonly callsTool: boolean
  /** The request for the server to read. */
  readonly request: HttpServerRequest
}

// A session stores its client's `initialize` message, and anyone may open one.
const initializeLength = 65_536

/** Effect tells a body over its limit from a broken one by the message alone, which each of its hosts words its own way. */
const isOverLimit = ({ reason }: HttpServerError): boolean =>
  reason.cause instanceof Error && /^(maxBytes exceeded|Request body exceeds)/.test(reason.cause.message)

/** `modify` cannot change a body. */
const withText = (request: HttpServerRequest, text: string): HttpServerRequest =>
  Object.create(request, { text: { value: Effect.succeed(text) } }) as HttpServerRequest

/** The request keeps the text that is read here, for the server to read again. */
export const readBody = Effect.fnUntraced(function* (
  request: HttpServerRequest,
  bodyBytes: number,
): Effect.fn.Return<Body, InvalidInput | TooLarge> {
  const overLimit = (): TooLarge => tooLarge("The body", bodyBytes, "bodyBytes")
  if (Number(request.headers["content-length"]) > bodyBytes) return yield* overLimit()
  const text = yield* Effect.mapError(
    Effect.provideService(request.text, MaxBodySize, ByteSize.bytes(bodyBytes)),
    (error) => (isOverLimit(error) ? overLimit() : invalidAt([], "The request's body ended early")),
  )
  const json = Result.getOrUndefined(Result.try((): unknown => JSON.parse(text)))
  const has = (method: string): boolean =>
    [json].flat().some((message) => Predicate.isObject(message) && message.method === method)
  if (text.length > initializeLength && has("initialize"))
    return yield* new TooLarge({ message: `initialize is over ${initializeLength} characters` })
  const kept = keepDigits(text)
  return {
    isBatch: Array.isArray(json),
    callsTool: has("tools/call"),
    request: kept === undefined ? request : withText(request, kept),
  }
})

/** From a response that is no success to the error that the client fails with. */
import * as Effect from "effect/Effect"
import type { HttpClientResponse } from "effect/http/HttpClientResponse"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import type * as Action from "../../../core/Action.ts"
import { InternalError } from "../../../core/InternalError.ts"
import { decodeError } from "../../../core/toolkit/client.ts"

const tags: Readonly<Record<number, string>> = {
  400: "InvalidInput",
  401: "Unauthorized",
  403: "Forbidden",
  404: "NotFound",
  409: "Conflict",
  413: "TooLarge",
  429: "RateLimited",
  502: "Unavailable",
  503: "Unavailable",
  504: "Timeout",
}

const fieldsIn = (json: unknown): Readonly<Record<string, unknown>> => (Predicate.isObject(json) ? json : {})

/** The JSON form of the built-in error that the status stands for. */
const byStatus = ({ status, headers }: HttpClientResponse, message: string): object => ({
  // A 504 with no request id is from a proxy, which has had no answer.
  _tag: status === 504 && headers["x-request-id"] === undefined ? "Unavailable" : tags[status],
  message,
  issues: [],
  ...(/^\d+$/.test(headers["retry-after"] ?? "") && { retryAfterSeconds: Number(headers["retry-after"]) }),
})

export const failureOf = Effect.fnUntraced(function* (
  action: Action.Any,
  response: HttpClientResponse,
  readError: ((body: unknown) => unknown) | undefined,
): Effect.fn.Return<never, unknown> {
  const body = yield* Effect.orElseSucceed(response.json, () => null)
  const top = fieldsIn(body)
  const inner = fieldsIn(top.error)
  // A proxy's answer is not in the form that `readError` expects.
  const read = readError && Result.getOrUndefined(Result.try(() => readError(body)))
  const error = fieldsIn(read ?? (inner._tag === undefined ? inner.details : inner))
  const message =
    [error.message, inner.message, top.message, top.detail, top.error].find(Predicate.isString) ??
    `The server answered ${response.status}`
  const decode = (json: object): Effect.Effect<never, unknown> =>
    decodeError(action, json, message, response.headers["x-request-id"] ?? "")
  const fallback = byStatus(response, message)
  const isUnknown = (failure: unknown): boolean => failure instanceof InternalError
  return yield* decode(error).pipe(
    Effect.catchIf(isUnknown, () => decode({ ...fallback, ...error })),
    Effect.catchIf(isUnknown, () => decode(fallback)),
  )
})

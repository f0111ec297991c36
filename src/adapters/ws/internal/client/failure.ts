/** From the error of an answer to the error that the client fails with. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import type * as Action from "../../../../core/Action.ts"
import { InternalError } from "../../../../core/InternalError.ts"
import { decodeError } from "../../../../core/toolkit/client.ts"
import { codes } from "../protocol.ts"

const tags: Readonly<Record<string, string>> = {
  [codes.method]: "NotFound",
  [codes.params]: "InvalidInput",
  401: "Unauthorized",
  403: "Forbidden",
  404: "NotFound",
  409: "Conflict",
  413: "TooLarge",
  429: "RateLimited",
  503: "Unavailable",
  504: "Timeout",
}

const fieldsIn = (json: unknown): Readonly<Record<string, unknown>> => (Predicate.isObject(json) ? json : {})

/** Where the ErrorHandler's body does not name the error, the code does. */
export const failureOf = (
  action: Action.Any,
  json: unknown,
  readError: ((body: unknown) => unknown) | undefined,
): Effect.Effect<never, unknown> => {
  const { code, message: given, data } = fieldsIn(json)
  const message = Predicate.isString(given) ? given : `The server answered ${String(code)}`
  const body = fieldsIn(data)
  const inner = fieldsIn(body.error)
  // The protocol's own errors have no body in the form that `readError` expects.
  const read = readError && Result.getOrUndefined(Result.try(() => readError(data)))
  const error = fieldsIn(read ?? (inner._tag === undefined ? inner.details : inner))
  const requestId = [body.requestId, inner.requestId].find(Predicate.isString) ?? ""
  const decode = (fields: object): Effect.Effect<never, unknown> => decodeError(action, fields, message, requestId)
  const fallback = { _tag: tags[String(code)], message, issues: [] }
  const isUnknown = (failure: unknown): boolean => failure instanceof InternalError
  return decode(error).pipe(
    Effect.catchIf(isUnknown, () => decode({ ...fallback, ...error })),
    Effect.catchIf(isUnknown, () => decode(fallback)),
  )
}

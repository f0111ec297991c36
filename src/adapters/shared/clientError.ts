/** For clients: from an ErrorHandler's body to the error that a call fails with. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import type * as Action from "../../core/Action.ts"
import { InternalError } from "../../core/InternalError.ts"
import { decodeError } from "../../core/toolkit/client.ts"

const tags: Readonly<Record<number, string>> = {
  400: "InvalidInput",
  401: "Unauthorized",
  403: "Forbidden",
  404: "NotFound",
  409: "Conflict",
  412: "Conflict",
  413: "TooLarge",
  429: "RateLimited",
  502: "Unavailable",
  503: "Unavailable",
  504: "Timeout",
}

interface Refusal {
  /** It picks a built-in error where the body names none. */
  readonly status: number
  readonly body: unknown
  /** For a body that has none. */
  readonly message: string
  readonly requestId?: string | undefined
  readonly retryAfterSeconds?: number | undefined
}

export const readFields = (json: unknown): Readonly<Record<string, unknown>> => (Predicate.isObject(json) ? json : {})

export const unreadable = (action: Action.Any, reason: string): Effect.Effect<never> =>
  Effect.die(new TypeError(`The answer to ${action.name} ${reason}`))

export const failWith = (
  action: Action.Any,
  { status, body, retryAfterSeconds, ...given }: Refusal,
  readError: ((body: unknown) => unknown) | undefined,
): Effect.Effect<never, unknown> => {
  const top = readFields(body)
  const inner = readFields(top.error)
  // The answer of a proxy, or of the protocol itself, is not in the form that `readError` expects.
  const read = readError && Result.getOrUndefined(Result.try(() => readError(body)))
  const error = readFields(read ?? (inner._tag === undefined ? inner.details : inner))
  const message =
    [error.message, inner.message, top.message, top.detail, top.error].find(Predicate.isString) ?? given.message
  const requestId = [given.requestId, top.requestId, inner.requestId].find(Predicate.isString) ?? ""
  const decode = (json: object): Effect.Effect<never, unknown> => decodeError(action, json, message, requestId)
  const fallback = {
    _tag: tags[status],
    message,
    issues: [],
    ...(retryAfterSeconds !== undefined && { retryAfterSeconds }),
  }
  const isUnknown = (failure: unknown): boolean => failure instanceof InternalError
  return decode(error).pipe(
    Effect.catchIf(isUnknown, () => decode({ ...fallback, ...error })),
    Effect.catchIf(isUnknown, () => decode(fallback)),
  )
}

/** From a response that is no success to the error that the client fails with. */
import * as Effect from "effect/Effect"
import type { HttpClientResponse } from "effect/http/HttpClientResponse"
import type * as Action from "../../../../core/Action.ts"
import { failWith } from "../../../shared/clientError.ts"

export const failWithAnswer = (
  action: Action.Any,
  { status, headers }: Pick<HttpClientResponse, "status" | "headers">,
  body: unknown,
  readError: ((body: unknown) => unknown) | undefined,
): Effect.Effect<never, unknown> => {
  const { "x-request-id": requestId, "retry-after": retryAfter = "" } = headers
  const refusal = {
    // A 504 with no request id is from a proxy, which has had no answer.
    status: status === 504 && requestId === undefined ? 503 : status,
    message: `The server answered ${status}`,
    requestId,
    retryAfterSeconds: /^\d+$/.test(retryAfter) ? Number(retryAfter) : undefined,
  }
  return failWith(action, { ...refusal, body }, readError)
}

export const readFailure = (
  action: Action.Any,
  response: HttpClientResponse,
  readError: ((body: unknown) => unknown) | undefined,
): Effect.Effect<never, unknown> =>
  Effect.flatMap(
    Effect.orElseSucceed(response.json, () => null),
    (body) => failWithAnswer(action, response, body, readError),
  )

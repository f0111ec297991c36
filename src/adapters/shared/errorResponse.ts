/** For adapters that add routes to an Effect HttpRouter: a refusal, through the ErrorHandler, as a response. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import { respondOutsideCall } from "../../core/toolkit/outcome.ts"
import { bodyText } from "./body.ts"

export const errorResponse = (
  cause: Cause.Cause<unknown>,
  transport: string,
): Effect.Effect<HttpServerResponse.HttpServerResponse> =>
  Effect.map(respondOutsideCall(cause, { transport }), (outcome) =>
    HttpServerResponse.text(bodyText(outcome) ?? "", {
      status: outcome.status,
      headers: { "content-type": "application/json", ...outcome.headers, "x-request-id": outcome.requestId },
    }),
  )

/** For adapters that add routes to an Effect HttpRouter: a refusal, through the ErrorHandler, as a response. */
import * as Effect from "effect/Effect"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Adapter from "../../core/Adapter.ts"
import { bodyText } from "./body.ts"

export const errorResponse = (
  error: unknown,
  transport: string,
): Effect.Effect<HttpServerResponse.HttpServerResponse> =>
  Effect.map(Adapter.refuse(error, { transport }), (outcome) =>
    HttpServerResponse.text(bodyText(outcome) ?? "", {
      status: outcome.status,
      headers: { "content-type": "application/json", ...outcome.headers, "x-request-id": outcome.requestId },
    }),
  )

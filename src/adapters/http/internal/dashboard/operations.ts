/** How the operations are served to the dashboard's page. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Layer from "effect/Layer"
import * as Action from "../../../../core/Action.ts"
import { ErrorHandler } from "../../../../core/ErrorHandler.ts"
import { ResponseHandler } from "../../../../core/ResponseHandler.ts"
import { TransportError } from "../../../../core/toolkit/outcome.ts"
import type { Middleware } from "../../route.ts"

/** By `x-dashboard` the page tells an operation's answer from that of a proxy or a middleware, whatever its status. */
const marked = (response: ResponseHandler.Response): ResponseHandler.Response => ({
  ...response,
  headers: { ...response.headers, "cache-control": "no-store", "x-dashboard": "1" },
})

const handlers = Layer.succeedContext(
  Context.make(ResponseHandler, {
    style: "bare",
    handle: (result) => Effect.map(ResponseHandler.defaultValue().handle(result), marked),
  }).pipe(
    Context.add(ErrorHandler, {
      style: "problem",
      handle: (failure) => Effect.map(ErrorHandler.defaultValue().handle(failure), marked),
    }),
  ),
)

/** The page reads the default forms, whatever handlers the app has. */
export const asJson = (action: Action.Any): Action.Any =>
  Action.override(handlers)(action as Action.Action<string, {}, unknown, unknown, never, Action.Frame>)

/**
 * Another site's page cannot send JSON unless CORS lets it. The API's own cookie is guarded already, but a host's
 * session, such as Express's, is not.
 */
export const jsonOnly: Middleware = (app) =>
  HttpServerRequest.use(({ headers }) =>
    /^application\/json\s*(;|$)/i.test(headers["content-type"] ?? "")
      ? app
      : Effect.fail(new TransportError(415, "UnsupportedMediaType", "The dashboard takes application/json alone")),
  )

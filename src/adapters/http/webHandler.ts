/** The host for Hono and all else that speaks the web's Request and Response. */
import * as Effect from "effect/Effect"
import * as HttpEffect from "effect/http/HttpEffect"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Action from "../../core/Action.ts"
import type { Api } from "./api.ts"
import { makeEffectHost } from "./internal/effectHost.ts"
import { makeEndpoints, notFound } from "./internal/endpoints.ts"
import { withoutRequestSpans } from "./internal/listener.ts"
import { middlewareOf } from "./internal/middleware.ts"
import { startOnce } from "./internal/startOnce.ts"

export interface WebHandler {
  (request: Request): Promise<Response>
  /** Closes the Layer. */
  readonly dispose: () => Promise<void>
}

/** The Layer is built at the first request. */
export const webHandler = <T extends Action.Any, Provides = never>(
  api: Api<T>,
  ...[layer]: [Action.Services<T>] extends [never]
    ? [layer?: Layer.Layer<Provides, unknown>]
    : [layer: Layer.Layer<Action.Services<T>, unknown>]
): WebHandler => {
  const make = Effect.gen(function* () {
    const endpoints = yield* makeEndpoints(api)
    const host = makeEffectHost(endpoints, middlewareOf(api.options))
    const app = HttpServerRequest.use(({ method, url }) => host.app(endpoints.find(method, url) ?? notFound))
    return HttpEffect.toWebHandlerWith<never, HttpServerRequest | Scope.Scope>(
      yield* withoutRequestSpans(Effect.context()),
    )(app)
  })
  const { start, dispose } = startOnce(make, layer as Layer.Layer<never, unknown> | undefined)
  return Object.assign(async (request: Request) => (await start())(request), { dispose })
}

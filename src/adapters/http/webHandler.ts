/** The host for Hono and all else that speaks the web's Request and Response. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as HttpEffect from "effect/http/HttpEffect"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import type * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import type * as Action from "../../core/Action.ts"
import { assertImplemented } from "../../core/toolkit/contract.ts"
import type { Api } from "./api.ts"
import { type App, makeEffectHost } from "./internal/effectHost.ts"
import { makeEndpoints, notFound } from "./internal/endpoints.ts"
import { keepWebHeaders } from "./internal/hostHeaders.ts"
import { withoutRequestSpans } from "./internal/listener.ts"
import { middlewareOf } from "./internal/middleware.ts"
import { startOnce } from "./internal/startOnce.ts"

/** What the host knows beyond the Request. */
interface WebHost {
  /** Of the peer on the socket. `trustedProxies` decides whether its forwarded headers count. */
  readonly address?: string | undefined
  /** What the host has set for this response, such as Hono's `context.res.headers`. The answer's are joined into it. */
  readonly responseHeaders?: Headers | undefined
}

export interface WebHandler {
  (request: Request, host: WebHost): Promise<Response>
  // This one lets the handler go straight to a runtime that passes a second argument of its own.
  (request: Request): Promise<Response>
  /** Closes the Layer. */
  readonly dispose: () => Promise<void>
}

const PeerAddress = Context.Reference<string | undefined>("stagecraft/http/PeerAddress", {
  defaultValue: () => undefined,
})

const withAddress = (app: App): App =>
  PeerAddress.use((address) =>
    address === undefined
      ? app
      : Effect.updateService(app, HttpServerRequest, (request) =>
          request.modify({ remoteAddress: Option.some(address) }),
        ),
  )

/** Deferred work runs as the scope closes. That gets a fiber of its own, as the request's signal interrupts this one. */
const closingDetached = (app: App): App =>
  Effect.suspend(() => {
    const scope = Scope.makeUnsafe()
    return Effect.andThen(
      Effect.addFinalizer((exit) => Effect.forkDetach(Scope.close(scope, exit), { startImmediately: true })),
      Scope.provide(app, scope),
    )
  })

/** The Layer is built at the first request. */
export const webHandler = <T extends Action.Any, Provides = never>(
  api: Api<T>,
  ...[layer]: [Action.Services<T>] extends [never]
    ? [layer?: Layer.Layer<Provides, unknown>]
    : [layer: Layer.Layer<Action.Services<T>, unknown>]
): WebHandler => {
  assertImplemented(api.routes.map(({ action }) => action))
  const make = Effect.gen(function* () {
    const endpoints = yield* makeEndpoints(api)
    const host = makeEffectHost(endpoints, middlewareOf(api.options))
    const app = HttpServerRequest.use(({ method, url }) => host.app(endpoints.find(method, url) ?? notFound))
    return HttpEffect.toWebHandlerWith<never, HttpServerRequest | Scope.Scope>(
      yield* withoutRequestSpans(Effect.context()),
    )(closingDetached(withAddress(app)))
  })
  const { start, dispose } = startOnce(make, layer as Layer.Layer<never, unknown> | undefined)
  const handler = async (request: Request, host?: WebHost): Promise<Response> => {
    // Bun's second argument is its server, whose `address` is an object.
    const address = typeof host?.address === "string" ? host.address : undefined
    const response = await (await start())(request, Context.make(PeerAddress, address))
    if (host?.responseHeaders) keepWebHeaders(host.responseHeaders, response.headers)
    return response
  }
  return Object.assign(handler, { dispose })
}

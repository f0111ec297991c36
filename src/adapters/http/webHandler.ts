/** The host for Hono and all else that speaks the web's Request and Response. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as HttpEffect from "effect/http/HttpEffect"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import type * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import { Scheduler } from "effect/Scheduler"
import type * as Scope from "effect/Scope"
import type * as Action from "../../core/Action.ts"
import { assertImplemented } from "../../core/toolkit/actions/contract.ts"
import type { MissingServices } from "../../core/toolkit/missing.ts"
import type { Api } from "./api.ts"
import { type App, makeEffectHost } from "./internal/hosts/effect.ts"
import { keepWebHeaders } from "./internal/hosts/headers.ts"
import { withoutRequestSpans } from "./internal/hosts/listener.ts"
import { composeMiddleware } from "./internal/hosts/middleware.ts"
import { startOnce } from "./internal/hosts/startOnce.ts"
import { makeTracking, makeWork, type Work } from "./internal/hosts/webWork.ts"
import {
  asEncoded,
  holdRequest,
  isWorkerd,
  type WaitUntil,
  warnOfSharedSockets,
  withRequestScheduler,
} from "./internal/hosts/workerd.ts"
import { makeEndpoints, notFound } from "./internal/server/endpoints.ts"

/** A request's context in a runtime that stops at the response, such as the `ctx` of a Cloudflare Worker. */
interface ExecutionContext {
  /** Keeps the runtime alive until a promise settles. */
  readonly waitUntil: WaitUntil
}

/** What the host knows beyond the Request. */
interface WebHost {
  /** The network address of the peer on the socket. `trustedProxies` decides whether its forwarded headers count. */
  readonly address?: string | undefined
  /** What the host has set for this response, such as Hono's `context.res.headers`. The answer's are joined into it. */
  readonly responseHeaders?: Headers | undefined
  /** Is given a promise that settles when the call's stream and deferred work have ended. It is called as a method. */
  readonly waitUntil?: WaitUntil | undefined
}

/** A function from a web Request to a Response, from `Http.webHandler`. */
export interface WebHandler {
  (request: Request, host: WebHost): Promise<Response>
  /** As the `fetch` of a Worker. `env` is not read. */
  (request: Request, env: unknown, context: ExecutionContext): Promise<Response>
  // This one lets the handler go straight to a runtime that passes a second argument of its own.
  (request: Request): Promise<Response>
  /** Closes the Layer, once calls in flight and deferred work have ended. They have 20 seconds. */
  readonly dispose: () => Promise<void>
}

const withAddress = (app: App, address: unknown): App =>
  // Bun's second argument is its server, whose `address` is an object.
  typeof address === "string"
    ? Effect.updateService(app, HttpServerRequest, (request) => request.modify({ remoteAddress: Option.some(address) }))
    : app

/** The app as one request runs it. */
class RequestApp extends Context.Service<RequestApp, App>()("stagecraft/http/RequestApp") {}

const toWebHandler = (
  context: Context.Context<never>,
): ((request: Request, own: Context.Context<RequestApp>) => Promise<Response>) =>
  HttpEffect.toWebHandlerWith<never, RequestApp | HttpServerRequest | Scope.Scope>(context)(
    RequestApp.use((app) => app),
  )

/**
 * Serves an API as a function from a web Request to a Response, for Hono, Bun, Deno or a Worker. `layer` gives the
 * actions' services, and is built at the first request.
 *
 * @example
 * ```ts
 * import { Http } from "stagecraft/http"
 *
 * const handler = Http.webHandler(Http.api([Http.health()]))
 *
 * const response = await handler(new Request("http://localhost/health"))
 * ```
 */
export const webHandler = <T extends Action.Any, Provides = never>(
  api: Api<T>,
  ...[layer]: [Action.Services<T>] extends [never]
    ? [layer?: Layer.Layer<Provides, unknown>]
    : [layer: Layer.Layer<Action.Services<T>, unknown> | MissingServices<T, Provides>]
): WebHandler => {
  assertImplemented(api.routes.map(({ action }) => action))
  const make = Effect.gen(function* () {
    const endpoints = yield* makeEndpoints(api)
    const host = makeEffectHost(endpoints, composeMiddleware(api.options))
    const app = HttpServerRequest.use(({ method, url }) => host.app(endpoints.find(method, url) ?? notFound))
    const context = yield* withoutRequestSpans(Effect.context())
    const asWork = yield* makeTracking
    const usual = toWebHandler(context)
    let requests = 0
    return (request: Request, address: unknown, work: Work): Promise<Response> => {
      const own = Context.make(RequestApp, asWork(withAddress(app, address), work))
      if (!isWorkerd()) return usual(request, own)
      if (++requests === 2) Effect.runForkWith(context)(warnOfSharedSockets(context))
      // The fiber of a streamed body has only the context that the handler was made with.
      return withRequestScheduler(work.ended, (scheduler) =>
        toWebHandler(Context.add(context, Scheduler, scheduler))(request, own).then(asEncoded),
      )
    }
  })
  const { start, dispose } = startOnce(make, layer as Layer.Layer<never, unknown> | undefined)
  const handler = async (request: Request, second?: unknown, third?: unknown): Promise<Response> => {
    // A Worker's `env` has the names that its owner chose, and one may be `address`.
    const host = (Predicate.hasProperty(third, "waitUntil") ? third : second) as WebHost | undefined
    const work = makeWork()
    const end = work.begin()
    try {
      const waitUntil: WaitUntil = (promise) => host?.waitUntil?.(promise)
      if (isWorkerd()) holdRequest(work.ended, waitUntil)
      else waitUntil(work.ended)
      const response = await (await start())(request, host?.address, work)
      if (host?.responseHeaders) keepWebHeaders(host.responseHeaders, response.headers)
      return response
    } finally {
      end()
    }
  }
  return Object.assign(handler, { dispose })
}

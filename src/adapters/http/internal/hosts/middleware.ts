/** An API's options as Effect middleware, the outermost first. */
import * as Effect from "effect/Effect"
import * as HttpEffect from "effect/http/HttpEffect"
import * as HttpMiddleware from "effect/http/HttpMiddleware"
import * as HttpServerRequest from "effect/http/HttpServerRequest"
import * as IpNetwork from "effect/net/IpNetwork"
import * as Option from "effect/Option"
import { envelopeHeader } from "../../../../core/toolkit/outcome.ts"
import type { ApiOptions } from "../../api.ts"
import type { Middleware } from "../../route.ts"
import { pathOf } from "../server/exchange.ts"

/** The query stays out, as it may hold secrets. */
const accessLog: Middleware = (app) =>
  HttpServerRequest.HttpServerRequest.use((request) => {
    const start = performance.now()
    return HttpEffect.withPreResponseHandler(app, (_, response) => {
      const line = `${request.method} ${pathOf(request.url)} ${response.status}`
      const details = {
        requestId: response.headers["x-request-id"],
        address: Option.getOrUndefined(request.remoteAddress),
        ms: Math.round(performance.now() - start),
      }
      return Effect.as(Effect.annotateLogs(Effect.logInfo(line), details), response)
    })
  })

const networkOf = (text: string): IpNetwork.IpNetwork =>
  IpNetwork.fromStringUnsafe(text.includes("/") ? text : `${text}/${text.includes(":") ? 128 : 32}`)

const exposedHeaders = [
  "x-request-id",
  "location",
  "etag",
  "retry-after",
  "content-disposition",
  "content-range",
  "ratelimit-limit",
  "ratelimit-remaining",
  "ratelimit-reset",
  envelopeHeader,
]

/** Undefined when the API asks for none. */
export const middlewareOf = ({
  trustedProxies,
  cors,
  compression,
  middleware,
  ...options
}: ApiOptions): Middleware | undefined => {
  const layers = [
    trustedProxies && HttpMiddleware.xForwardedHeaders({ trustedProxies: trustedProxies.map(networkOf) }),
    options.accessLog && accessLog,
    cors &&
      HttpMiddleware.cors({
        allowedOrigins: cors.origins === "*" ? undefined : (origin) => cors.origins.includes(origin),
        credentials: cors.credentials,
        exposedHeaders,
        maxAge: 600,
      }),
    compression && HttpMiddleware.compression(),
    middleware,
  ].filter(Boolean) as Array<Middleware>
  return layers.length === 0
    ? undefined
    : (app) => layers.reduceRight((inner, layer) => layer(inner) as typeof app, app)
}

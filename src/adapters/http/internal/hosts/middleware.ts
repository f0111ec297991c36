/** An API's options as Effect middleware, the outermost first. */
import * as Effect from "effect/Effect"
import * as Headers from "effect/http/Headers"
import * as HttpEffect from "effect/http/HttpEffect"
import * as HttpMiddleware from "effect/http/HttpMiddleware"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Option from "effect/Option"
import { joinLists } from "../../../../shared/http.ts"
import { withCors } from "../../../shared/cors.ts"
import type { ApiOptions } from "../../api.ts"
import type { Middleware } from "../../route.ts"
import { logAccess } from "../server/edge.ts"
import { type FindClient, trustProxies } from "../server/proxies.ts"

const withClient =
  (findClient: FindClient): Middleware =>
  (app) =>
    Effect.updateService(app, HttpServerRequest, (request) => {
      const { peerAddress, headers } = request
      const client = findClient(Option.getOrUndefined(peerAddress), headers)
      if (!client) return request
      return request.modify({
        peerAddress,
        remoteAddress: Option.some(client.address),
        headers: client.host ? Headers.set(headers, "host", client.host) : headers,
        ...(client.protocol && { protocol: client.protocol }),
      })
    })

const withAccessLog: Middleware = (app) =>
  HttpServerRequest.use(({ method, url, remoteAddress }) => {
    const start = performance.now()
    const request = { method, url, address: Option.getOrUndefined(remoteAddress) }
    return HttpEffect.withPreResponseHandler(app, (_, response) =>
      Effect.as(logAccess(request, response, start), response),
    )
  })

/** A 304 has the `Vary` of the answer that it stands for, and Effect's middleware passes it by. */
const withCompression = (): Middleware => {
  const compress = HttpMiddleware.compression()
  return (app) =>
    HttpEffect.withPreResponseHandler(compress(app), (_, response) =>
      Effect.succeed(
        response.status === 304
          ? HttpServerResponse.setHeader(response, "vary", joinLists(response.headers.vary, "Accept-Encoding"))
          : response,
      ),
    )
}

/** Undefined when the API asks for none. */
export const composeMiddleware = (options: ApiOptions): Middleware | undefined => {
  const { trustedProxies, cors } = options
  const layers: Array<Middleware> = []
  if (trustedProxies) layers.push(withClient(trustProxies(trustedProxies)))
  if (options.accessLog) layers.push(withAccessLog)
  if (cors) layers.push((app) => withCors(cors, app))
  if (options.compression) layers.push(withCompression())
  if (options.middleware) layers.push(options.middleware)
  return layers.length === 0
    ? undefined
    : (app) => layers.reduceRight((inner, layer) => layer(inner) as typeof app, app)
}

/** CORS, as the Fetch standard has it. Effect's middleware would replace the headers that an action exposes. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as HttpEffect from "effect/http/HttpEffect"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import { envelopeHeader } from "../../core/toolkit/outcome.ts"
import { joinLists, stripQuery } from "../../shared/http.ts"

interface Cors {
  readonly origins: ReadonlyArray<string> | "*"
  readonly credentials?: boolean | undefined
}

type RequestHeaders = Readonly<Record<string, string | undefined>>
type ResponseHeaders = Record<string, string | Array<string>>

/** The paths of a server's `routes` that have a list of origins of their own. */
export const OwnCorsPaths = Context.Reference<Set<string> | undefined>("stagecraft/OwnCorsPaths", {
  defaultValue: () => undefined,
})

/** Has the API's `cors` pass this path's preflights on, where it does not allow their origin itself. */
export const keepOwnCors = (path: string): Effect.Effect<void> => OwnCorsPaths.useSync((paths) => void paths?.add(path))

const exposedHeaders = [
  "x-request-id",
  "location",
  "etag",
  "retry-after",
  "content-disposition",
  "content-range",
  "accept-ranges",
  "ratelimit-limit",
  "ratelimit-remaining",
  "ratelimit-reset",
  "www-authenticate",
  "allow",
  "idempotent-replayed",
  "mcp-session-id",
  "mcp-protocol-version",
  envelopeHeader,
].join(",")

const allows = ({ origins }: Cors, origin: string | undefined): boolean =>
  origins === "*" || (origin !== undefined && origins.includes(origin))

export const addCorsHeaders = (cors: Cors, origin: string | undefined, headers: ResponseHeaders): void => {
  if (cors.origins !== "*") headers.vary = joinLists(headers.vary, "Origin")
  if (!allows(cors, origin)) return
  headers["access-control-allow-origin"] = cors.origins === "*" ? "*" : (origin ?? "")
  headers["access-control-expose-headers"] = joinLists(headers["access-control-expose-headers"], exposedHeaders)
  if (cors.credentials) headers["access-control-allow-credentials"] = "true"
}

/** What the answer to an OPTIONS has beside the headers of every answer. */
export const describePreflight = (request: RequestHeaders): ResponseHeaders => {
  const asked = request["access-control-request-headers"]
  return {
    "access-control-allow-methods": "GET, HEAD, PUT, PATCH, POST, DELETE",
    "access-control-max-age": "600",
    ...(asked && { "access-control-allow-headers": asked, vary: "Access-Control-Request-Headers" }),
  }
}

/** The same around an app of Effect's. */
export const withCors = <E, R>(
  cors: Cors,
  app: Effect.Effect<HttpServerResponse.HttpServerResponse, E, R>,
): Effect.Effect<HttpServerResponse.HttpServerResponse, E, R | HttpServerRequest> =>
  Effect.contextWith((context: Context.Context<HttpServerRequest>) => {
    const { method, url, headers } = Context.get(context, HttpServerRequest)
    const isForRoute = !allows(cors, headers.origin) && Context.get(context, OwnCorsPaths)?.has(stripQuery(url))
    const answer =
      method === "OPTIONS" && !isForRoute
        ? Effect.succeed(HttpServerResponse.empty({ status: 204, headers: describePreflight(headers) }))
        : app
    return HttpEffect.withPreResponseHandler(answer, (_, response) => {
      const all = { ...response.headers }
      addCorsHeaders(cors, headers.origin, all)
      return Effect.succeed(HttpServerResponse.setHeaders(response, all))
    })
  })

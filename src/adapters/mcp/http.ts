/** Tools over streamable HTTP. */
import * as McpServer from "effect/ai/McpServer"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import type { HttpServerResponse } from "effect/http/HttpServerResponse"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type { unhandled } from "effect/Types"
import type * as Action from "../../core/Action.ts"
import { Limits } from "../../core/Limits.ts"
import { positiveDuration, wholeNumber } from "../../shared/options.ts"
import { makeCallLimit } from "../shared/callLimit.ts"
import { keepOwnCors, withCors } from "../shared/cors.ts"
import {
  assertOrigins,
  assertScheme,
  findHeaderToken,
  inheritTokenHeaders,
  type TokenHeaders,
} from "../shared/credentials.ts"
import { errorResponse } from "../shared/errorResponse.ts"
import { makeAuthentication } from "./internal/authentication.ts"
import { readBody } from "./internal/body.ts"
import { withHeartbeat } from "./internal/heartbeat.ts"
import { assertOAuth, type Endpoint, layerMetadata, type OAuthOptions } from "./internal/oauth.ts"
import { type Caller, makeServerOptions, type ServerOptions } from "./internal/server.ts"

/** The options of `Mcp.layerHttp`. */
export interface HttpOptions extends ServerOptions {
  /** The path of the endpoint. The default is `/mcp`. */
  readonly path?: `/${string}` | undefined
  /** The sites whose pages may call. By default no page may. */
  readonly origins?: ReadonlyArray<string> | undefined
  /** Where a token may be, beside `Authorization: Bearer`. Under `Http.serve`, the default is the API's. */
  readonly token?:
    | {
        /** Another scheme of the Authorization header: with `"Token"`, `Authorization: Token …` is read. */
        readonly scheme?: string | undefined
        /** The name of a header that holds the bare token, such as `x-api-key`. */
        readonly header?: string | undefined
      }
    | undefined
  /** Past this many, the session that has been idle longest is ended. The default is 1,000. */
  readonly maxSessions?: number | undefined
  /** How often a comment is sent while a tool runs. The default is 15 seconds. */
  readonly heartbeat?: Duration.Input | undefined
  /** Tells clients where to sign in. The Authenticator still checks the tokens. */
  readonly oauth?: OAuthOptions | undefined
}

type App<R = never> = Effect.Effect<HttpServerResponse, unhandled, R>

/** Each request brings its own credentials. A session's id gives no rights. */
const readCaller = (own: TokenHeaders | undefined): Effect.Effect<Caller> =>
  Effect.withFiber((fiber) => {
    const { headers, remoteAddress } = Context.getUnsafe(fiber.context, HttpServerRequest)
    return Effect.map(inheritTokenHeaders(own), (places) => ({
      token: findHeaderToken(headers, places),
      headers,
      address: Option.getOrUndefined(remoteAddress),
    }))
  })

/** Around the server: CORS, the body's limit, then authentication, then the heartbeat. */
const layerAround = (
  endpoint: Endpoint,
  actions: ReadonlyArray<Action.Any>,
  heartbeat: Duration.Duration,
  origins: ReadonlyArray<string>,
): Layer.Layer<never> =>
  // What the compiler infers here depends on the order in which it checks the files.
  HttpRouter.middleware<unhandled, HttpServerRequest | Scope.Scope, never, never>(
    Effect.gen(function* () {
      const { bodyBytes } = yield* Limits
      const authenticated = yield* makeAuthentication(
        { ...endpoint, ...(yield* inheritTokenHeaders(endpoint)) },
        actions,
      )
      const limit = makeCallLimit()
      const serve = (app: App): App<HttpServerRequest | Scope.Scope> =>
        HttpServerRequest.use((request) =>
          Effect.matchEffect(readBody(request, bodyBytes), {
            onFailure: (error) => errorResponse(Cause.fail(error), "mcp"),
            onSuccess: (body) =>
              Effect.provideService(
                authenticated(body.callsTool ? withHeartbeat(app, heartbeat) : app, request, body),
                HttpServerRequest,
                body.request,
              ),
          }),
        )
      const admit: typeof serve = (app) =>
        Effect.suspend(() =>
          limit(
            () => serve(app),
            (error) => errorResponse(Cause.fail(error), "mcp"),
          ),
        )
      if (origins.length === 0) return admit
      yield* keepOwnCors(endpoint.path)
      return (app: App) => withCors({ origins }, admit(app))
    }),
  ).layer

/**
 * Serves actions as MCP tools over HTTP. It gives routes for `Http.serve(api, { routes })`, or for an Effect
 * HttpRouter.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Action } from "stagecraft"
 * import { Http } from "stagecraft/http"
 * import { Mcp } from "stagecraft/mcp"
 *
 * const ping = Action.make("ping", { execute: () => Effect.log("Pong") })
 *
 * const tools = Mcp.layerHttp([ping], { name: "app", version: "1.0.0" })
 * const Server = Http.serve(Http.api([]), { port: 8000, routes: tools })
 * ```
 */
export const layerHttp = <T extends Action.Any>(
  actions: ReadonlyArray<T>,
  options: HttpOptions,
): Layer.Layer<never, never, HttpRouter.HttpRouter | Action.Services<T>> => {
  const { name, oauth, token, path = "/mcp" } = options
  assertScheme("Mcp.layerHttp", token?.scheme)
  assertOrigins("Mcp.layerHttp", options.origins)
  const origins = options.origins ?? []
  if (oauth) assertOAuth(oauth)
  const heartbeat = positiveDuration("Mcp.layerHttp", "heartbeat", options.heartbeat ?? "15 seconds")
  return McpServer.layerHttp({
    ...makeServerOptions("Mcp.layerHttp", actions, options, readCaller(token)),
    path,
    allowedOrigins: options.origins,
    maxSessions: wholeNumber("Mcp.layerHttp", "maxSessions", options.maxSessions ?? 1000),
    allowSessionTermination: true,
    // The list of tools never changes, and an open subscription would hold a stopping server up.
    allowSubscriptions: false,
  }).pipe(
    Layer.provide(layerAround({ ...token, oauth, path }, actions, heartbeat, origins)),
    Layer.merge(oauth ? layerMetadata(oauth, path, name, origins) : Layer.empty),
    Layer.orDie,
    // Effect's servers share one list of tools, so another endpoint's would show here.
    Layer.fresh,
  )
}

/** Tools over streamable HTTP. */
import * as McpServer from "effect/ai/McpServer"
import * as ByteSize from "effect/ByteSize"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { MaxBodySize } from "effect/http/HttpIncomingMessage"
import * as HttpRouter from "effect/http/HttpRouter"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import type * as Action from "../../core/Action.ts"
import { TooLarge } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { tooLarge } from "../../core/toolkit/input.ts"
import { wholeNumber } from "../../shared/options.ts"
import { assertScheme, tokenIn } from "../shared/credentials.ts"
import { errorResponse } from "../shared/errorResponse.ts"
import { layerAuthentication } from "./internal/authentication.ts"
import { assertOAuth, layerMetadata, type OAuthOptions } from "./internal/oauth.ts"
import { type Caller, serverFor, type ServerOptions } from "./internal/server.ts"

export interface HttpOptions extends ServerOptions {
  /** The default is `/mcp`. */
  readonly path?: `/${string}` | undefined
  /** The sites whose pages may call. By default no page may. */
  readonly origins?: ReadonlyArray<string> | undefined
  /** With `scheme: "Token"`, a token may be in `Authorization: Token`, beside `Authorization: Bearer`. */
  readonly token?: { readonly scheme?: string | undefined } | undefined
  /** Past this many, the session that has been idle longest is ended. The default is 1,000. */
  readonly maxSessions?: number | undefined
  /** Tells clients where to sign in. The Authenticator still checks the tokens. */
  readonly oauth?: OAuthOptions | undefined
}

/** Each request brings its own credentials. A session's id gives no rights. */
const callerOf = (scheme: string | undefined): Effect.Effect<Caller> =>
  Effect.withFiber((fiber) => {
    const { headers, remoteAddress } = Context.getUnsafe(fiber.context, HttpServerRequest)
    return Effect.succeed({
      token: tokenIn(headers.authorization, scheme),
      headers,
      address: Option.getOrUndefined(remoteAddress),
    })
  })

// A session stores its client's `initialize` message, and anyone may open one.
const initializeLength = 65_536

const isLongInitialize = (body: string): boolean =>
  body.length > initializeLength &&
  [Result.getOrUndefined(Result.try((): unknown => JSON.parse(body)))]
    .flat()
    .some((message) => Predicate.isObject(message) && message.method === "initialize")

/** The request keeps the text that is read here, for the server to read again. */
const limitBody = HttpRouter.middleware(
  Limits.useSync(({ bodyBytes }) => {
    const respondTooLarge = (error = tooLarge("The body", bodyBytes, "bodyBytes")): ReturnType<typeof errorResponse> =>
      errorResponse(Cause.fail(error), "mcp")
    return (app) =>
      HttpServerRequest.use((request) =>
        Number(request.headers["content-length"]) > bodyBytes
          ? respondTooLarge()
          : Effect.matchEffect(Effect.provideService(request.text, MaxBodySize, ByteSize.bytes(bodyBytes)), {
              onSuccess: (body) =>
                isLongInitialize(body)
                  ? respondTooLarge(new TooLarge({ message: `initialize is over ${initializeLength} characters` }))
                  : app,
              onFailure: () => respondTooLarge(),
            }),
      )
  }),
)

/** Routes for `Http.serve(api, { routes })`, or for an Effect HttpRouter. */
export const layerHttp = <T extends Action.Any>(
  actions: ReadonlyArray<T>,
  options: HttpOptions,
): Layer.Layer<never, never, HttpRouter.HttpRouter | Action.Services<T>> => {
  const { name, oauth, path = "/mcp" } = options
  const scheme = options.token?.scheme
  assertScheme("Mcp.layerHttp", scheme)
  if (oauth) assertOAuth(oauth)
  return McpServer.layerHttp({
    ...serverFor("Mcp.layerHttp", actions, options, callerOf(scheme)),
    path,
    allowedOrigins: options.origins,
    maxSessions: wholeNumber("Mcp.layerHttp", "maxSessions", options.maxSessions ?? 1000),
    allowSessionTermination: true,
    // The list of tools never changes, and an open subscription would hold a stopping server up.
    allowSubscriptions: false,
  }).pipe(
    Layer.provide([limitBody.layer, layerAuthentication({ oauth, path, scheme }, actions)]),
    Layer.merge(oauth ? layerMetadata(oauth, path, name) : Layer.empty),
    Layer.orDie,
    // Effect's servers share one list of tools, so another endpoint's would show here.
    Layer.fresh,
  )
}

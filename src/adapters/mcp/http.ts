/** Tools over streamable HTTP. */
import * as McpServer from "effect/ai/McpServer"
import * as ByteSize from "effect/ByteSize"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { MaxBodySize } from "effect/http/HttpIncomingMessage"
import * as HttpRouter from "effect/http/HttpRouter"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Action from "../../core/Action.ts"
import { TooLarge } from "../../core/errors.ts"
import { bearerOf } from "../../core/internal/credentials.ts"
import { refusalResponse } from "../../core/internal/handshake.ts"
import { Limits } from "../../core/Limits.ts"
import { type Caller, serverFor, type ServerOptions } from "./internal/server.ts"

export interface HttpOptions extends ServerOptions {
  /** The default is `/mcp`. */
  readonly path?: `/${string}` | undefined
  /** The sites whose pages may call. By default no page may. */
  readonly origins?: ReadonlyArray<string> | undefined
}

/** Each request brings its own credentials. A session's id gives no rights. */
const caller: Effect.Effect<Caller> = Effect.withFiber((fiber) => {
  const { headers, remoteAddress } = Context.getUnsafe(fiber.context, HttpServerRequest)
  return Effect.succeed({
    token: bearerOf(headers.authorization),
    headers,
    address: Option.getOrUndefined(remoteAddress),
  })
})

/** The request keeps the text that is read here, for the server to read again. */
const bounded = HttpRouter.middleware(
  Limits.useSync(({ bodyBytes }) => {
    const refuse = (): ReturnType<typeof refusalResponse> =>
      refusalResponse(new TooLarge({ message: `The body is over ${bodyBytes} bytes (the limit "bodyBytes")` }), "mcp")
    return (app) =>
      HttpServerRequest.use((request) =>
        Number(request.headers["content-length"]) > bodyBytes
          ? refuse()
          : Effect.provideService(request.text, MaxBodySize, ByteSize.bytes(bodyBytes)).pipe(
              Effect.matchEffect({ onSuccess: () => app, onFailure: refuse }),
            ),
      )
  }),
)

/** Routes for `Http.serve(api, { routes })`, or for an Effect HttpRouter. */
export const layerHttp = <T extends Action.Any>(
  actions: ReadonlyArray<T>,
  options: HttpOptions,
): Layer.Layer<never, never, HttpRouter.HttpRouter | Action.Services<T>> =>
  McpServer.layerHttp({
    ...serverFor("Mcp.layerHttp", actions, options, caller),
    path: options.path ?? "/mcp",
    allowedOrigins: options.origins,
    allowSessionTermination: true,
    // The list of tools never changes, and an open subscription would hold a stopping server up.
    allowSubscriptions: false,
  }).pipe(
    Layer.provide(bounded.layer),
    Layer.orDie,
    // Effect's servers share one list of tools, so another endpoint's would show here.
    Layer.fresh,
  )

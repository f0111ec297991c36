/** Actions as JSON-RPC 2.0 methods over WebSocket. */
declare module "./Ws.ts" {}

import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Layer from "effect/Layer"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import { assertNoFiles } from "../../core/toolkit/actions/describe.ts"
import { bindServices } from "../../core/toolkit/call.ts"
import { positiveDuration, wholeNumber } from "../../shared/options.ts"
import { type CallLimit, makeCallLimit } from "../shared/callLimit.ts"
import { assertOrigins, assertScheme, inheritTokenHeaders } from "../shared/credentials.ts"
import { errorResponse } from "../shared/errorResponse.ts"
import { makeScoped, type Scoped } from "../shared/scoped.ts"
import { checkHandshake, type HandshakeOptions, whileSignedIn, withScheme } from "./internal/handshake.ts"
import { serveSocket } from "./internal/serveSocket.ts"
import { openSocket } from "./internal/socket.ts"

export { type Client, client, type ClientOptions } from "./client.ts"
export { type Live, subscribe } from "./subscribe.ts"

/** The options of `Ws.layer`. */
export interface Options extends HandshakeOptions {
  /** The path of the socket. The default is `/ws`. */
  readonly path?: `/${string}` | undefined
  /** Calls in flight on one socket, open streams included. The default is 100. */
  readonly maxCalls?: number | undefined
  /** Bytes that may wait for a slow reader before its calls are paused. The default is 1 MiB. */
  readonly backlogBytes?: number | undefined
  /** How often an open socket's credentials are checked again. The default is a minute. */
  readonly recheck?: Duration.Input | undefined
  /** How often a socket is pinged. A peer that misses three pings is dropped. The default is 15 seconds. */
  readonly heartbeat?: Duration.Input | undefined
}

/**
 * Serves actions over WebSocket, as JSON-RPC methods. It is a route for `Http.serve(api, { routes })`, or for an
 * Effect HttpRouter on a Node server.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Action } from "stagecraft"
 * import { Http } from "stagecraft/http"
 * import { Ws } from "stagecraft/ws"
 *
 * const ping = Action.make("ping", { execute: () => Effect.log("Pong") })
 *
 * const Server = Http.serve(Http.api([]), { port: 8000, routes: Ws.layer([ping]) })
 * ```
 */
export const layer = <T extends Action.Any>(
  actions: ReadonlyArray<T>,
  options: Options = {},
): Layer.Layer<never, never, HttpRouter.HttpRouter | Action.Services<T>> => {
  const methods = Adapter.index(actions)
  assertNoFiles("Ws.layer", actions)
  for (const name of methods.keys()) {
    if (name.startsWith("rpc.")) throw new TypeError(`Ws.layer: JSON-RPC keeps names such as "${name}" for itself`)
  }
  assertScheme("Ws.layer", options.token?.scheme)
  assertOrigins("Ws.layer", options.origins)
  const maxCalls = wholeNumber("Ws.layer", "maxCalls", options.maxCalls ?? 100)
  const backlogBytes = wholeNumber("Ws.layer", "backlogBytes", options.backlogBytes ?? 1024 * 1024)
  const recheck = positiveDuration("Ws.layer", "recheck", options.recheck ?? "1 minute")
  const heartbeat = positiveDuration("Ws.layer", "heartbeat", options.heartbeat ?? "15 seconds")

  const connect =
    (scoped: Scoped, limit: CallLimit, handshake: HandshakeOptions) =>
    (request: HttpServerRequest): Effect.Effect<HttpServerResponse.HttpServerResponse> =>
      Effect.matchCauseEffect(checkHandshake(request, handshake), {
        onFailure: (cause) => Effect.map(errorResponse(cause, "ws"), (response) => withScheme(response, handshake)),
        onSuccess: ({ caller, user }) =>
          openSocket(request, backlogBytes, heartbeat).pipe(
            Effect.flatMap((socket) =>
              Effect.flatMap(
                Effect.raceFirst(
                  serveSocket(socket, { methods, maxCalls, caller, scoped, limit }),
                  whileSignedIn(caller, user, recheck),
                ),
                socket.close,
              ),
            ),
            Effect.scoped,
            // All that can fail here is the socket, and then there is no client to answer.
            Effect.ignore,
            Effect.as(HttpServerResponse.empty()),
          ),
      })

  return Layer.effectDiscard(
    Effect.gen(function* () {
      const token = { ...options.token, ...(yield* inheritTokenHeaders(options.token)) }
      const handler = yield* bindServices(connect(yield* makeScoped, makeCallLimit(), { ...options, token }))
      yield* (yield* HttpRouter.HttpRouter).add("GET", options.path ?? "/ws", handler)
    }),
  )
}

/** The host with a server of its own. */
import type { IncomingMessage, ServerResponse } from "node:http"
import type { SecureContextOptions } from "node:tls"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import * as HttpServerError from "effect/http/HttpServerError"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpStaticServer from "effect/http/HttpStaticServer"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import type * as Action from "../../core/Action.ts"
import type { Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { assertImplemented } from "../../core/toolkit/actions/contract.ts"
import { defaultGrace } from "../../core/toolkit/inFlight.ts"
import { stripQuery } from "../../shared/http.ts"
import { duration, positiveDuration } from "../../shared/options.ts"
import { awaitLeftBehind } from "../../shared/servers/silence.ts"
import { OwnCorsPaths } from "../shared/cors.ts"
import { ServerTokenHeaders } from "../shared/credentials.ts"
import type { Api } from "./api.ts"
import { trackConnections } from "./internal/hosts/connections.ts"
import { type App, isRouteNotFound } from "./internal/hosts/effect.ts"
import { allowHalfClose } from "./internal/hosts/halfClose.ts"
import { loadNodeHttpServer, makeListener, withoutRequestSpans } from "./internal/hosts/listener.ts"
import { makeServer } from "./internal/hosts/nodeServer.ts"
import { setTimeouts } from "./internal/hosts/timeouts.ts"
import { platform } from "./internal/server/platform.ts"

/** The service that tells where `Http.serve` listens. */
export class Server extends Context.Service<
  Server,
  {
    /** The server's URL, such as `http://127.0.0.1:8000`. */
    readonly url: string
    /** The port that it listens on. */
    readonly port: number
  }
>()("stagecraft/http/Server") {}

/** The options of `Http.serve`. */
export interface ServeOptions<E = never, R = never> {
  /** The port to listen on. 0 takes a free one, which `Http.Server` then tells. */
  readonly port: number
  /** The address to listen on. The default, 127.0.0.1, is reachable from this machine alone. */
  readonly host?: string | undefined
  /** Serves HTTPS: `{ key, cert }`. */
  readonly tls?: SecureContextOptions | undefined
  /** Serves HTTP/2. With `tls`, HTTP/1.1 is still served; without, it is HTTP/2 alone. */
  readonly http2?: boolean | undefined
  /** How long calls in flight may take once the server is told to stop. The default is 20 seconds. */
  readonly grace?: Duration.Input | undefined
  /** How long an idle connection stays open. Keep it above your balancer's. The default is 75 seconds. */
  readonly keepAlive?: Duration.Input | undefined
  /** How long a request may take to arrive, with its body. The default is an hour. */
  readonly requestTimeout?: Duration.Input | undefined
  /** A folder whose files answer the paths that no route has. Names that start with a dot are not served. */
  readonly static?: string | undefined
  /** More routes on an Effect HttpRouter: those of Ws and Mcp, or your own. */
  readonly routes?: Layer.Layer<never, E, R> | undefined
}

type RouteServices<R> =
  | Exclude<HttpRouter.Request.Without<R>, HttpRouter.HttpRouter>
  | Exclude<HttpRouter.Request.Only<"Requires" | "GlobalRequires", R>, HttpRouter.Provided>

const staticFiles = Effect.fnUntraced(function* (root: string): Effect.fn.Return<App<unknown>, never, Scope.Scope> {
  const files = yield* Effect.orDie(
    Effect.provideContext(HttpStaticServer.make({ root }), yield* Layer.build(platform)),
  )
  return HttpServerRequest.use((request) =>
    /^(GET|HEAD)$/.test(request.method) && !/(\/|\\|%2f|%5c)(\.|%2e)(?!well-known\/)/i.test(stripQuery(request.url))
      ? files
      : Effect.fail(new HttpServerError.HttpServerError({ reason: new HttpServerError.RouteNotFound({ request }) })),
  )
})

const makeRest = Effect.fnUntraced(function* (
  options: ServeOptions<unknown, unknown>,
): Effect.fn.Return<App<unknown> | undefined, unknown, Scope.Scope> {
  const files = options.static === undefined ? undefined : yield* staticFiles(options.static)
  const routes =
    options.routes && ((yield* HttpRouter.toHttpEffect(options.routes as Layer.Layer<never, unknown>)) as App<unknown>)
  return routes && files ? Effect.catchIf(routes, isRouteNotFound, () => files) : (routes ?? files)
})

/**
 * Serves an API on a port, for as long as the Layer lives. When it is closed, as `NodeRuntime.runMain` does on
 * SIGTERM, calls in flight finish first.
 *
 * @example
 * ```ts
 * import { NodeRuntime } from "@effect/platform-node"
 * import { Layer } from "effect"
 * import { Http } from "stagecraft/http"
 *
 * const api = Http.api([Http.health()])
 *
 * Http.serve(api, { port: 8000 }).pipe(Layer.launch, NodeRuntime.runMain)
 * ```
 */
export const serve = <T extends Action.Any, E = never, R = never>(
  api: Api<T>,
  options: ServeOptions<E, R>,
): Layer.Layer<Server, Unavailable | NoInfer<E>, Action.Services<T> | RouteServices<R>> => {
  assertImplemented(api.routes.map(({ action }) => action))
  // An unset variable would open every address, or every file of the working folder.
  if (options.host === "") throw new TypeError('Http.serve: host is empty; "0.0.0.0" listens on every address')
  if (options.static === "") throw new TypeError('Http.serve: static is empty; "." serves the working folder')
  const grace = duration("Http.serve", "grace", options.grace ?? defaultGrace)
  const keepAlive = positiveDuration("Http.serve", "keepAlive", options.keepAlive ?? "75 seconds")
  const requestTimeout = positiveDuration("Http.serve", "requestTimeout", options.requestTimeout ?? "1 hour")
  const start = Effect.gen(function* () {
    const rest = makeRest(options) as Effect.Effect<App<unknown> | undefined, E, Scope.Scope>
    const listener = yield* makeListener("Http.serve", api, {
      rest: yield* Effect.provideService(rest, ServerTokenHeaders, api.options.token ?? {}),
    })
    const { server, listen, close, destroy } = makeServer(options)
    const { listOpen, admit } = trackConnections()
    setTimeouts(server, listOpen, { keepAlive, requestTimeout })
    if (options.tls || !options.http2) allowHalfClose(server, listOpen)
    const handle = (request: IncomingMessage, response: ServerResponse, awaitsContinue = false): void =>
      admit(request, response, () => listener.handle(request, response, { awaitsContinue, isBatched: true }))
    server.on("request", handle)
    server.on("checkContinue", (request, response) => handle(request, response, true))
    if (options.routes) {
      const NodeHttpServer = yield* loadNodeHttpServer
      const NodeWS = yield* Effect.promise(() => import("@effect/platform-node/NodeWS"))
      // Up to twice the limit is read, so that the refusal can name it. Past that, the socket is closed with no reason given.
      const sockets = new NodeWS.WebSocketServer({ noServer: true, maxPayload: 2 * (yield* Limits).messageBytes })
      const upgrade = NodeHttpServer.makeUpgradeHandler(Effect.succeed(sockets), listener.app, {
        // The listener tracks their fibers, and stops them.
        scope: Scope.makeUnsafe(),
      })
      // Java's client offers h2c with every request. An offer that nothing takes leaves the request as it is.
      Object.assign(server, { shouldUpgradeCallback: listener.mayUpgrade })
      server.on("upgrade", yield* withoutRequestSpans(upgrade))
    }
    const { address, family, port } = yield* Effect.acquireRelease(listen, () =>
      Effect.andThen(listener.inFlight.stop(grace, { drain: close, cut: destroy }), awaitLeftBehind),
    )
    return { url: `${options.tls ? "https" : "http"}://${family === "IPv6" ? `[${address}]` : address}:${port}`, port }
  })
  return Layer.effect(
    Server,
    Effect.provideServiceEffect(
      start,
      OwnCorsPaths,
      Effect.sync(() => new Set<string>()),
    ),
  )
}

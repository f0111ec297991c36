/** The node:http listener behind `Http.serve` and `Http.middleware`. */
import type { IncomingMessage, ServerResponse } from "node:http"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as HttpMiddleware from "effect/http/HttpMiddleware"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Scope from "effect/Scope"
import { Host, report } from "../../../../core/toolkit/call.ts"
import { type InFlight, makeInFlight } from "../../../../core/toolkit/inFlight.ts"
import type { Api } from "../../api.ts"
import { makeEdge } from "../server/edge.ts"
import { makeEndpoints, type Match, notFound } from "../server/endpoints.ts"
import { startInBatch } from "./batch.ts"
import { type App, catchErrors, type HostFields, makeEffectHost } from "./effect.ts"
import { keepNodeHeaders } from "./headers.ts"
import { composeMiddleware } from "./middleware.ts"
import { toIncoming, makeContinue, writeTo } from "./node.ts"
import { isWorkerd } from "./workerd.ts"

interface HandleOptions {
  /** Takes a request for a path that the API lacks. */
  readonly next?: (() => void) | undefined
  /** The client waits for 100 Continue before it sends its body. */
  readonly awaitsContinue?: boolean
  readonly isBatched?: boolean
}

interface Listener {
  readonly handle: (request: IncomingMessage, response: ServerResponse, options: HandleOptions) => void
  /** Whether a request's `Upgrade` could be taken. Only the rest of the server, not the API, has such routes. */
  readonly mayUpgrade: (request: IncomingMessage) => boolean
  /** Every request, as an Effect app. */
  readonly app: App
  /** Once it is told to stop, each response closes its connection. */
  readonly inFlight: InFlight
}

/** Each action has a span of its own. Effect's span of a request would record its query, secrets and all. */
export const withoutRequestSpans = Effect.provideService(HttpMiddleware.TracerDisabledWhen, () => true)

/** Loading it throws in workerd, and a bundle has every host, used or not. */
export const loadNodeHttpServer = Effect.promise(async () => {
  if (isWorkerd()) throw new Error("Http.serve and Http.middleware do not run in workerd. Use Http.webHandler")
  return import("@effect/platform-node/NodeHttpServer")
})

export const makeListener = Effect.fnUntraced(function* (
  owner: string,
  api: Api,
  {
    rest,
    hostFields,
  }: {
    /** Answers the paths that the API lacks. */
    readonly rest?: App<unknown> | undefined
    readonly hostFields?: HostFields
  },
): Effect.fn.Return<Listener, never, Scope.Scope> {
  const endpoints = yield* makeEndpoints(api)
  const host = makeEffectHost(endpoints, composeMiddleware(api.options), hostFields)
  const edge = makeEdge(api.options)
  const hasMiddleware = Boolean(api.options.compression || api.options.middleware)
  const inFlight = yield* makeInFlight(owner)
  const { track, isStopping } = inFlight
  // Its fibers are among those in flight, so closing it would only wait for them again.
  const scope = Scope.makeUnsafe()
  const asHost = Context.make(Host, inFlight)
  const services = Context.merge(yield* Effect.context(), asHost)

  const app: App = Effect.withFiber((fiber) => {
    track(fiber)
    const { method, url } = Context.getUnsafe(fiber.context, HttpServerRequest)
    const found = endpoints.find(method, url)
    return rest && !found ? host.wrap(catchErrors(rest)) : host.app(found ?? notFound)
  }).pipe(Effect.provideContext(asHost))
  const NodeHttpServer = yield* loadNodeHttpServer
  const throughEffect = yield* withoutRequestSpans(NodeHttpServer.makeHandler(app, { scope }))

  const findEndpoint = ({ method = "", url = "" }: IncomingMessage): Match | undefined => endpoints.find(method, url)

  const directly = (
    { handler, params }: Match,
    request: IncomingMessage,
    response: ServerResponse,
    sendContinue: () => void,
  ): void => {
    const received = toIncoming(request, sendContinue)
    const incoming = hostFields ? { ...received, ...hostFields(request) } : received
    const own = Scope.makeUnsafe()
    const answer = edge(incoming, (request) => handler.answer(request, params))
    const written = Effect.flatMap(answer, (outgoing) => {
      if (isStopping() && request.httpVersionMajor === 1) outgoing.headers.connection = "close"
      return writeTo(request, response, outgoing, own.state._tag === "Empty") ?? Effect.void
    })
    const fiber = Effect.runForkWith(
      Context.addUnsafe<never, Scope.Scope, Scope.Scope>(services, Scope.Scope.key, own),
    )(
      Effect.catchDefect(
        Effect.onExitPrimitive(written, (exit) => Scope.closeUnsafe(own, exit)),
        (defect) => {
          if (response.headersSent) response.destroy()
          else response.writeHead(500, "Internal Server Error", { "content-length": 0 }).end()
          return report("The response could not be written", Cause.die(defect))
        },
      ),
    )
    if (fiber.pollUnsafe()) return
    track(fiber)
    response.on("close", () => response.writableEnded || fiber.interruptUnsafe())
  }

  const handle: Listener["handle"] = (request, response, { next, awaitsContinue, isBatched }) => {
    const found = findEndpoint(request)
    if (!found && next) return next()
    const start = (): void => dispatch(found, request, response, awaitsContinue)
    if (isBatched) startInBatch(start, found?.handler.cost ?? {})
    else start()
  }

  const dispatch = (
    found: Match | undefined,
    request: IncomingMessage,
    response: ServerResponse,
    awaitsContinue = false,
  ): void => {
    // A client that has left by now would never be noticed.
    if (request.socket.destroyed) return
    if (hostFields) keepNodeHeaders(response)
    const sendContinue = awaitsContinue ? makeContinue(response) : constVoid
    // Effect's own request and response are made only for what needs them.
    if (found && !hasMiddleware && !found.handler.middleware) return directly(found, request, response, sendContinue)
    if (isStopping()) response.shouldKeepAlive = false
    sendContinue()
    throughEffect(request, response)
  }

  return {
    app,
    handle,
    mayUpgrade: (request) => !/^h2c?\b/i.test(request.headers.upgrade ?? "") && !findEndpoint(request),
    inFlight,
  }
})

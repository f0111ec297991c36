/** Endpoints on Effect's HttpServerRequest and HttpServerResponse. */
import { IncomingMessage } from "node:http"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Cookies from "effect/http/Cookies"
import * as HttpServerError from "effect/http/HttpServerError"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerRespondable from "effect/http/HttpServerRespondable"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { ActionContext } from "../../../../core/ActionContext.ts"
import type { Middleware } from "../../route.ts"
import { type Endpoints, type Match, notFound, respondWithCause } from "../server/endpoints.ts"
import { bodyEndedEarly, bodyTooLarge, type Incoming, type Outgoing } from "../server/exchange.ts"
import { readNodeBytes, resetIfUnframed } from "./node.ts"

export type App<E = never> = Effect.Effect<HttpServerResponse.HttpServerResponse, E, HttpServerRequest | Scope.Scope>

/** What a host adds to a request. */
export type HostFields = (
  source: object,
) => Pick<Incoming, "parsed" | "raw" | "user" | "meta"> & { readonly originalUrl?: string }

/** Effect's server must read the body itself where the client waits for 100 Continue, or offers an upgrade. */
const isUnread = (source: object): source is IncomingMessage =>
  source instanceof IncomingMessage &&
  source.readableFlowing === null &&
  source.headers.expect === undefined &&
  source.headers.upgrade === undefined

const readBytes = (request: HttpServerRequest, limit: number): ReturnType<Incoming["bytes"]> => {
  // Node holds a body to its declared length, and this way a middleware that has read it first does no harm.
  if (request.headers["content-length"] !== undefined) {
    if (isUnread(request.source)) return readNodeBytes(request.source, limit)
    return Effect.matchEffect(request.arrayBuffer, {
      onFailure: () => Effect.fail(bodyEndedEarly()),
      onSuccess: (buffer) => (buffer.byteLength > limit ? bodyTooLarge(limit) : Effect.succeed(new Uint8Array(buffer))),
    })
  }
  const chunks: Array<Uint8Array> = []
  let size = 0
  return Stream.mapError(request.stream, bodyEndedEarly).pipe(
    Stream.runForEach((chunk) =>
      (size += chunk.length) > limit ? bodyTooLarge(limit) : Effect.succeed(chunks.push(chunk)),
    ),
    Effect.map(() => Buffer.concat(chunks)),
  )
}

const toIncoming = (request: HttpServerRequest, hostFields?: HostFields): Incoming => {
  const { method, url, originalUrl, headers, source } = request
  const incoming: Incoming = {
    method,
    url,
    originalUrl,
    headers,
    source,
    address: Option.getOrUndefined(request.remoteAddress),
    hasBody: headers["content-length"] !== "0" && (!(source instanceof Request) || source.body !== null),
    bytes: (limit) => readBytes(request, limit),
    stream: () => Stream.mapError(request.stream, bodyEndedEarly),
  }
  return hostFields ? { ...incoming, ...hostFields(source) } : incoming
}

const toResponse = ({ status, headers, body }: Outgoing, source?: object): HttpServerResponse.HttpServerResponse => {
  const cookies = headers["set-cookie"]
  // Effect joins a header's values with commas, which cookies cannot take.
  const options =
    cookies === undefined
      ? { status, headers }
      : { status, headers: { ...headers, "set-cookie": undefined }, cookies: Cookies.fromSetCookie(cookies) }
  if (body === undefined) return HttpServerResponse.empty(options)
  if (typeof body === "string") return HttpServerResponse.text(body, options)
  const reset = Effect.sync(() => source instanceof IncomingMessage && resetIfUnframed(source))
  // Node holds the headers back until the first write, and a quiet stream's reader waits for them.
  const flushed = source instanceof IncomingMessage ? Stream.prepend(body, [new Uint8Array()]) : body
  return HttpServerResponse.stream(
    Stream.onError(flushed, () => reset),
    {
      ...options,
      contentLength: headers["content-length"] === undefined ? undefined : Number(headers["content-length"]),
    },
  )
}

export const isRouteNotFound = (error: unknown): boolean =>
  HttpServerError.isHttpServerError(error) && error.reason._tag === "RouteNotFound"

/** What escapes an app goes through the ErrorHandler, unless it knows its own response. */
export const catchErrors = (app: App<unknown>): App =>
  Effect.catchCause(app, (cause) =>
    HttpServerRequest.use((request) => {
      const error = Cause.squash(cause)
      if (Cause.hasInterruptsOnly(cause)) return Effect.failCause(cause as Cause.Cause<never>)
      if (isRouteNotFound(error)) return run(notFound)
      if (HttpServerRespondable.isRespondable(error)) return HttpServerRespondable.toResponse(error)
      return Effect.map(respondWithCause(cause, toIncoming(request)), toResponse)
    }),
  )

const run = ({ handler, params }: Match, hostFields?: HostFields, user?: Incoming["user"]): App =>
  HttpServerRequest.use((request) => {
    const incoming = toIncoming(request, hostFields)
    return Effect.map(handler.answer(user ? { ...incoming, user } : incoming, params), (outgoing) =>
      toResponse(outgoing, request.source),
    )
  })

const signedOut = ActionContext.provide({ user: undefined })

interface EffectHost {
  /** Puts the API's middleware around an app. */
  readonly wrap: (app: App) => App
  /** An endpoint inside its own middleware and the API's. */
  readonly app: (found: Match) => App
}

export const makeEffectHost = (
  endpoints: Endpoints,
  around: Middleware | undefined,
  hostFields?: HostFields,
): EffectHost => {
  const within = (middleware: Middleware | undefined, app: App): App =>
    middleware
      ? catchErrors(
          Effect.updateContext(
            Effect.suspend(() => middleware(app)),
            // The app's own FileSystem, if it has one, must still reach its actions.
            (own: Context.Context<HttpServerRequest | Scope.Scope>) => Context.merge(endpoints.platform, own),
          ),
        )
      : app
  const answer = (found: Match): App => {
    const own = found.handler.middleware
    if (!around && !own) return run(found, hostFields)
    // A user that the middleware provides is the caller. One that was there before it is the server's.
    const signedIn = ActionContext.use(({ user }) => run(found, hostFields, user))
    return signedOut(within(around, within(own, signedIn)))
  }
  // Effect's servers begin a request uninterruptibly, and leave it to a router to change that.
  return {
    wrap: (app) => Effect.interruptible(within(around, app)),
    app: (found) => Effect.interruptible(answer(found)),
  }
}

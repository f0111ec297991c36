/** The one request path. Every host finds an endpoint here and runs it. */
import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as FindMyWay from "effect/http/FindMyWay"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import * as Struct from "effect/Struct"
import * as Action from "../../../../core/Action.ts"
import * as Adapter from "../../../../core/Adapter.ts"
import { NotFound } from "../../../../core/errors.ts"
import { Limits } from "../../../../core/Limits.ts"
import {
  observeWriteFailure,
  respondOutsideCall,
  type DetailedOutcome,
  TransportError,
} from "../../../../core/toolkit/outcome.ts"
import { stripQuery } from "../../../../shared/http.ts"
import { makeCallLimit } from "../../../shared/callLimit.ts"
import { type Api, makeRouteKey } from "../../api.ts"
import type { Method, Route } from "../../route.ts"
import { docsEndpoints } from "../openapi/docs.ts"
import { makeHelp } from "../openapi/help.ts"
import { listParameters, toRouterPath } from "../path.ts"
import { download } from "./download.ts"
import type { Answer, Endpoint, Handler, Incoming, Outgoing, Params } from "./exchange.ts"
import { type Platform, platform } from "./platform.ts"
import { offerProgress } from "./progress.ts"
import { readInput } from "./read.ts"
import { isAfterLastEvent, noMoreEvents, wantsEvents } from "./streams/eventStream.ts"
import { withItemBytes } from "./streams/items.ts"
import { findToken, withScheme } from "./token.ts"
import { makeUploads } from "./uploads/upload.ts"
import { makeVerifyingReader } from "./verify.ts"
import { applyRouteOptions, checkIfMatch, write } from "./write.ts"

export interface Match {
  readonly handler: Handler
  readonly params: Params
}

export interface Endpoints {
  readonly all: ReadonlyArray<Endpoint>
  readonly platform: Context.Context<Platform>
  /** Undefined when no endpoint has the path. A path with other methods gets the handler of a 405. */
  readonly find: (method: string, url: string) => Match | undefined
  /** The handler of `?help`, if the request asks for it. */
  readonly help: (method: string, url: string) => Match | undefined
}

export const respondWithCause = (
  cause: Cause.Cause<unknown>,
  request: Incoming,
  requestId = request.headers["x-request-id"],
): Effect.Effect<Outgoing> =>
  Effect.map(respondOutsideCall(cause, { transport: "http", requestId }), (outcome) => write(outcome, request))

const respondWithError = (error: unknown, request: Incoming): Answer => respondWithCause(Cause.fail(error), request)

const respondToWriteFailure = (
  cause: Cause.Cause<unknown>,
  request: Incoming,
  outcome: Adapter.Outcome,
): Effect.Effect<Outgoing> =>
  Effect.andThen(observeWriteFailure(outcome, cause), respondWithCause(cause, request, outcome.requestId))

export const notFound: Match = {
  handler: {
    answer: (request) =>
      respondWithError(new NotFound({ message: `No route for ${request.method} ${stripQuery(request.url)}` }), request),
  },
  params: {},
}

/** The header's value is a quoted string by its draft standard, and bare in most clients. */
const unquoted = (value: string | undefined): string | undefined => value?.replace(/^"(.*)"$/, "$1")

type Servable = Action.Action<string, {}, unknown, unknown, never, Action.Frame<never, never>>

/** A route's limits on input are for its own action. Those on work hold in the actions that it calls too. */
const makeCall = ({
  action,
  limits,
}: Route): ((request: Adapter.Request) => Effect.Effect<DetailedOutcome, never, Scope.Scope>) => {
  if (!limits) return (request) => Adapter.call(action as Servable, request)
  const limited = Action.override(Limits.layer(limits))(action as Servable)
  const onWork = Struct.pick(limits, ["includeRows", "messageBytes"])
  return (request) =>
    Effect.updateService(Adapter.call(limited, request), Limits, (around) => ({ ...around, ...onWork }))
}

/** From the router's parameters to the input's fields. */
const makeParamsReader = ({ path, action }: Route): ((params: Params) => Params | undefined) => {
  const last = listParameters(path).at(-1)
  if (!last) return () => undefined
  if (!last.isRest) return (params) => params
  return ({ "*": rest = "", ...params }) =>
    last.name in action.input.fields ? { ...params, [last.name]: rest } : params
}

const answerWith = (route: Route, { options }: Api, services: Context.Context<Platform>): Handler["answer"] => {
  const call = makeCall(route)
  const mustSignIn = Adapter.describe(route.action).authentication === "required"
  const uploads = makeUploads(route)
  const read = makeVerifyingReader(route) ?? readInput
  const readParams = makeParamsReader(route)
  const hasItems = Adapter.describe(route.action).output.kind === "stream"
  return (request, params) => {
    if (hasItems && wantsEvents(request) && isAfterLastEvent(request)) return Effect.sync(noMoreEvents)
    const { headers } = request
    const token = findToken(request, options)
    const asked: Adapter.Request = {
      transport: "http",
      input: Effect.withFiber((fiber) => read(request, readParams(params), uploads, fiber.getRef(Limits))),
      token,
      authenticate: route.authenticate,
      headers,
      requestId: headers["x-request-id"],
      idempotencyKey: unquoted(headers["idempotency-key"]),
      address: request.address,
      user: request.user,
      meta: request.meta,
      native: request,
    }
    const called = call(asked)
    return Effect.flatMap(hasItems ? withItemBytes(route.action, called, request, options) : called, (bare) => {
      // A failure to write still ends in an answer.
      try {
        const outcome = bare.failure ? withScheme(bare, options) : applyRouteOptions(bare, route, request)
        if (!outcome.download) {
          const isPersonal =
            mustSignIn || token !== undefined || request.user !== undefined || bare.isSignedInByHeaders === true
          const isPrivate = isPersonal && (request.method === "GET" || request.method === "HEAD")
          const answer = write(outcome, request, options.etag ?? true, isPrivate)
          if (headers["if-match"] === undefined) return Effect.succeed(answer)
          return Effect.catchCause(Effect.as(checkIfMatch(request, answer), answer), (cause) =>
            respondWithCause(cause, request, bare.requestId),
          )
        }
        // It is too late for the answer, but making one logs the failure.
        const onReadError = (error: unknown): Effect.Effect<void> =>
          Effect.asVoid(respondToWriteFailure(Cause.fail(error), request, bare))
        return download(outcome, outcome.download, request, onReadError).pipe(
          Effect.provideContext(services),
          Effect.catchCause((cause) => respondToWriteFailure(cause, request, bare)),
        )
      } catch (error) {
        return respondToWriteFailure(Cause.fail(error), request, bare)
      }
    })
  }
}

const methods: ReadonlyArray<Method> = ["GET", "POST", "PUT", "PATCH", "DELETE"]

const notAllowed = (others: ReadonlyArray<Endpoint>): Handler => {
  const allow = others.map(({ method }) => (method === "GET" ? "GET, HEAD" : method)).join(", ")
  return {
    answer: (request) =>
      respondWithError(
        new TransportError(
          405,
          "MethodNotAllowed",
          `${stripQuery(request.url)} takes ${allow}, not ${request.method}`,
          {
            allow,
          },
        ),
        request,
      ),
  }
}

export const makeEndpoints = Effect.fnUntraced(function* (api: Api): Effect.fn.Return<Endpoints, never, Scope.Scope> {
  const services = yield* Layer.build(platform)
  const limit = makeCallLimit()
  const own = api.routes.flatMap((route) => {
    const unlimited = answerWith(route, api, services)
    const limited: Handler["answer"] = (request, params) =>
      limit(
        () => unlimited(request, params),
        (error) => respondWithError(error, request),
        route.limits?.callsInFlight,
      )
    const answer = offerProgress(limited, route, api.options)
    return route.methods.map((method): Endpoint => ({
      method,
      path: toRouterPath(route.path),
      answer,
      middleware: route.middleware,
      cost: {},
      route,
    }))
  })
  const taken = new Set(own.map(({ method, path }) => makeRouteKey(method, path)))
  const all = [...own, ...docsEndpoints(api).filter(({ method, path }) => !taken.has(makeRouteKey(method, path)))]
  const router = FindMyWay.make<Endpoint>({ caseSensitive: true, maxParamLength: 8192, useSemicolonDelimiter: false })
  for (const endpoint of all) router.on(endpoint.method, endpoint.path, endpoint)
  // Most requests are for a path with no parameter, which needs no walk of the router's tree.
  const fixed = new Map(methods.map((method) => [method as string, new Map<string, Match>()]))
  for (const endpoint of all) {
    if (/^[\w/.-]+$/.test(endpoint.path))
      fixed.get(endpoint.method)?.set(endpoint.path, { handler: endpoint, params: {} })
  }
  const at = (url: string): Array<Endpoint> =>
    methods.flatMap((method) => router.find(method, stripQuery(url))?.handler ?? [])

  const help: Endpoints["help"] = (method, url) => {
    if (api.options.help === false || method !== "GET" || !/[?&]help=?(&|$)/.test(url)) return undefined
    const routes = [...new Set(at(url).flatMap(({ route }) => route ?? []))]
    const isInput = routes.some(({ action }) => "help" in action.input.fields)
    return routes.length > 0 && !isInput ? { handler: makeHelp(api, routes), params: {} } : undefined
  }
  const find: Endpoints["find"] = (method, url) => {
    const found =
      fixed.get(method)?.get(url) ??
      help(method, url) ??
      router.find(method === "HEAD" ? "GET" : method, stripQuery(url))
    if (found) return found
    const others = at(url)
    return others.length > 0 ? { handler: notAllowed(others), params: {} } : undefined
  }
  return { all, find, help, platform: services }
})

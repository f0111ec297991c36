/** The one request path. Every host finds an endpoint here and runs it. */
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import * as NodeHttpPlatform from "@effect/platform-node/NodeHttpPlatform"
import * as Effect from "effect/Effect"
import * as FindMyWay from "effect/http/FindMyWay"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import type * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import * as Adapter from "../../../core/Adapter.ts"
import { NotFound } from "../../../core/errors.ts"
import { Refusal } from "../../../core/internal/failure.ts"
import type { Api, Method, Path, Route } from "../api.ts"
import { download } from "./download.ts"
import { bearerToken, type Params, readInput } from "./read.ts"
import { write } from "./write.ts"

/** The actions' own services are in the fiber's context; the host's type has accounted for them. */
export type Answer = Effect.Effect<HttpServerResponse.HttpServerResponse, never, Scope.Scope>

export interface Endpoint {
  readonly method: Method
  readonly path: Path
  readonly answer: (request: HttpServerRequest, params: Params) => Answer
}

export interface Endpoints {
  readonly all: ReadonlyArray<Endpoint>
  /** Undefined when no endpoint has the path. A path with other methods is answered with 405. */
  readonly answer: (request: HttpServerRequest) => Answer | undefined
}

export const refuse = (
  error: unknown,
  request: HttpServerRequest,
  requestId = request.headers["x-request-id"],
): Answer => Effect.map(Adapter.refuse(error, { transport: "http", requestId }), write)

export const notFound = (request: HttpServerRequest): Answer =>
  refuse(new NotFound({ message: `No route for ${request.method} ${request.url.split("?", 1)[0]}` }), request)

/** A relative place of a new thing is below the path that made it. */
const locate = (outcome: Adapter.Outcome, request: HttpServerRequest): Adapter.Outcome => {
  const { location } = outcome.headers
  if (outcome.status !== 201 || typeof location !== "string" || /^(\/|\w+:)/.test(location)) return outcome
  const path = new URL(request.originalUrl, "http://host").pathname.replace(/\/$/, "")
  return { ...outcome, headers: { ...outcome.headers, location: `${path}/${location}` } }
}

const methods: ReadonlyArray<Method> = ["GET", "POST", "PUT", "PATCH", "DELETE"]

export const routerConfig = { caseSensitive: true, maxParamLength: 8192, useSemicolonDelimiter: false }

export const makeEndpoints = Effect.fnUntraced(function* (api: Api): Effect.fn.Return<Endpoints, never, Scope.Scope> {
  const files = yield* Layer.build(Layer.merge(NodeFileSystem.layer, NodeHttpPlatform.layer))

  const answerWith =
    ({ action }: Route): Endpoint["answer"] =>
    (request, params) => {
      const outcome = Adapter.call(action, {
        transport: "http",
        input: Effect.suspend(() => readInput(request, params)),
        token: bearerToken(request),
        headers: request.headers,
        requestId: request.headers["x-request-id"],
      }) as Effect.Effect<Adapter.Outcome, never, Scope.Scope>
      return Effect.flatMap(outcome, (outcome) =>
        outcome.download
          ? download(outcome, outcome.download).pipe(
              Effect.provideContext(files),
              Effect.catch((error) => refuse(error, request, outcome.requestId)),
            )
          : Effect.succeed(write(locate(outcome, request))),
      )
    }

  const all = api.routes.flatMap((route) =>
    route.methods.map((method): Endpoint => ({ method, path: route.path, answer: answerWith(route) })),
  )
  const router = FindMyWay.make<Endpoint>(routerConfig)
  for (const endpoint of all) router.on(endpoint.method, endpoint.path, endpoint)

  const answer = (request: HttpServerRequest): Answer | undefined => {
    const path = request.url.split("?", 1)[0]!
    const found = router.find(request.method === "HEAD" ? "GET" : request.method, path)
    if (found) return found.handler.answer(request, found.params)
    const allowed = methods.filter((method) => router.find(method, path))
    if (allowed.length === 0) return undefined
    const allow = allowed.join(", ").replace("GET", "GET, HEAD")
    return refuse(
      new Refusal(405, "MethodNotAllowed", `${path} takes ${allow}, not ${request.method}`, { allow }),
      request,
    )
  }
  return { all, answer }
})

/** The host for apps that have an Effect HttpRouter of their own. */
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import * as HttpServerError from "effect/http/HttpServerError"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Layer from "effect/Layer"
import type * as Action from "../../core/Action.ts"
import { withServices } from "../../core/internal/services.ts"
import type { Api } from "./api.ts"
import { type Answer, makeEndpoints } from "./internal/endpoints.ts"

const isRouteNotFound = (error: unknown): boolean =>
  HttpServerError.isHttpServerError(error) && error.reason._tag === "RouteNotFound"

/** Adds the API's routes to the router. Paths that it does not have are left to the app. */
export const layer = <T extends Action.Any>(
  api: Api<T>,
): Layer.Layer<never, never, HttpRouter.HttpRouter | Action.Services<T>> =>
  Layer.effectDiscard(
    Effect.gen(function* () {
      const router = yield* HttpRouter.HttpRouter
      const endpoints = yield* makeEndpoints(api)
      const inApp = yield* withServices((answer: Answer) => answer)
      for (const { method, path, answer } of endpoints.all) {
        yield* router.add(method, path, (request) =>
          Effect.flatMap(HttpRouter.params, (params) => inApp(answer(request, params))),
        )
      }
      // The router knows no 405, so a miss is looked at again.
      yield* router.addGlobalMiddleware((app) =>
        Effect.catchIf(app, isRouteNotFound, (miss) =>
          HttpServerRequest.use((request) => {
            const answer = endpoints.answer(request)
            return answer ? inApp(answer) : Effect.fail(miss)
          }),
        ),
      )
    }),
  )

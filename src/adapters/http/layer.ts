/** The host for apps that have an Effect HttpRouter of their own. */
import { IncomingMessage } from "node:http"
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import type { HttpServerResponse } from "effect/http/HttpServerResponse"
import * as Layer from "effect/Layer"
import type * as Action from "../../core/Action.ts"
import { assertImplemented } from "../../core/toolkit/actions/contract.ts"
import { bindServices } from "../../core/toolkit/call.ts"
import type { Api } from "./api.ts"
import { inBatch } from "./internal/hosts/batch.ts"
import { isRouteNotFound, makeEffectHost } from "./internal/hosts/effect.ts"
import { composeMiddleware } from "./internal/hosts/middleware.ts"
import { makeEndpoints, type Match } from "./internal/server/endpoints.ts"

/** Adds the API's routes to an Effect HttpRouter. Paths that the API does not have are left to the app. */
export const layer = <T extends Action.Any>(
  api: Api<T>,
): Layer.Layer<never, never, HttpRouter.HttpRouter | Action.Services<T>> => {
  assertImplemented(api.routes.map(({ action }) => action))
  return Layer.effectDiscard(
    Effect.gen(function* () {
      const router = yield* HttpRouter.HttpRouter
      const endpoints = yield* makeEndpoints(api)
      const host = makeEffectHost(endpoints, composeMiddleware(api.options))
      const run = yield* bindServices((found: Match) => host.app(found) as Effect.Effect<HttpServerResponse>)
      for (const handler of endpoints.all) {
        yield* router.add(handler.method, handler.path, ({ method, url, source }) => {
          const answer = Effect.flatMap(HttpRouter.params, (params) =>
            run(endpoints.help(method, url) ?? { handler, params }),
          )
          return source instanceof IncomingMessage ? inBatch(answer, handler.cost ?? {}) : answer
        })
      }
      // The router knows no 405, so a miss is looked at again.
      yield* router.addGlobalMiddleware((app) =>
        Effect.catchIf(app, isRouteNotFound, (miss) =>
          HttpServerRequest.use(({ method, url }) => {
            const found = endpoints.find(method, url)
            // A match for the method itself would mean that the routes are under a prefix of the router's.
            return found && !("method" in found.handler) ? run(found) : Effect.fail(miss)
          }),
        ),
      )
    }),
  )
}

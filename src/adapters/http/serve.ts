/** The host with a server of its own. */
import { createServer } from "node:http"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as HttpServer from "effect/http/HttpServer"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Layer from "effect/Layer"
import type * as Action from "../../core/Action.ts"
import { Unavailable } from "../../core/errors.ts"
import type { Api } from "./api.ts"
import { makeEndpoints, notFound } from "./internal/endpoints.ts"

/** Where the server listens. */
export class Server extends Context.Service<Server, { readonly url: string; readonly port: number }>()(
  "stagecraft/http/Server",
) {}

export interface ServeOptions {
  /** 0 takes a free one, which `Http.Server` then tells. */
  readonly port: number
  /** The default, 127.0.0.1, is reachable from this machine alone. */
  readonly host?: string | undefined
}

export const serve = <T extends Action.Any>(
  api: Api<T>,
  { port, host = "127.0.0.1" }: ServeOptions,
): Layer.Layer<Server, Unavailable, Action.Services<T>> =>
  Layer.effect(
    Server,
    Effect.gen(function* () {
      const endpoints = yield* makeEndpoints(api)
      const server = yield* NodeHttpServer.make(createServer, { port, host }).pipe(
        Effect.mapError(
          ({ cause }) => new Unavailable({ message: `Cannot listen on ${host}:${port}: ${(cause as Error).message}` }),
        ),
      )
      yield* server.serve(HttpServerRequest.use((request) => endpoints.answer(request) ?? notFound(request)))
      const url = new URL(HttpServer.formatAddress(server.address))
      return { url: url.origin, port: Number(url.port || 80) }
    }),
  )

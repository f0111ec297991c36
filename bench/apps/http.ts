/** The servers on Effect: `serve`, `layer` or `httpApi`, with a number of routes. */
import { createServer } from "node:http"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Effect, Layer, ManagedRuntime, Schema } from "effect"
import { HttpEffect, HttpRouter, HttpServerResponse } from "effect/http"
import { HttpApi, HttpApiBuilder, HttpApiEndpoint, HttpApiError, HttpApiGroup } from "effect/http-api"
import { Http } from "stagecraft/http"
import { offer } from "../support/entrant.ts"
import { customerOf, mayOrder, receiptOf } from "../support/usual.ts"
import { input } from "./order.ts"
import { checkout, PriceList, Receipt, Shop } from "./usual.ts"

const [kind, port, size] = [process.argv[2]!, Number(process.argv[3]), Number(process.argv[4] ?? 0)]

const api = Http.api([
  Http.post("/checkout", checkout),
  Array.from({ length: size }, (_, index) => Http.post(`/shops/${index}/orders/:name`, checkout)),
])

const Api = HttpApi.make("api").add(
  HttpApiGroup.make("orders").add(
    HttpApiEndpoint.post("checkout", "/checkout", {
      payload: Schema.Struct(input),
      success: Receipt,
      error: [HttpApiError.Unauthorized, HttpApiError.Forbidden],
    }),
  ),
)

let count = 0

const Orders = HttpApiBuilder.group(Api, "orders", (handlers) =>
  handlers.handle(
    "checkout",
    Effect.fnUntraced(function* ({ payload, request }) {
      const requestId = `req-${++count}`
      yield* HttpEffect.appendPreResponseHandler((_, response) =>
        Effect.succeed(HttpServerResponse.setHeader(response, "x-request-id", requestId)),
      )
      const user = customerOf(request.headers.authorization)
      if (!user) return yield* new HttpApiError.Unauthorized()
      if (!mayOrder(user, payload)) return yield* new HttpApiError.Forbidden()
      return receiptOf(payload, yield* PriceList, requestId)
    }),
  ),
)

const routes = (
  kind === "layer" ? Http.layer(api) : Layer.provide(HttpApiBuilder.layer(Api), Orders)
) as Layer.Layer<never>

const server =
  kind === "serve"
    ? Http.serve(api, { port })
    : HttpRouter.serve(routes, {
        disableLogger: true,
        disableListenLog: true,
      }).pipe(Layer.provide(NodeHttpServer.layer(createServer, { port, host: "127.0.0.1" })))

await ManagedRuntime.make(Layer.provide(server as Layer.Layer<never, unknown>, Shop)).runPromise(Effect.void)
offer({})

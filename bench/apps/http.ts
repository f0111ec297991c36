/** The servers on Effect: `serve`, `layer` or `httpApi`, with a number of routes. */
import { createServer } from "node:http"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { Effect, Layer, ManagedRuntime, Schema } from "effect"
import { HttpRouter } from "effect/http"
import { HttpApi, HttpApiBuilder, HttpApiEndpoint, HttpApiError, HttpApiGroup } from "effect/http-api"
import { Http } from "stagecraft/http"
import { offer } from "../support/entrant.ts"
import { isBlocked, priced } from "../support/work.ts"
import { input, output, place } from "./order.ts"

const [kind, port, routes] = [process.argv[2]!, Number(process.argv[3]), Number(process.argv[4] ?? 0)]

const api = Http.api([
  Http.post("/place", place),
  Array.from({ length: routes }, (_, index) => Http.post(`/shops/${index}/orders/:name`, place)),
])

const Api = HttpApi.make("api").add(
  HttpApiGroup.make("orders").add(
    HttpApiEndpoint.post("place", "/place", {
      payload: Schema.Struct(input),
      success: output,
      error: HttpApiError.Forbidden,
    }),
  ),
)

const Orders = HttpApiBuilder.group(Api, "orders", (handlers) =>
  handlers.handle("place", ({ payload }) =>
    isBlocked(payload) ? Effect.fail(new HttpApiError.Forbidden()) : Effect.succeed(priced(payload)),
  ),
)

const server =
  kind === "serve"
    ? Http.serve(api, { port })
    : HttpRouter.serve(kind === "layer" ? Http.layer(api) : Layer.provide(HttpApiBuilder.layer(Api), Orders), {
        disableLogger: true,
        disableListenLog: true,
      }).pipe(Layer.provide(NodeHttpServer.layer(createServer, { port, host: "127.0.0.1" })))

await ManagedRuntime.make(server as Layer.Layer<never, unknown>).runPromise(Effect.void)
offer({})

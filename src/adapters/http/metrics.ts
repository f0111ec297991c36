import * as Effect from "effect/Effect"
import * as PrometheusMetrics from "effect/observability/PrometheusMetrics"
import * as Stream from "effect/Stream"
import * as Action from "../../core/Action.ts"
import * as Output from "../../core/Output.ts"
import { get, type Route, type RouteOptions, type Verified } from "./route.ts"

type Scrape = Action.Action<
  "metrics",
  {},
  Stream.Stream<Uint8Array>,
  never,
  never,
  Action.Frame<never, never, unknown, never>
>

/**
 * Makes the route `GET /metrics`, with every Effect metric, for Prometheus. It is open to all unless `middleware`
 * guards it.
 */
export const metrics = <E = never, R = never>(
  options?: RouteOptions<E, R>,
): Route<Verified<Scrape, NoInfer<E>, NoInfer<R>>> =>
  get(
    "/metrics",
    Action.make("metrics", {
      description: "Metrics for Prometheus",
      output: Output.bytes({ contentType: "text/plain; version=0.0.4; charset=utf-8" }),
      execute: () => Effect.map(PrometheusMetrics.format(), (text) => Stream.encodeText(Stream.succeed(text))),
    }),
    options,
  )

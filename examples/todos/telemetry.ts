import { Effect, Layer, Option } from "effect"
import { FetchHttpClient } from "effect/http"
import { Otlp } from "effect/observability"
import { Metrics } from "stagecraft"
import { metrics, otlpUrl } from "./settings.ts"

export const Telemetry = Layer.unwrap(
  Effect.gen(function* () {
    const baseUrl = Option.getOrUndefined(yield* otlpUrl)
    if (baseUrl === undefined) return (yield* metrics) ? Metrics.layer : Layer.empty
    return Layer.merge(
      Metrics.layer,
      Layer.provide(Otlp.layerJson({ baseUrl, resource: { serviceName: "todos" } }), FetchHttpClient.layer),
    )
  }),
)

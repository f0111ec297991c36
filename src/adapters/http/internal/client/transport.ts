import * as Effect from "effect/Effect"
import * as FetchHttpClient from "effect/http/FetchHttpClient"
import * as HttpClient from "effect/http/HttpClient"
import * as Option from "effect/Option"

/** Effect's HttpClient where the context has one, and else `fetch`. */
export const transport: Effect.Effect<HttpClient.HttpClient> = Effect.flatMap(
  Effect.serviceOption(HttpClient.HttpClient),
  (own) =>
    Option.isSome(own) ? Effect.succeed(own.value) : Effect.provide(HttpClient.HttpClient, FetchHttpClient.layer),
)

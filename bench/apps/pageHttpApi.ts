import { Effect, Schema } from "effect"
import { FetchHttpClient } from "effect/http"
import { HttpApi, HttpApiClient, HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { Archived, Todo } from "./pageModels.ts"

const api = HttpApi.make("todos").add(
  HttpApiGroup.make("todos").add(
    HttpApiEndpoint.get("get", "/todos/:id", { params: { id: Schema.Int }, success: Todo, error: Archived }),
    HttpApiEndpoint.get("list", "/todos", {
      query: { done: Schema.optionalKey(Schema.Boolean) },
      success: Schema.Array(Todo),
    }),
    HttpApiEndpoint.post("create", "/todos", { payload: Schema.Struct({ title: Schema.String }), success: Todo }),
  ),
)

const calls = Effect.flatMap(HttpApiClient.make(api, { baseUrl: location.origin }), ({ todos }) =>
  Effect.all([
    todos.get({ params: { id: 1 } }),
    todos.list({ query: {} }),
    todos.create({ payload: { title: "Milk" } }),
  ]),
)
console.log(await Effect.runPromise(Effect.provide(calls, FetchHttpClient.layer)))

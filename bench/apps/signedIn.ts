import { Effect, Layer, ManagedRuntime, Redacted, Schema } from "effect"
import { Authenticator, CurrentUser, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"
import { sqlLayer } from "../support/databases.ts"
import { origin } from "../support/deployed.ts"
import { offer } from "../support/entrant.ts"

const [port, url, secret] = process.argv.slice(2) as [string, string, string]

const todos = Resource.make("todos", {
  table: "todos",
  id: "id",
  columns: "snake_case",
  schema: Schema.Struct({
    id: Schema.Int,
    owner: Schema.String,
    title: Schema.String,
    done: Schema.Boolean,
    createdAt: Schema.Date,
  }),
  rules: [Rule.authenticated],
  scope: CurrentUser.useSync(({ id }) => ({ owner: id })),
})

const api = Http.api([Http.get("/todos", todos.find)], { cors: { origins: [origin] } })
const App = Layer.merge(sqlLayer(url), Authenticator.layerJwt({ secret: Redacted.make(secret) }))

await ManagedRuntime.make(Layer.provide(Http.serve(api, { port: Number(port) }), App)).runPromise(Effect.void)
offer({})

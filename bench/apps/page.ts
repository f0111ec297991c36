import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Archived, Todo } from "./pageModels.ts"

const Get = Action.contract("todos.get", { input: { id: Schema.Int }, output: Todo, errors: [Archived] })
const List = Action.contract("todos.list", {
  input: { done: Schema.optionalKey(Schema.Boolean) },
  output: Schema.Array(Todo),
})
const Create = Action.contract("todos.create", { input: { title: Schema.String }, output: Todo })
const api = Http.api([Http.get("/todos/:id", Get), Http.get("/todos", List), Http.post("/todos", Create)])

const { todos } = Http.client(api, { url: location.origin })
console.log(
  await Effect.runPromise(Effect.all([todos.get({ id: 1 }), todos.list({}), todos.create({ title: "Milk" })])),
)

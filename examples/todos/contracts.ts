// What the page shares with the server. It imports no server code.
import { Schema } from "effect"
import { Action } from "stagecraft"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Resource } from "stagecraft/resource"
import { Attachment, List, Name, Todo, User } from "./models.ts"

export const Register = Action.contract("users.register", {
  description: "Make a user. The token is shown this once",
  input: { name: Name },
  output: Schema.Struct({ token: Schema.String, ...User.fields }),
})

export const Me = Action.contract("users.me", {
  description: "Show who is signed in",
  output: User,
  authenticated: true,
})

export const Lists = Resource.contract("lists", {
  id: "id",
  schema: List,
  readOnly: ["owner"],
  relations: { todos: Resource.hasMany(() => Todos, "listId") },
  authenticated: true,
})

export const Todos = Resource.contract("todos", {
  id: "id",
  schema: Todo,
  readOnly: ["remindedAt"],
  relations: {
    list: Resource.belongsTo(() => Lists, "listId"),
    attachments: Resource.hasMany(() => Attachments, "todoId"),
  },
  authenticated: true,
})

export const Attachments = Resource.contract("attachments", {
  id: "id",
  generatedId: false,
  schema: Attachment,
  relations: { todo: Resource.belongsTo(() => Todos, "todoId") },
  authenticated: true,
})

// The todos of a deleted list go with it, and send no event of their own.
const changes = [...Object.values(Todos.events), ...Object.values(Lists.events)]

export const WatchTodos = Events.contract("todos.watch", changes, {
  description: "Hear of each change to your todos and lists",
  authenticated: true,
})

export const sharedApi = Http.api(
  [Http.post("/users", Register), Http.get("/me", Me), Http.resource("/lists", Lists), Http.resource("/todos", Todos)],
  { title: "Todos", version: "1.0.0" },
)

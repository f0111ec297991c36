import { Http } from "stagecraft/http"
import { createList } from "./actions/lists.ts"
import { sum } from "./actions/sum.ts"
import { createTodo, listTodos } from "./actions/todos.ts"
import { me, register } from "./actions/users.ts"

export const api = Http.api([
  Http.get("/sum", sum),
  Http.post("/users", register),
  Http.get("/me", me),
  Http.post("/lists", createList),
  Http.post("/lists/:listId/todos", createTodo),
  Http.get("/lists/:listId/todos", listTodos),
])

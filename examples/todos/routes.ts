import { Http } from "stagecraft/http"
import { lists } from "./actions/lists.ts"
import { sum } from "./actions/sum.ts"
import { todos } from "./actions/todos.ts"
import { me, register } from "./actions/users.ts"

export const api = Http.api([
  Http.get("/sum", sum),
  Http.post("/users", register),
  Http.get("/me", me),
  Http.resource("/lists", lists),
  Http.resource("/todos", todos),
])

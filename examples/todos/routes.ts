import { SqlClient } from "effect/sql"
import { Http } from "stagecraft/http"
import { attach, attachments, download } from "./actions/attachments.ts"
import { exportTodos } from "./actions/export.ts"
import { lists } from "./actions/lists.ts"
import { sum } from "./actions/sum.ts"
import { createTodo, todos } from "./actions/todos.ts"
import { me, register } from "./actions/users.ts"

export const api = Http.api(
  [
    Http.get("/sum", sum),
    Http.post("/users", register),
    Http.get("/me", me),
    Http.resource("/lists", lists),
    Http.resource("/todos", { ...todos, create: createTodo }),
    Http.get("/todos.csv", exportTodos),
    Http.post("/todos/:todoId/attachments", attach, { status: 201 }),
    Http.get("/attachments/:id", download),
    Http.delete("/attachments/:id", attachments.remove),
    Http.health({ ready: SqlClient.SqlClient.use((sql) => sql`SELECT 1`) }),
  ],
  { title: "Todos", version: "1.0.0" },
)

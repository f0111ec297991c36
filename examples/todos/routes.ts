import { SqlClient } from "effect/sql"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import { attach, attachments, download } from "./actions/attachments.ts"
import { binList, keepList } from "./actions/bin.ts"
import { exportTodos } from "./actions/export.ts"
import { lists } from "./actions/lists.ts"
import { sum } from "./actions/sum.ts"
import { createTodo, todos } from "./actions/todos.ts"
import { me, register } from "./actions/users.ts"
import { sharedApi } from "./contracts.ts"

const todoActions = [todos.list, todos.get, createTodo, todos.update, todos.replace, todos.remove]

export const api = Http.implement(sharedApi, [register, me, ...lists.actions, ...todoActions], {
  routes: [
    Http.get("/sum", sum),
    Http.get("/todos.csv", exportTodos),
    Http.post("/todos/:todoId/attachments", attach, { status: 201 }),
    Http.get("/attachments/:id", download),
    Http.delete("/attachments/:id", attachments.remove),
    Http.post("/lists/:id/bin", Jobs.deferred(binList), { status: 202 }),
    Http.get("/bin/:id", Jobs.status),
    Http.post("/bin/:id/keep", keepList),
    Http.health({ ready: SqlClient.SqlClient.use((sql) => sql`SELECT 1`) }),
  ],
})

import { lists } from "./actions/lists.ts"
import { sum } from "./actions/sum.ts"
import { createTodo, todos } from "./actions/todos.ts"
import { me } from "./actions/users.ts"

/** What sockets and agents may call. */
export const tools = [sum, me, lists.list, lists.create, todos.list, todos.get, createTodo, todos.update, todos.remove]

export const about = { name: "todos", version: "1.0.0" }

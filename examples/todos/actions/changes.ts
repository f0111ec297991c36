import { Rule } from "stagecraft"
import { Events } from "stagecraft/events"
import { lists } from "./lists.ts"
import { todos } from "./todos.ts"

export const watchTodos = Events.watch("todos.watch", Object.values(todos.events), {
  description: "Hear of each change to your todos",
  rules: [Rule.authenticated],
  // This runs as the watcher, for whom another's list is not found.
  eventRules: [({ listId }) => lists.get({ id: listId })],
})

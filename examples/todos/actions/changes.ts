import { Rule } from "stagecraft"
import { Events } from "stagecraft/events"
import { WatchTodos } from "../contracts.ts"
import { lists } from "./lists.ts"

export const watchTodos = Events.implement(WatchTodos, {
  rules: [Rule.authenticated],
  // This runs as the watcher, for whom another's list is not found.
  eventRules: [({ listId }) => lists.get({ id: listId })],
})

import { Effect } from "effect"
import { CurrentUser, Forbidden, Rule } from "stagecraft"
import { Events } from "stagecraft/events"
import { WatchTodos } from "../contracts.ts"
import { lists } from "./lists.ts"

const checkOwner = Effect.fnUntraced(function* (owner: string) {
  const user = yield* CurrentUser
  if (user.id !== owner) yield* new Forbidden()
})

export const watchTodos = Events.implement(WatchTodos, {
  rules: [Rule.authenticated],
  // This runs as the watcher, for whom another's list is not found.
  eventRules: [(row) => ("owner" in row ? checkOwner(row.owner) : lists.get({ id: row.listId }))],
})

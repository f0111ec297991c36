import { CurrentUser, Rule } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { Todos } from "../contracts.ts"
import { attachments } from "./attachments.ts"
import { lists } from "./lists.ts"
import { scheduleReminder } from "./reminders.ts"

export const todos = Resource.implement(Todos, {
  table: "todos",
  relations: { list: () => lists, attachments: () => attachments },
  rules: [Rule.authenticated],
  scope: CurrentUser.useSync((user) => ({ "list.owner": user.id })),
  events: { broadcast: true },
  on: { created: scheduleReminder, updated: scheduleReminder },
})

/** With an Idempotency-Key, a client that did not hear the answer can safely ask again. */
export const createTodo = todos.create.pipe(Policy.idempotent(), Policy.timeout("10 seconds"))

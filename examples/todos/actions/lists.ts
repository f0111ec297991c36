import { CurrentUser, Rule } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { Lists } from "../contracts.ts"
import { todos } from "./todos.ts"

export const lists = Resource.implement(Lists, {
  table: "lists",
  relations: { todos: () => todos },
  rules: [Rule.authenticated],
  // Another's list is not found, so its id tells nothing.
  scope: CurrentUser.useSync((user) => ({ owner: user.id })),
  events: { broadcast: true },
})

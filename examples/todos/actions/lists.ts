import { CurrentUser, Rule } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { List } from "../models.ts"
import { todos } from "./todos.ts"

export const lists = Resource.make("lists", {
  table: "lists",
  id: "id",
  schema: List,
  readOnly: ["owner"],
  relations: { todos: Resource.hasMany(() => todos, "listId") },
  rules: [Rule.authenticated],
  // Another's list is not found, so its id tells nothing.
  scope: CurrentUser.useSync((user) => ({ owner: user.id })),
})

import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Cli } from "stagecraft/cli"
import { createList } from "./actions/lists.ts"
import { sum } from "./actions/sum.ts"
import { createTodo, listTodos, remind } from "./actions/todos.ts"
import { me, register } from "./actions/users.ts"
import { App } from "./boot.ts"

const commands = [
  sum,
  Cli.command(register, { arguments: ["name"] }),
  me,
  Cli.command(createList, { arguments: ["name"] }),
  Cli.command(createTodo, { arguments: ["title"], short: { listId: "l" } }),
  Cli.command(listTodos, { short: { listId: "l" } }),
  remind,
]

NodeRuntime.runMain(Cli.run(commands, { name: "todos", version: "1.0.0", layer: App }))

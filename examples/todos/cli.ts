import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Cli } from "stagecraft/cli"
import { lists } from "./actions/lists.ts"
import { sum } from "./actions/sum.ts"
import { todos } from "./actions/todos.ts"
import { me, register } from "./actions/users.ts"
import { App } from "./boot.ts"

const commands = [
  sum,
  Cli.command(register, { arguments: ["name"] }),
  me,
  ...lists.actions,
  Cli.command(todos.create, { arguments: ["title"], short: { listId: "l" } }),
  Cli.command(todos.update, { arguments: ["id"] }),
  Cli.command(todos.remove, { arguments: ["id"] }),
  todos.list,
]

NodeRuntime.runMain(Cli.run(commands, { name: "todos", version: "1.0.0", layer: App }))

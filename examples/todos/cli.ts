import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Cli } from "stagecraft/cli"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import { attach, download } from "./actions/attachments.ts"
import { exportTodos } from "./actions/export.ts"
import { lists } from "./actions/lists.ts"
import { sum } from "./actions/sum.ts"
import { sweepFiles } from "./actions/sweep.ts"
import { createTodo, todos } from "./actions/todos.ts"
import { me, register } from "./actions/users.ts"
import { App } from "./boot.ts"
import { api } from "./routes.ts"
import { about } from "./tools.ts"

const commands = [
  sum,
  Cli.command(register, { arguments: ["name"] }),
  me,
  ...lists.actions,
  Cli.command(createTodo, { arguments: ["title"], short: { listId: "l" } }),
  Cli.command(todos.update, { arguments: ["id"] }),
  Cli.command(todos.remove, { arguments: ["id"] }),
  todos.list,
  exportTodos,
  sweepFiles,
  // Whoever has a shell has the database too, so these need no rule.
  ...Object.values(Jobs.admin({ rules: [] })),
  Cli.command(attach, { arguments: ["todoId", "file"] }),
  Cli.command(download, { arguments: ["id"] }),
]

NodeRuntime.runMain(Cli.run(commands, { ...about, layer: App, remote: Http.remote(api) }))

import { mkdir, rm, writeFile } from "node:fs/promises"
import { join } from "node:path"
import { Effect, Schema } from "effect"
import { Action, ActionContext, CurrentUser, Input, Reply, Rule } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { Attachments } from "../contracts.ts"
import { Attachment } from "../models.ts"
import { filesFolder } from "../settings.ts"
import { todos } from "./todos.ts"

/** A file is stored under its id. The name that its owner gave it stays in the database. */
const pathOf = (id: string) => Effect.map(filesFolder, (folder) => join(folder, id))
const discard = (id: string) => Effect.flatMap(pathOf(id), (path) => Effect.promise(() => rm(path, { force: true })))

export const attachments = Resource.implement(Attachments, {
  table: "attachments",
  relations: { todo: () => todos },
  rules: [Rule.authenticated],
  scope: CurrentUser.useSync((user) => ({ "todo.list.owner": user.id })),
  on: { removed: ({ id }) => ActionContext.defer(discard(id)) },
})

export const attach = Action.make("attachments.add", {
  description: "Attach a file to a todo",
  input: { todoId: Schema.Int, file: Input.File.check(Input.isMaxBytes(10 * 1024 * 1024)) },
  output: Attachment,
  rules: [Rule.authenticated, ({ todoId }) => todos.get({ id: todoId })],
  execute: Effect.fnUntraced(function* ({ todoId, file }) {
    const id = crypto.randomUUID()
    const [folder, path] = [yield* filesFolder, yield* pathOf(id)]
    yield* Reply.created(`/attachments/${id}`)
    return yield* Effect.promise(() =>
      mkdir(folder, { recursive: true }).then(() => writeFile(path, file.stream())),
    ).pipe(
      Effect.andThen(attachments.create({ id, todoId, name: file.name, size: file.size })),
      Effect.onError(() => Effect.ignore(discard(id))),
      Effect.uninterruptible,
    )
  }),
})

export const download = Action.make("attachments.download", {
  description: "Fetch an attached file",
  input: { id: Schema.String.check(Schema.isUUID()) },
  rules: [Rule.authenticated],
  execute: Effect.fnUntraced(function* ({ id }) {
    const { name } = yield* attachments.get({ id })
    yield* Reply.download(yield* pathOf(id), name)
  }),
})

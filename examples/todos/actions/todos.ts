import { DateTime, Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, Input, Reply, Rule } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { Name, Todo } from "../models.ts"
import { ownsList } from "./lists.ts"

const decodeRow = Schema.decodeUnknownEffect(
  Schema.toCodecJson(Schema.Struct({ ...Todo.fields, done: Schema.BooleanFromBit })),
)

export const remind = Action.make("todos.remind", {
  description: "Remind the owner of a todo, unless it is done or they were reminded",
  input: { listId: Schema.Int, id: Schema.Int },
  rules: [Rule.authenticated, ownsList],
  execute: Effect.fnUntraced(function* ({ listId, id }) {
    const sql = yield* SqlClient.SqlClient
    const now = DateTime.formatIso(yield* DateTime.now)
    const rows = yield* sql`UPDATE todos SET "remindedAt" = ${now}
      WHERE id = ${id} AND "listId" = ${listId} AND NOT done AND "remindedAt" IS NULL RETURNING title`
    for (const todo of rows) yield* Effect.logInfo("Reminder", todo)
  }),
})

export const createTodo = Action.make("todos.create", {
  description: "Add a todo to a list",
  input: { listId: Schema.Int, title: Name, due: Input.withDefault(Schema.NullOr(Schema.Date), null) },
  output: Todo,
  rules: [Rule.authenticated, ownsList],
  execute: Effect.fnUntraced(function* ({ listId, title, due }) {
    const sql = yield* SqlClient.SqlClient
    const values = { listId, title, done: 0, due: due?.toISOString() ?? null }
    const todo = yield* decodeRow((yield* sql`INSERT INTO todos ${sql.insert(values)} RETURNING *`)[0])
    if (due) yield* Jobs.enqueue(remind, { listId, id: todo.id }, { delay: Math.max(0, due.getTime() - Date.now()) })
    yield* Reply.created()
    return todo
  }),
}).pipe(Action.around((execute) => SqlClient.SqlClient.use((sql) => sql.withTransaction(execute))))

export const listTodos = Action.make("todos.list", {
  description: "Show the todos of a list",
  input: { listId: Schema.Int },
  output: Schema.Array(Todo),
  rules: [Rule.authenticated, ownsList],
  execute: Effect.fnUntraced(function* ({ listId }) {
    const sql = yield* SqlClient.SqlClient
    return yield* Effect.forEach(yield* sql`SELECT * FROM todos WHERE "listId" = ${listId} ORDER BY id`, (row) =>
      decodeRow(row),
    )
  }),
})

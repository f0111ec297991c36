import { Effect, Option, Schema, Stream } from "effect"
import { Action, Output, Rule } from "stagecraft"
import { todos } from "./todos.ts"

const Row = Schema.Struct({
  list: Schema.String,
  title: Schema.String,
  done: Schema.Boolean,
  due: Schema.NullOr(Schema.Date),
})

const everyTodo = Stream.paginate(0, (after) =>
  Effect.map(todos.find({ criteria: { where: { id: { $gt: after } }, includes: ["list"], limit: 500 } }), (rows) => [
    rows,
    Option.fromUndefinedOr(rows.at(-1)?.id),
  ]),
)

export const exportTodos = Action.make("todos.export", {
  description: "All your todos as CSV",
  output: Output.csv(Row, { filename: "todos.csv" }),
  rules: [Rule.authenticated],
  execute: () => Effect.succeed(Stream.map(everyTodo, (todo) => ({ ...todo, list: todo.list?.name ?? "" }))),
})

import { Effect, Option, Stream } from "effect"
import { Csv } from "effect/encoding"
import { Action, Output, Rule } from "stagecraft"
import { todos } from "./todos.ts"

/** A spreadsheet runs a cell that starts like a formula. A leading apostrophe keeps it text. */
const asText = (cell: string): string => (/^[\s]*[=+\-@＝＋－＠]|^[\t\r\n]/.test(cell) ? `'${cell}` : cell)

const everyTodo = Stream.paginate(0, (after) =>
  Effect.map(todos.find({ criteria: { where: { id: { $gt: after } }, includes: ["list"], limit: 500 } }), (rows) => [
    rows,
    Option.fromUndefinedOr(rows.at(-1)?.id),
  ]),
)

export const exportTodos = Action.make("todos.export", {
  description: "All your todos as CSV",
  output: Output.bytes({ contentType: "text/csv; charset=utf-8", filename: "todos.csv" }),
  rules: [Rule.authenticated],
  execute: () =>
    everyTodo.pipe(
      Stream.map(({ list, title, done, due }) => [
        asText(list?.name ?? ""),
        asText(title),
        String(done),
        due?.toISOString() ?? "",
      ]),
      Stream.prepend([["list", "title", "done", "due"]]),
      Stream.pipeThroughChannel(Csv.encodeString({ newline: "\r\n" })),
      // Excel reads UTF-8 only after a byte-order mark.
      Stream.prepend(["\uFEFF"]),
      Stream.encodeText,
      Effect.succeed,
    ),
})

import { Clock, DateTime, Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, CurrentUser, Rule } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import type { Todo } from "../models.ts"

/** A job may run twice, or after the todo has changed, so the UPDATE decides whether there is anything to say. */
export const remind = Action.make("todos.remind", {
  description: "Remind the owner of a todo that is due",
  input: { id: Schema.Int },
  rules: [Rule.authenticated],
  execute: Effect.fnUntraced(function* ({ id }) {
    const sql = yield* SqlClient.SqlClient
    const user = yield* CurrentUser
    const now = DateTime.formatIso(yield* DateTime.now)
    const rows = yield* sql`UPDATE todos SET "remindedAt" = ${now}
      WHERE id = ${id} AND NOT done AND due <= ${now} AND ("remindedAt" IS NULL OR "remindedAt" < due)
        AND "listId" IN (SELECT id FROM lists WHERE owner = ${user.id})
      RETURNING title`
    for (const todo of rows) yield* Effect.logInfo("Reminder", todo)
  }),
})

/** Runs in the transaction that writes the todo, so there is never one without the other. */
export const scheduleReminder = Effect.fnUntraced(function* ({ id, due, done }: typeof Todo.Type) {
  if (!due || done) return
  yield* Jobs.enqueue(remind, { id }, { delay: Math.max(0, due.getTime() - (yield* Clock.currentTimeMillis)) })
})

/** A workflow for the drill. Each run books five entries, of which a failing one takes its first back. */
import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, Conflict } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Workflow } from "stagecraft/workflow"
import { book } from "./ledger.ts"

export const Go = Workflow.signal("go")

export const entriesInRun = 5

export const isFailing = (run: number): boolean => run % 10 === 0

const bookInTransaction = Action.make("bookInTransaction", {
  input: book.input.fields,
  execute: ({ entry, pause }) =>
    Effect.andThen(
      SqlClient.SqlClient.use((sql) => sql`INSERT INTO ledger (entry) VALUES (${entry})`),
      Effect.sleep(pause),
    ),
}).pipe(Policy.transactional())

export const bookLater = Action.make("bookLater", {
  input: book.input.fields,
  execute: (input) => Effect.andThen(Workflow.sleep("rest", 20), Workflow.step("book", book, input)),
}).pipe(Workflow.durable())

export const bookAll = Action.make("bookAll", {
  input: { run: Schema.Int, isOnLedger: Schema.Boolean },
  execute: Effect.fnUntraced(function* ({ run, isOnLedger }) {
    const at = (index: number): { entry: number; pause: number } => ({ entry: run * entriesInRun + index, pause: 1 })
    // A transaction alone is enough only where the journal is in its database.
    const write = isOnLedger ? bookInTransaction : book
    const last = Workflow.step("last", write, at(4))
    yield* Workflow.step("first", write, at(0), { undo: () => last, backoff: 100 })
    yield* Effect.all([Workflow.step("left", write, at(1)), Workflow.step("right", book, at(2))], { concurrency: 2 })
    yield* Workflow.wait("go", Go)
    yield* Workflow.step("child", bookLater, at(3))
    return yield* isFailing(run) ? new Conflict() : last
  }),
}).pipe(Workflow.durable())

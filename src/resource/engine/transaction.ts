/** The transaction around a write, and the error that its caller gets if the database refuses. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { Conflict } from "../../core/errors.ts"
import type { Condition } from "../../criteria/toolkit/condition.ts"
import type { Step } from "../../shared/step.ts"
import { type Database, Refusal } from "../driver.ts"
import type { Change } from "../spec.ts"
import { scopeOf } from "./access.ts"
import { clearAfterWrite } from "./cache.ts"
import { outsideScope } from "./leaving.ts"
import { type Sent, toClientError } from "./refusals.ts"
import type { Table } from "./table.ts"

export interface Writing {
  readonly table: Table
  readonly database: Database
  readonly scope: Condition
  /** Each row is noted here before it is sent, so that a refusal can be explained. */
  readonly sent: Array<Sent>
}

/** For a write that has been undone. */
export const findRefusal = (
  { table, database, sent }: Pick<Writing, "table" | "database" | "sent">,
  cause: Cause.Cause<unknown>,
): Effect.Effect<Refusal | undefined> => {
  if (!Cause.hasFails(cause)) return Effect.undefined
  const error = Cause.squash(cause)
  if (error instanceof Refusal) return Effect.succeed(error)
  return database.explain(
    table,
    error,
    sent.map(({ values }) => values),
  )
}

/**
 * `leavesScope` is asked when a constraint refuses the write. Outside the scope, that refusal would tell
 * the caller what other users' rows hold.
 */
export const transaction = <A>(
  table: Table,
  change: Change,
  write: (writing: Writing) => Step<A>,
  leavesScope?: (scope: Condition) => Step<boolean>,
): Step<A> =>
  Effect.flatMap(Effect.zip(table.connect, scopeOf(table)), ([database, scope]) => {
    const writing: Writing = { table, database, scope, sent: [] }
    const work = Effect.andThen(clearAfterWrite(table, change === "removed"), () => write(writing))
    return Effect.catchCause(
      database.transaction(work),
      Effect.fnUntraced(function* (cause) {
        const error = Cause.squash(cause)
        const refusal = yield* findRefusal(writing, cause)
        const told = refusal ? toClientError(table, refusal, writing.sent.at(-1)) : error
        if (leavesScope && told instanceof Conflict && (yield* Effect.orElseSucceed(leavesScope(scope), () => false)))
          return yield* outsideScope(table)
        return yield* Effect.failCause(Cause.map(cause, (each) => (each === error ? told : each)))
      }),
    )
  })

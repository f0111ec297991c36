/** Whether a policy may go on after a failure, in the transactions that are open around it. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import { isSqlError } from "effect/sql/SqlError"
import { joinsTransaction, findLevels } from "../../core/toolkit/transaction.ts"
import { guardTransaction } from "../../sql/transaction.ts"

type CanRecover = (cause: Cause.Cause<unknown>) => Effect.Effect<boolean>

const always: CanRecover = () => Effect.succeed(true)

/** Call it before the work. A transaction that the database has ended can be begun again only by whoever opened it. */
export const watchRecovery = (context: Context.Context<never>): CanRecover => {
  const open = findLevels(context).size
  if (open === 0) return always
  const sql = Context.getOrUndefined(context, SqlClient)
  const isKnown = sql !== undefined && joinsTransaction(sql, context)
  const confirm = isKnown ? guardTransaction(sql, context) : Effect.void
  // A client that a service keeps to itself cannot be asked.
  const hasHidden = open > (isKnown ? 1 : 0)
  return (cause) => (hasHidden && isSqlError(Cause.squash(cause)) ? Effect.succeed(false) : Effect.isSuccess(confirm))
}

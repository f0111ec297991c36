/** Following the transaction that the running code is in, if it is in one. */
import type { Erased } from "../../shared/erased.ts"
import type * as Action from "../Action.ts"
import { getDefinition } from "../internal/action/definition.ts"
import { withOnCommit } from "../internal/transaction/onCommit.ts"

export {
  AmbientClient,
  findLevels,
  isRefusing,
  type Level,
  makeRefusingLevel,
} from "../internal/transaction/effectSql.ts"
export { afterCommit, findTransactions, inTransaction, joinsTransaction } from "../internal/transaction/transaction.ts"
export { findOwnTransaction, makeTransactionKey, OwnTransaction } from "../internal/transaction/own.ts"
export { asAttempts } from "../internal/transaction/attempt.ts"
export { OnCommit } from "../internal/transaction/onCommit.ts"

/** For a policy that runs the action's `execute` in a transaction: a job then completes in that transaction. */
export const completing = (action: Action.Any, execute: Erased): Erased => withOnCommit(getDefinition(action), execute)

/** Following SQL transactions. It loads Effect's SQL modules, which `transaction.ts` does not. */
import * as Context from "effect/Context"
import { findLevels } from "../internal/transaction/effectSql.ts"
import { OwnTransactions } from "../internal/transaction/own.ts"
import { TransactionState } from "../internal/transaction/state.ts"

export { runReserved } from "../internal/transaction/reserved.ts"
export { TransactionState }

/** The transactions around a context, as seen from outside them later. */
export interface FollowedTransaction {
  /** Whether what was written in that context has been rolled back. */
  readonly isUndone: () => boolean
  readonly contains: (context: Context.Context<never>) => boolean
}

/** The same object for every level of one transaction. */
const findWholes = (context: Context.Context<never>): ReadonlyArray<unknown> => [
  ...Array.from(findLevels(context), ([key, level]) => TransactionState.of(key, level)),
  ...Array.from(Context.get(context, OwnTransactions).values(), ({ outermost }) => outermost),
]

export const followTransaction = (context: Context.Context<never>): FollowedTransaction => {
  const wholes = findWholes(context)
  const marks = Array.from(findLevels(context), ([key, level]) => TransactionState.of(key, level).mark(level[1]))
  const own = [...Context.get(context, OwnTransactions).values()]
  return {
    isUndone: () => marks.some((isUndone) => isUndone()) || own.some(({ isUndone }) => isUndone),
    contains: (other) => findWholes(other).some((whole) => wholes.includes(whole)),
  }
}

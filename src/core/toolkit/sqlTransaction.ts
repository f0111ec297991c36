/** Following SQL transactions. It loads Effect's SQL modules, which `transaction.ts` does not. */
import * as Context from "effect/Context"
import { findLevels } from "../internal/transaction/effectSql.ts"
import { TransactionState } from "../internal/transaction/state.ts"

export { runReserved } from "../internal/transaction/reserved.ts"
export { TransactionState }

/** The transactions around a context, as seen from outside them later. */
export interface FollowedTransaction {
  /** Whether what was written in that context has been rolled back. */
  readonly isUndone: () => boolean
  readonly contains: (context: Context.Context<never>) => boolean
}

export const followTransaction = (context: Context.Context<never>): FollowedTransaction => {
  const followed = Array.from(findLevels(context), ([key, level]) => {
    const state = TransactionState.of(key, level)
    return { state, isUndone: state.mark(level[1]) }
  })
  return {
    isUndone: () => followed.some(({ isUndone }) => isUndone()),
    contains: (other) =>
      [...findLevels(other)].some(([key, level]) =>
        followed.some(({ state }) => state === TransactionState.of(key, level)),
      ),
  }
}

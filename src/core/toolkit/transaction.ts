/** Following the SQL transaction that the running code is in, if it is in one. */
import * as Context from "effect/Context"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Tracer from "effect/Tracer"
import type { Step } from "../../shared/step.ts"
import type * as Action from "../Action.ts"
import { getDefinition } from "../internal/action/definition.ts"
import { withOnCommit } from "../internal/transaction/onCommit.ts"

export { afterCommit, inTransaction, joinsTransaction, findTransactions } from "../internal/transaction/transaction.ts"

/** The transactions around a context, as seen from outside them later. */
export interface FollowedTransaction {
  /** False once it has committed, or any level of it has rolled back. */
  readonly isOpen: () => boolean
  readonly contains: (context: Context.Context<never>) => boolean
}

const listOpenSpans = (context: Context.Context<never>): Array<Tracer.Span> => {
  const spans: Array<Tracer.Span> = []
  let span = Context.getOrUndefined(context, Tracer.ParentSpan)
  for (; span?._tag === "Span"; span = Option.getOrUndefined(span.parent))
    if (span.name === "sql.transaction" && span.status._tag === "Started") spans.push(span)
  return spans
}

/** Effect tells of a rollback only by how the transaction's span ends. With spans turned off, it never counts as open. */
export const followTransaction = (context: Context.Context<never>): FollowedTransaction => {
  const spans = listOpenSpans(context)
  const outermost = spans.at(-1)
  return {
    isOpen: () =>
      outermost?.status._tag === "Started" &&
      spans.every(({ status }) => status._tag === "Started" || Exit.isSuccess(status.exit)),
    contains: (other) => listOpenSpans(other).at(-1) === outermost,
  }
}

export { OnCommit } from "../internal/transaction/onCommit.ts"

/** For a policy that runs the action's `execute` in a transaction: a job then completes in that transaction. */
export const completing = (action: Action.Any, execute: Step): Step => withOnCommit(getDefinition(action), execute)

/** A job store as one process uses it. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { Unavailable } from "../../../core/errors.ts"
import { afterCommit, findTransactions } from "../../../core/toolkit/transaction.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { JournaledStore } from "./runs/journal.ts"
import { reportStoreFailure } from "./storeFailure.ts"
import type { Wakeups } from "./wakeups.ts"
import type { Leases } from "./worker/leases.ts"

export interface Backend extends JournaledStore {
  readonly leases: Leases
  readonly wakeups: Wakeups
}

/** What `enqueue` and `worker` need; one of the store Layers gives it. Its members are not public. */
export class Store extends Context.Service<Store, unknown>()("stagecraft/queue/Store") {}

export const backend = Store.useSync((store) => store as Backend)

/** The store's own error is logged, since it names hosts and tables. */
export const orUnavailable = <A>(step: Erased<A>): Effect.Effect<A, Unavailable> =>
  Effect.catchCause(step, (cause) =>
    Effect.andThen(
      reportStoreFailure(cause),
      Effect.fail(new Unavailable({ message: "The job store is not available" })),
    ),
  )

/**
 * A store outside the running transaction is written after the commit, so a rollback leaves it as it was. `foresee`
 * gives the answer in that case.
 */
export const onceCommitted = <A>(
  backend: Backend,
  write: Effect.Effect<A, Unavailable>,
  foresee: () => Effect.Effect<A, Unavailable>,
): Effect.Effect<A, Unavailable> =>
  Effect.withFiber(({ context }) =>
    backend.joins(context) || findTransactions(context).size === 0
      ? write
      : Effect.tap(foresee(), afterCommit(Effect.ignore(write))),
  )

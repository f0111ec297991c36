import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type * as Action from "../core/Action.ts"
import type { Driver, Transactor } from "../core/toolkit/driver.ts"
import { completing } from "../core/toolkit/transaction.ts"
import type { Erased } from "../shared/erased.ts"
import type { Framed } from "../shared/infer.ts"
import { withTransaction } from "../sql/transaction.ts"
import { policy, type Wrapped } from "./internal/policy.ts"

type Transactional<DatabaseE, DatabaseR> = <
  Name extends string,
  Fields extends Schema.Struct.Fields,
  A,
  E,
  R,
  F extends Action.Frame,
>(
  action: Action.Action<Name, Fields, A, E, R, F> & Framed<F>,
) => Wrapped<Name, Fields, A, E | DatabaseE, R | DatabaseR, F>

/**
 * Runs `execute`, with its nested actions, in one transaction: of the SqlClient, or of a resource's `driver`.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Action } from "stagecraft"
 * import { Policy } from "stagecraft/policies"
 *
 * declare const withdraw: Effect.Effect<void>
 * declare const deposit: Effect.Effect<void>
 *
 * const transfer = Action.make("transfer", { execute: () => Effect.andThen(withdraw, deposit) }).pipe(
 *   Policy.transactional(),
 * )
 * ```
 */
export const transactional: {
  (): Transactional<SqlError, SqlClient>
  <E, R>(options: {
    /** The driver whose database it is in, such as `Memory.driver`. */
    readonly driver: Driver<E, R>
  }): Transactional<E, R>
} = (options?: { readonly driver: Driver }) => {
  if (!options)
    return policy(
      (action) => (execute) => SqlClient.use((sql) => withTransaction(sql, completing(action, execute))) as Erased,
    )
  const connect = options.driver?.["~connect"] as Erased<Transactor> | undefined
  if (!connect) throw new TypeError("Policy.transactional: driver must be a driver, such as Memory.driver")
  return policy(() => (execute) => Effect.flatMap(connect, ({ transaction }) => transaction(execute)))
}

import type * as Schema from "effect/Schema"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type * as Action from "../core/Action.ts"
import { completing } from "../core/toolkit/transaction.ts"
import type { Framed } from "../shared/infer.ts"
import type { Step } from "../shared/step.ts"
import { withTransaction } from "../sql/transaction.ts"
import { policy, type Wrapped } from "./internal/policy.ts"

/**
 * Runs `execute`, with its nested actions, in one SQL transaction.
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
export const transactional = (): (<
  Name extends string,
  Fields extends Schema.Struct.Fields,
  A,
  E,
  R,
  F extends Action.Frame,
>(
  action: Action.Action<Name, Fields, A, E, R, F> & Framed<F>,
) => Wrapped<Name, Fields, A, E | SqlError, R | SqlClient, F>) =>
  policy((action) => (execute) => SqlClient.use((sql) => withTransaction(sql, completing(action, execute))) as Step)

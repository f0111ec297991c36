/** What a policy needs of a resource's driver. `resource/driver.ts` has the rest. */
import type * as Effect from "effect/Effect"
import type { Erased } from "../../shared/erased.ts"

export interface Transactor {
  /**
   * All or nothing. One inside another is undone alone. The work may be run again, if the database asks for that.
   * A database that has no transactions fails, and names the `purpose`.
   */
  readonly transaction: <A>(work: Erased<A>, purpose?: string) => Erased<A>
}

/** Where a resource keeps its rows. Its work may fail with `E`, and needs the services `R`. */
export interface Driver<out E = unknown, out R = unknown> {
  /** Such as "memory", for messages. */
  readonly name: string
  readonly "~connect": Effect.Effect<Transactor, E, R>
}

import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type { Step } from "../../shared/step.ts"

export interface Records {
  /**
   * Gives the record of the key, after `make` has made it if there was none. While one caller makes it, the others wait.
   * `undoable` runs work whose writes are undone if it fails, while the record is still stored.
   */
  readonly getOrMake: (
    key: string,
    millis: number,
    make: (undoable: <A>(work: Step<A>) => Effect.Effect<Exit.Exit<A, unknown>>) => Step<string>,
  ) => Step<string>
}

/** What `Policy.idempotent` needs; `Idempotency.layerSql` or `layerMemory` gives it. Its members are not public. */
export class IdempotencyStore extends Context.Service<IdempotencyStore, unknown>()(
  "stagecraft/policies/IdempotencyStore",
) {}

import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { Erased } from "../../shared/erased.ts"

/** `undoable` runs work whose writes are undone if it fails, while the record is still stored. */
export type MakeRecord<A> = (undoable: <B>(work: Erased<B>) => Effect.Effect<Exit.Exit<B, unknown>>) => Erased<A>

export interface Records {
  /** Gives the record of the key, after `make` has made it if there was none. While one caller makes it, the others wait. */
  readonly getOrMake: (key: string, millis: number, make: MakeRecord<string>, transaction?: boolean) => Erased<string>
  readonly get: (key: string) => Erased<string | undefined>
  /** Ends with the store. Work whose caller has left goes on in it. */
  readonly scope: Scope.Scope
}

/** What `Policy.idempotent` needs; a Layer such as `Idempotency.layerSql` gives it. Its members are not public. */
export class IdempotencyStore extends Context.Service<IdempotencyStore, unknown>()(
  "stagecraft/policies/IdempotencyStore",
) {}

/** Taking turns. Each wait has a bound, since whoever has the turn may be waiting for this very caller. */
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import type * as Semaphore from "effect/Semaphore"
import { Unavailable } from "../../core/errors.ts"
import type { Erased } from "../../shared/erased.ts"
import { pause } from "../../shared/servers/silence.ts"

const giveUp = (millis: number): Erased<never> =>
  Effect.andThen(pause(millis), () =>
    Effect.fail(new Unavailable({ message: `Other transactions have held the database for ${millis} ms` })),
  )

/** Until the scope closes. */
export const takeTurn = (turn: Semaphore.Semaphore, scope: Scope.Scope, millis = 10_000): Erased =>
  Effect.raceFirst(Scope.provide(turn.takeScoped(1), scope), giveUp(millis))

export const inTurn = <A>(turn: Semaphore.Semaphore, work: Erased<A>, millis?: number): Erased<A> =>
  Effect.scopedWith((scope) => Effect.andThen(takeTurn(turn, scope, millis), work))

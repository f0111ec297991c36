import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import type * as Semaphore from "effect/Semaphore"
import { Unavailable } from "../../core/errors.ts"
import { pause } from "../../shared/silence.ts"
import type { Step } from "../../shared/step.ts"

const patienceMillis = 10_000

const giveUp = Effect.andThen(pause(patienceMillis), () =>
  Effect.fail(new Unavailable({ message: "Another transaction has held the database for ten seconds" })),
)

/** Until the scope closes. The wait has a bound, since whoever has the turn may be waiting for this very caller. */
export const takeTurn = (turn: Semaphore.Semaphore, scope: Scope.Scope): Step =>
  Effect.raceFirst(Scope.provide(turn.takeScoped(1), scope), giveUp)

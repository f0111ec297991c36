/** The schedules that some process is running, as an operator sees them. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { digest } from "../../../../shared/digest.ts"
import type { Erased } from "../../../../shared/erased.ts"
import { type Backend, orUnavailable } from "../backend.ts"

/** The stored form. */
interface Registered {
  readonly version: 1
  readonly name: string
  readonly action: string
  readonly queue: string
  readonly schedule: string
  readonly timeZone: string
}

const prefix = "schedule:"

/** One that no process renews is forgotten after three minutes. `mark` tells those with one name apart. */
export const register = (
  backend: Backend,
  mark: string,
  schedule: Registered,
): Effect.Effect<void, never, Scope.Scope> => {
  const renew = Effect.flatMap(Clock.currentTimeMillis, (now) =>
    backend.setMark(prefix + digest([mark, schedule]), JSON.stringify(schedule), now + 180_000),
  ).pipe(orUnavailable, Effect.ignore)
  return Effect.asVoid(Effect.andThen(renew, Effect.forkScoped(Effect.schedule(renew, Schedule.spaced("1 minute")))))
}

export const listSchedules = (backend: Backend, now: number): Erased<ReadonlyArray<Registered>> =>
  Effect.map(backend.getMarks(prefix, now), (values) =>
    Array.from(values.values(), (text) => JSON.parse(text) as Registered).filter(({ version }) => version === 1),
  )

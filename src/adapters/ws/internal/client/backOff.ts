/** The pauses between tries to connect, or to subscribe. */
import * as Effect from "effect/Effect"
import * as Pull from "effect/Pull"
import * as Schedule from "effect/Schedule"

/** What ends sooner than this counts as a failed try, or a server that accepts and drops would get no rest. */
const steadyMillis = 5000

export const defaultBackOff = (): Schedule.Schedule<unknown> =>
  Schedule.jittered(Schedule.min([Schedule.exponential("250 millis"), Schedule.spaced("10 seconds")]))

interface BackOff {
  /** Notes that a try has succeeded. If that lasts, the schedule starts over. */
  readonly succeeded: Effect.Effect<void>
  /** Sleeps until the next try. Gives false if the schedule has ended. */
  readonly pause: Effect.Effect<boolean>
}

export const makeBackOff = Effect.fnUntraced(function* (
  schedule: Schedule.Schedule<unknown>,
): Effect.fn.Return<BackOff> {
  const now = Effect.clockWith((clock) => clock.currentTimeMillis)
  let step = yield* Schedule.toStepWithSleep(schedule)
  let since = Infinity
  return {
    succeeded: Effect.map(now, (millis) => void (since = millis)),
    pause: Effect.gen(function* () {
      if ((yield* now) - since >= steadyMillis) step = yield* Schedule.toStepWithSleep(schedule)
      since = Infinity
      return yield* Pull.catchDone(Effect.as(step(undefined), true), () => Effect.succeed(false))
    }),
  }
})

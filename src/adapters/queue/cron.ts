import * as Clock from "effect/Clock"
import * as Cron from "effect/Cron"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schedule from "effect/Schedule"
import type * as Action from "../../core/Action.ts"
import * as Baked from "../../core/Baked.ts"
import type { InvalidInput, Unavailable } from "../../core/errors.ts"
import { assertNoStreams } from "../../core/toolkit/describe.ts"
import { backend, orUnavailable, type Store } from "./internal/backend.ts"
import { isJobId } from "./internal/formats.ts"
import { type JobOptions, planOf, submit } from "./internal/submit.ts"
import { parseSchedule } from "./internal/ticks.ts"

export interface CronOptions extends Omit<JobOptions, "delay"> {
  /** Five fields, or six with seconds first. */
  readonly schedule: string
  /** Such as `Europe/Berlin`. The default is UTC. */
  readonly timeZone?: string | undefined
  /** For ticks that passed while no process ran: "skip" them all, the default, or run the "last" one at start-up. */
  readonly missed?: "skip" | "last" | undefined
  /** Tells two schedules of one action apart. The default is the action's name. */
  readonly name?: string | undefined
}

const never = Number.MAX_SAFE_INTEGER

/** In short steps, so that a clock that is set, or a machine that sleeps, delays a tick by a minute at most. */
const sleepUntil = Effect.fnUntraced(function* (time: number) {
  for (let left; (left = time - (yield* Clock.currentTimeMillis)) > 0;) yield* Effect.sleep(Math.min(left, 60_000))
})

/** Enqueues a job at each tick: one, however many processes have this Layer. A worker must list the action. */
export const cron = <T extends Action.Any>(
  action: T,
  input: Action.Input<T>,
  options: CronOptions,
): Layer.Layer<
  never,
  InvalidInput | Unavailable,
  Store | T["input"]["DecodingServices"] | T["input"]["EncodingServices"]
> => {
  const { name = action.name, missed = "skip" } = options
  const schedule = parseSchedule(options.schedule, options.timeZone ?? "UTC")
  if (missed !== "skip" && missed !== "last") throw new TypeError('Jobs.cron: missed must be "skip" or "last"')
  if (!isJobId(`cron:${name}:${new Date(0).toISOString()}`))
    throw new TypeError("Jobs.cron: name must be a short line of text")
  assertNoStreams("Jobs.cron", [action])
  const plan = planOf("Jobs.cron", options)
  const key = `cron:${name}`

  return Layer.effectDiscard(
    Effect.gen(function* () {
      const store = yield* backend
      const call = yield* Baked.make(action, input)
      // Every process makes the same id for a tick, so all but the first are duplicates.
      const enqueue = (tick: Date): Effect.Effect<unknown> =>
        Effect.andThen(
          submit(store, call, plan, `${key}:${tick.toISOString()}`),
          orUnavailable(store.setValue(key, String(tick.getTime()), never)),
        ).pipe(
          Effect.retry({ schedule: Schedule.spaced("1 second"), while: (error) => error._tag === "Unavailable" }),
          Effect.ignore({ log: "Error" }),
        )

      const started = yield* Clock.currentTimeMillis
      const last = (yield* orUnavailable(store.getValues(started))).get(key)
      if (last === undefined) yield* orUnavailable(store.setValue(key, String(started), never, started))
      yield* Effect.forkScoped(
        Effect.gen(function* () {
          const previous = Cron.prev(schedule, Math.floor(started / 1000) * 1000 + 1000)
          if (missed === "last" && previous.getTime() > Number(last)) yield* enqueue(previous)
          for (let from = started; ; from = yield* Clock.currentTimeMillis) {
            const tick = Cron.next(schedule, from)
            yield* sleepUntil(tick.getTime())
            yield* enqueue(tick)
          }
        }),
      )
    }),
  )
}

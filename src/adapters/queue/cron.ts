import * as Clock from "effect/Clock"
import * as Cron from "effect/Cron"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schedule from "effect/Schedule"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import * as Baked from "../../core/Baked.ts"
import type { InvalidInput, Unavailable } from "../../core/errors.ts"
import { assertNoStreams } from "../../core/toolkit/actions/describe.ts"
import { backend, orUnavailable, type Store } from "./internal/backend.ts"
import {
  heldSince,
  makeFingerprint,
  mayRunTick,
  nameUnnamed,
  never,
  type ScheduleNames,
} from "./internal/cron/marks.ts"
import { register } from "./internal/cron/schedules.ts"
import { parseSchedule } from "./internal/cron/ticks.ts"
import { isJobId } from "./internal/formats.ts"
import { type JobOptions, makePlan, submit } from "./internal/submit.ts"

/** The options of `Jobs.cron`. */
export interface CronOptions extends Omit<JobOptions, "delay"> {
  /** A cron expression: five fields, or six with seconds first. */
  readonly schedule: string
  /** The time zone of the schedule, such as `Europe/Berlin`. The default is UTC. */
  readonly timeZone?: string | undefined
  /** For ticks that passed while no process ran: "skip" them all, the default, or run the "last" one at start-up. */
  readonly missed?: "skip" | "last" | undefined
  /** With "skip", a tick is dropped while the job of the last one has not ended. The default is "allow". */
  readonly overlap?: "allow" | "skip" | undefined
  /** Schedules with one name are one schedule. Without it, they are told apart by action, input, user and queue. */
  readonly name?: string | undefined
}

type InputServices<T extends Action.Any> = T["input"]["DecodingServices"] | T["input"]["EncodingServices"]

/** In short steps, so that a clock that is set, or a machine that sleeps, delays a tick by a minute at most. */
const sleepUntil = Effect.fnUntraced(function* (time: number): Effect.fn.Return<void> {
  for (let left; (left = time - (yield* Clock.currentTimeMillis)) > 0;) yield* Effect.sleep(Math.min(left, 60_000))
})

const mostLateTicks = 1000

/** The ticks that pass while the store is away are made up for. Those that a sleeping machine passes are not. */
const followSchedule = Effect.fnUntraced(function* <R>(
  name: string,
  schedule: Cron.Cron,
  started: number,
  enqueue: (tick: Date) => Effect.Effect<unknown, never, R>,
): Effect.fn.Return<void, never, R> {
  let from = started
  let late = 0
  for (;;) {
    const tick = Cron.next(schedule, from)
    late = tick.getTime() <= (yield* Clock.currentTimeMillis) ? late + 1 : 0
    yield* sleepUntil(tick.getTime())
    if (late === mostLateTicks)
      yield* Effect.logWarning(`Jobs.cron: ${name} is over ${mostLateTicks} ticks behind, and skips the rest`)
    from = late > 0 && late < mostLateTicks ? tick.getTime() : yield* Clock.currentTimeMillis
    yield* enqueue(tick)
  }
})

/** Runs an Effect with a clock that shows the time of a tick, however late it is. */
const at = <A, E, R>(tick: Date, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> => {
  const millis = tick.getTime()
  const nanos = BigInt(millis) * 1_000_000n
  const stopped = {
    currentTimeMillisUnsafe: () => millis,
    currentTimeMillis: Effect.succeed(millis),
    currentTimeNanosUnsafe: () => nanos,
    currentTimeNanos: Effect.succeed(nanos),
  }
  return Effect.updateService(effect, Clock.Clock, (clock) =>
    Object.assign(Object.create(clock) as Clock.Clock, stopped),
  )
}

/**
 * Enqueues a job on a cron schedule: one at each tick, however many processes have this Layer. A worker must list the
 * action.
 *
 * @example
 * ```ts
 * import { Effect, Layer } from "effect"
 * import { Action } from "stagecraft"
 * import { Jobs } from "stagecraft/queue"
 *
 * const cleanUp = Action.make("cleanUp", { execute: () => Effect.log("Cleaning up") })
 *
 * const Nightly = Layer.merge(Jobs.cron(cleanUp, {}, { schedule: "0 3 * * *" }), Jobs.worker([cleanUp]))
 * ```
 */
export const cron = <T extends Action.Any>(
  action: T,
  input: Action.Input<T>,
  options: CronOptions,
): Layer.Layer<
  never,
  InvalidInput | Unavailable,
  Store | T["input"]["DecodingServices"] | T["input"]["EncodingServices"]
> => {
  const { name = action.name, missed = "skip", overlap = "allow", timeZone = "UTC" } = options
  const schedule = parseSchedule(options.schedule, timeZone)
  if (missed !== "skip" && missed !== "last") throw new TypeError('Jobs.cron: missed must be "skip" or "last"')
  if (overlap !== "allow" && overlap !== "skip") throw new TypeError('Jobs.cron: overlap must be "allow" or "skip"')
  if (!isJobId(`cron:${name}:${new Date(0).toISOString()}`))
    throw new TypeError("Jobs.cron: name must be a short line of text")
  assertNoStreams("Jobs.cron", [action])
  const plan = makePlan("Jobs.cron", action, options)
  const shared = `cron:${name}`

  return Layer.effectDiscard(
    Effect.gen(function* () {
      const store = yield* backend
      store.assertSupported?.(plan)
      const call = yield* Baked.make(action, input)
      if (!call.user && Adapter.describe(action).authentication === "required")
        yield* Effect.logWarning(
          `Jobs.cron: ${action.name} needs a user, so each tick will fail; give it an ActionContext.layer`,
        )
      const started = yield* Clock.currentTimeMillis
      const { prefix, mark }: ScheduleNames =
        options.name === undefined
          ? yield* nameUnnamed(store, name, makeFingerprint(call, input, plan.queue), started)
          : { prefix: shared, mark: shared }
      yield* register(store, mark, {
        version: 1,
        name,
        action: action.name,
        queue: plan.queue,
        schedule: options.schedule,
        timeZone,
      })
      const marks = new Set([mark, shared])
      const submitTick = Effect.fnUntraced(function* (tick: Date) {
        // Every process makes the same id for a tick, so all but the first are duplicates.
        const id = `${prefix}:${tick.toISOString()}`
        if (overlap === "skip" && !(yield* mayRunTick(store, mark, id)))
          return yield* Effect.logInfo(
            `Jobs.cron: ${name} skips the tick of ${tick.toISOString()}, as the last has not ended`,
          )
        yield* submit(store, yield* at(tick, Baked.make(action, input)), plan, id)
      })
      const enqueue = (tick: Date, marks: Iterable<string>): Effect.Effect<unknown, never, InputServices<T>> =>
        Effect.andThen(
          submitTick(tick),
          Effect.forEach(marks, (key) => orUnavailable(store.setMark(key, String(tick.getTime()), never))),
        ).pipe(
          Effect.retry({ schedule: Schedule.spaced("1 second"), while: (error) => error._tag === "Unavailable" }),
          Effect.ignore({ log: "Error" }),
        )

      const readMark = (key: string): Effect.Effect<string | undefined, Unavailable> =>
        orUnavailable(store.getMark(key, started))
      // A schedule with no mark of its own goes on from its action's last tick, which is all that version 0.1 kept.
      const last = (yield* readMark(mark)) ?? (yield* readMark(shared))
      const since = yield* heldSince(store, [name, options.schedule, timeZone], started)
      for (const key of marks) yield* orUnavailable(store.setMark(key, last ?? String(started), never, started))
      yield* Effect.forkScoped(
        Effect.gen(function* () {
          const previous = Cron.prev(schedule, Math.floor(started / 1000) * 1000 + 1000)
          // The shared mark stays, since the action's other schedules may have yet to read it.
          if (missed === "last" && previous.getTime() > Math.max(Number(last), since)) yield* enqueue(previous, [mark])
          yield* followSchedule(name, schedule, started, (tick) => enqueue(tick, marks))
        }),
      )
    }),
  )
}

/**
 * Where a body runs. Its fibers move only inside `move`, and then until all of them wait. So they do the same each time
 * that they are handed the same entries, and Effect's own `all` and `race` replay rightly.
 */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Logger from "effect/Logger"
import * as Random from "effect/Random"
import { TracerEnabled } from "effect/References"
import { Scheduler } from "effect/Scheduler"
import { Supervisor } from "effect/Supervisor"
import { once } from "../../shared/once.ts"

export interface Sandbox {
  /** The services to run the body with. */
  readonly context: Context.Context<never>
  /** `nudge` starts, resumes or interrupts a fiber. */
  readonly move: (nudge: () => void) => void
}

interface Surroundings {
  readonly seed: () => string
  readonly now: () => number
  /** While it is true, the body's logs are dropped. */
  readonly isRepeating: () => boolean
  readonly stop: (reason: string) => Effect.Effect<never>
}

export const waitsOutsideStep =
  "The body waits for something that is no step, such as a promise or Effect.sleep. Use Workflow.step, sleep or wait"

/** About a second's worth. The event loop stands still meanwhile. */
const mostOperations = 20_000_000

const makeClock = ({ now, stop }: Surroundings): Clock.Clock => {
  const nanos = (): bigint => BigInt(Math.floor(now())) * 1_000_000n
  return {
    currentTimeMillisUnsafe: now,
    currentTimeMillis: Effect.sync(now),
    currentTimeNanosUnsafe: nanos,
    currentTimeNanos: Effect.sync(nanos),
    monotonicTimeNanosUnsafe: nanos,
    monotonicTimeNanos: Effect.sync(nanos),
    sleep: () => stop(waitsOutsideStep),
  }
}

const makeRandom = ({ seed }: Surroundings): Random.Random => {
  // Seeding is slow, and few bodies draw a number.
  const seeded = once(() => Effect.runSync(Random.withSeed(Random.Random, seed())))
  return { nextIntUnsafe: () => seeded().nextIntUnsafe(), nextDoubleUnsafe: () => seeded().nextDoubleUnsafe() }
}

const makeSupervisor = ({ stop }: Surroundings): Supervisor => ({
  onStart: () => {},
  // Effect names what a fiber waits on, unless that is outside the program, as a promise is.
  onBlock: (_, blockedOn) => {
    if (blockedOn === undefined) stop(waitsOutsideStep)
  },
  onUnblock: () => {},
  // A defect in one branch must not interrupt the others, which would cancel their steps for good.
  onEnd: (_, exit) => {
    if (Exit.isFailure(exit) && Cause.hasDies(exit.cause)) stop(Cause.pretty(exit.cause).slice(0, 10_000))
  },
})

export const makeSandbox = (outer: Context.Context<never>, surroundings: Surroundings): Sandbox => {
  const { isRepeating, stop } = surroundings
  const tasks: Array<() => void> = []
  let isMoving = false
  let operations = 0

  const flush = (): void => {
    for (const task of tasks) if (operations <= mostOperations) task()
    tasks.length = 0
  }
  const dispatcher = { scheduleTask: (task: () => void) => void tasks.push(task), flush }
  const scheduler: Scheduler = {
    executionMode: "async",
    makeDispatcher: () => dispatcher,
    // It is asked before each operation. A fiber that yields here is never resumed.
    shouldYield: () => {
      if (isMoving && ++operations <= mostOperations) return false
      stop(isMoving ? "The body runs on and on without a step" : waitsOutsideStep)
      operations = Infinity
      return true
    },
  }
  const loggers = Context.get(outer, Logger.CurrentLoggers)
  const logOnce = Logger.make((options) => {
    if (!isRepeating()) for (const logger of loggers) logger.log(options)
  })

  return {
    context: outer.pipe(
      Context.add(Scheduler, scheduler),
      Context.add(Supervisor, makeSupervisor(surroundings)),
      Context.add(Clock.Clock, makeClock(surroundings)),
      Context.add(Random.Random, makeRandom(surroundings)),
      Context.add(Logger.CurrentLoggers, new Set([logOnce])),
      // A span of the body would begin anew with each replay, and not end.
      Context.add(TracerEnabled, false),
    ),
    move: (nudge) => {
      if (operations === Infinity) return
      operations = 0
      isMoving = true
      nudge()
      flush()
      isMoving = false
    },
  }
}

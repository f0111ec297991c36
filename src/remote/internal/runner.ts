/** Runs the calls that come in for one `Remote.serve`. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { constVoid } from "effect/Function"
import * as Latch from "effect/Latch"
import { Scheduler } from "effect/Scheduler"
import type * as Scope from "effect/Scope"
import * as Adapter from "../../core/Adapter.ts"
import { Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { Host } from "../../core/toolkit/call.ts"
import { makeInFlight } from "../../core/toolkit/inFlight.ts"
import { optionalLimits } from "../../core/toolkit/limits.ts"
import type { Answer, Incoming, Start } from "../network.ts"
import { deadlockMessage, withoutDeadlock } from "./deadlock.ts"
import { refuse } from "./refusal.ts"
import { makeTurns } from "./turns.ts"
import { makeWarn } from "./warn.ts"

interface Runner {
  readonly start: Start
  /** Ends when every call has been answered. */
  readonly idle: Effect.Effect<void>
  /** The grace also covers the wait for `others`. */
  readonly stop: (grace: Duration.Duration, others: Effect.Effect<void>) => Effect.Effect<void>
}

const mostWaitingBytes = 64 * 1024 * 1024

const run = ({ action, read }: Incoming, arrivedAt: number): Effect.Effect<Answer, never, Scope.Scope> =>
  Effect.matchEffect(read(arrivedAt), {
    onSuccess: (request) => Adapter.call(action, request) as Effect.Effect<Adapter.Outcome>,
    onFailure: (error) =>
      Effect.as(Effect.logWarning(`A remote call of ${action.name} is refused`, error.message), refuse(error)),
  })

const runForOwnCaller = (
  incoming: Incoming,
  arrivedAt: number,
  caller: Context.Context<never>,
): Effect.Effect<Answer, never, Scope.Scope> => {
  let refusal: Unavailable | undefined
  // A defect, so that the action does not take it for the database's answer and go on.
  const refuseStatement = (): never => {
    refusal = new Unavailable({ message: deadlockMessage(incoming.action.name) })
    throw refusal
  }
  return Effect.map(withoutDeadlock(run(incoming, arrivedAt), caller, refuseStatement), (answer) =>
    refusal ? refuse(refusal) : answer,
  )
}

const refuseForNow = (message: string): Answer => refuse(new Unavailable({ message, retryAfterSeconds: 1 }))

export const makeRunner = Effect.fnUntraced(function* (): Effect.fn.Return<Runner> {
  const inFlight = yield* makeInFlight("Remote.serve")
  const turns = makeTurns(yield* Scheduler)
  const services = Context.add(yield* Effect.context(), Host, inFlight)
  const runFork = Effect.runForkWith(Context.add(services, Scheduler, turns.scheduler))
  const clock = yield* Clock.Clock
  const warn = yield* makeWarn()
  const { callsInFlight = optionalLimits.callsInFlight } = yield* Limits
  const tooMany = refuseForNow(`More than ${callsInFlight} calls at once (the limit "callsInFlight")`)
  const tooMuch = refuseForNow(`More than ${mostWaitingBytes} bytes of calls wait for their turn`)
  const stopped = refuse(new Unavailable({ message: "The node stopped before the call had ended" }))
  const idle = Latch.makeUnsafe(true)
  let open = 0
  let waitingBytes = 0
  let isCut = false

  const turnAway = ({ answer }: Incoming, refusal: Answer): (() => void) => {
    if (refusal !== stopped) warn(refusal.failure?.message ?? "")
    const rest = answer(refusal)
    if (rest) runFork(Effect.scoped(rest))
    return constVoid
  }

  const leave = (): void => {
    if (--open === 0) idle.openUnsafe()
  }

  const begin = (incoming: Incoming, arrivedAt: number): Fiber.Fiber<void> => {
    const { caller } = incoming
    let isAnswered = false
    /** What the action has deferred may still run then. */
    let isDone = false
    const finish = (): void => {
      if (!isDone) leave()
      isDone = true
    }
    const answered = Effect.flatMap(
      Effect.suspend(() => (caller ? runForOwnCaller(incoming, arrivedAt, caller) : run(incoming, arrivedAt))),
      (answer) => {
        isAnswered = true
        const rest = incoming.answer(answer)
        if (rest) return Effect.map(rest, finish)
        finish()
        return Effect.void
      },
    )
    const fiber = runFork(Effect.scoped(answered))
    // Most short calls have ended by now.
    if (isDone && fiber.pollUnsafe()) return fiber
    inFlight.track(fiber)
    fiber.addObserver(() => {
      if (!isAnswered) turnAway(incoming, stopped)
      finish()
      turns.noteEnd()
    })
    return fiber
  }

  const start: Start = (incoming) => {
    if (isCut) return turnAway(incoming, stopped)
    if (open >= callsInFlight) return turnAway(incoming, tooMany)
    if (waitingBytes > mostWaitingBytes) return turnAway(incoming, tooMuch)
    if (open++ === 0) idle.closeUnsafe()
    waitingBytes += incoming.size
    const arrivedAt = clock.currentTimeMillisUnsafe()
    let fiber: Fiber.Fiber<void> | undefined
    let isCancelled = false
    turns.take(() => {
      waitingBytes -= incoming.size
      if (isCancelled || isCut) {
        turnAway(incoming, stopped)
        return leave()
      }
      fiber = begin(incoming, arrivedAt)
    })
    return () => {
      isCancelled = true
      fiber?.interruptUnsafe()
    }
  }

  const cut = Effect.sync(() => {
    isCut = true
    turns.flush()
  })
  return {
    start,
    idle: idle.await,
    stop: (grace, others) => inFlight.stop(grace, { drain: Effect.andThen(others, idle.await), cut }),
  }
})

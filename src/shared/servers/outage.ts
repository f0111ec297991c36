/** The one way to use a server that may fall silent: within a time, and not at all while it is known to be down. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Latch from "effect/Latch"
import type * as Scope from "effect/Scope"
import type { Erased } from "../erased.ts"
import { NoAnswer, pause, within } from "./silence.ts"

/** Nothing was sent, since the server is known to be down. The log has said so once. */
class ServerDown extends Error {
  override readonly name = "ServerDown"
}

export const isSkipped = (error: unknown): boolean =>
  error instanceof ServerDown || (error instanceof Error && error.cause instanceof ServerDown)

interface Server {
  /** For logs. */
  readonly name: string
  /** How long it may take to answer. */
  readonly millis: number
  /** Whether an error means that the connection is of no more use. Silence always does. */
  readonly isLost: (error: unknown) => boolean
  /** Succeeds once there is a connection that answers. */
  readonly reconnect: Erased
}

export interface Line {
  readonly isDown: () => boolean
  readonly run: <A>(request: Erased<A>) => Erased<A>
}

const retryMillis = 250

export const makeLine = Effect.fnUntraced(function* ({
  name,
  millis,
  isLost,
  reconnect,
}: Server): Effect.fn.Return<Line, never, Scope.Scope> {
  const fork = yield* FiberSet.makeRuntime()
  const isUp = Latch.makeUnsafe(true)
  /** Until then, requests wait for a connection that was lost, as for a restart. */
  let waitUntil = 0
  let triedAt = -Infinity
  /** Counts the outages, so that a late failure from before the last is not taken for a new one. */
  let outages = 0

  const recover = Effect.fnUntraced(function* (error: unknown) {
    yield* Effect.logWarning(`${name} is down, and is skipped until it answers`, Cause.fail(error))
    do {
      yield* pause(triedAt + retryMillis - performance.now())
      triedAt = performance.now()
    } while (!(yield* Effect.isSuccess(within(reconnect, Math.max(millis, 2000)))))
    isUp.openUnsafe()
    yield* Effect.logInfo(`${name} answers again`)
  }, Effect.withTracerEnabled(false))

  const send = <A>(request: Erased<A>): Erased<A> => {
    const before = outages
    return Effect.tapError(within(request, millis), (error) =>
      Effect.sync(() => {
        const isSilent = error instanceof NoAnswer
        if (outages !== before || !(isSilent || isLost(error))) return
        outages++
        isUp.closeUnsafe()
        waitUntil = performance.now() + (isSilent ? 0 : millis)
        fork(recover(error))
      }),
    )
  }

  const skip = (): Erased<never> => Effect.fail(new ServerDown(`${name} is down`))
  return {
    isDown: () => !isUp.isOpen(),
    run: (request) =>
      Effect.suspend(() => {
        if (isUp.isOpen()) return send(request)
        const left = waitUntil - performance.now()
        if (left <= 0) return skip()
        return Effect.flatMap(Effect.raceFirst(isUp.await, pause(left)), () => (isUp.isOpen() ? send(request) : skip()))
      }),
  }
})

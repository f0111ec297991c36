/** The work of a web request, which goes on after its Response: the body, deferred work, a cache's refresh. */
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import { Host } from "../../../../core/toolkit/call.ts"
import { defaultGrace, makeInFlight } from "../../../../core/toolkit/inFlight.ts"
import type { App } from "./effect.ts"

/** Counts what one request is still doing. */
export interface Work {
  /** Gives the function to call when this part is over. */
  readonly begin: () => () => void
  readonly ended: Promise<void>
}

export const makeWork = (): Work => {
  let open = 0
  let end: () => void
  const ended = new Promise<void>((resolve) => (end = resolve))
  const begin = (): (() => void) => {
    open++
    return () => {
      if (--open === 0) end()
    }
  }
  return { ended, begin }
}

/** Gives a function that runs an app as a request's work. When the scope closes, work has the grace to end. */
export const makeTracking: Effect.Effect<(app: App, work: Work) => App, never, Scope.Scope> = Effect.gen(function* () {
  const inFlight = yield* Effect.acquireRelease(makeInFlight("Http.webHandler"), ({ stop }) => stop(defaultGrace))

  return (app, work) =>
    Effect.withFiber((requestFiber) => {
      const track = (fiber: Fiber.Fiber<unknown, unknown>): void => {
        inFlight.track(fiber)
        fiber.addObserver(work.begin())
      }
      track(requestFiber)
      const scope = Scope.makeUnsafe()
      const end = work.begin()
      // Deferred work runs as the scope closes. That gets a fiber of its own, as the request's signal interrupts this one.
      const closeLater = Effect.addFinalizer((exit) =>
        Effect.map(Effect.forkDetach(Scope.close(scope, exit), { startImmediately: true }), (closing) => {
          track(closing)
          end()
        }),
      )
      return Effect.andThen(
        closeLater,
        Effect.provideService(Scope.provide(app, scope), Host, { stopping: inFlight.stopping, track }),
      )
    })
})

import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import { Host } from "../../core/toolkit/call.ts"
import { defaultGrace, makeInFlight } from "../../core/toolkit/inFlight.ts"

export type Scoped = <A, R>(call: Effect.Effect<A, never, R>) => Effect.Effect<A, never, Exclude<R, Scope.Scope>>

/**
 * Like `Effect.scoped`, but the scope closes in a fiber of its own. That runs a call's deferred work, which must
 * neither hold its answer up nor end with its connection. Under another host than ours, it has 20 seconds at a stop.
 */
export const makeScoped: Effect.Effect<Scoped, never, Scope.Scope> = Effect.gen(function* () {
  // For a host that does not track its calls, such as a router of the app's own.
  const own = yield* Effect.acquireRelease(makeInFlight("Deferred work"), ({ stop }) => stop(defaultGrace))
  const noHost = Context.get(Context.empty(), Host)
  const track = (fiber: Fiber.Fiber<void>): Effect.Effect<void> =>
    Host.useSync((host) => (host === noHost ? own : host).track(fiber))
  return (call) =>
    Effect.acquireUseRelease(
      Scope.make(),
      (scope) => Scope.provide(call, scope),
      (scope, exit) =>
        Effect.andThen(Effect.yieldNow, Scope.close(scope, exit)).pipe(
          Effect.forkDetach({ uninterruptible: true }),
          Effect.flatMap(track),
        ),
    )
})

/** What a call may need of the server that it runs in. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as FiberSet from "effect/FiberSet"
import * as Scope from "effect/Scope"

export interface Host {
  /** Ends when the server has been told to stop, so that what holds a connection open can wind it down. */
  readonly stopping: Effect.Effect<void>
  /** Gives a fiber the server's grace time, as if it were a call in flight. */
  readonly track: (fiber: Fiber.Fiber<unknown, unknown>) => void
}

export const Host = Context.Reference<Host>("stagecraft/Host", {
  defaultValue: () => ({ stopping: Effect.never, track: () => {} }),
})

export type Scoped = <A, R>(call: Effect.Effect<A, never, R>) => Effect.Effect<A, never, Exclude<R, Scope.Scope>>

/**
 * Like `Effect.scoped`, but the scope closes in a fiber of its own. That runs a call's deferred work, which must
 * neither hold its answer up nor end with its connection. Under another host than ours, it has 20 seconds at a stop.
 */
export const makeScoped: Effect.Effect<Scoped, never, Scope.Scope> = Effect.gen(function* () {
  const closing = yield* FiberSet.make()
  yield* Effect.addFinalizer(() =>
    Effect.timeoutOption(Effect.interruptible(FiberSet.awaitEmpty(closing)), "20 seconds"),
  )
  return (call) =>
    Effect.acquireUseRelease(
      Scope.make(),
      (scope) => Scope.provide(call, scope),
      (scope, exit) =>
        Effect.andThen(Effect.yieldNow, Scope.close(scope, exit)).pipe(
          Effect.forkDetach({ uninterruptible: true }),
          Effect.flatMap((fiber) => Host.use(({ track }) => (track(fiber), FiberSet.add(closing, fiber)))),
        ),
    )
})

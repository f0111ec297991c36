import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Scope from "effect/Scope"
import { Host } from "../../core/toolkit/call.ts"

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
          Effect.tap((fiber) => Host.useSync(({ track }) => track(fiber))),
          Effect.flatMap((fiber) => FiberSet.add(closing, fiber)),
        ),
    )
})

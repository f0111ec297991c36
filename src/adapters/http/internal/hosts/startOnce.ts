import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"

/** Builds a Layer, and a host on it, when first asked. A start that fails is tried anew by the next request. */
export const startOnce = <A>(
  make: Effect.Effect<A, never, Scope.Scope>,
  layer: Layer.Layer<never, unknown> = Layer.empty,
): { readonly start: () => Promise<A>; readonly dispose: () => Promise<void> } => {
  const outer = Scope.makeUnsafe()
  let started: Promise<A> | undefined
  const build = Effect.suspend(() => {
    const scope = Scope.forkUnsafe(outer)
    return Effect.flatMap(Layer.build(layer), (context) => Effect.provideContext(make, context)).pipe(
      Scope.provide(scope),
      Effect.onError((cause) => Scope.close(scope, Exit.failCause(cause))),
    )
  })
  return {
    start: () =>
      (started ??= Effect.runPromise(build).catch((error: unknown) => {
        started = undefined
        throw error
      })),
    dispose: () => Effect.runPromise(Scope.close(outer, Exit.void)),
  }
}

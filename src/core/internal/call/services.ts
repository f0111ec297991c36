import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { CurrentLogAnnotations, CurrentStackFrame } from "effect/References"
import * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import { CurrentContext } from "./context.ts"
import { Host } from "./host.ts"

const withoutPerCall = Context.omit(
  CurrentContext,
  Scope.Scope,
  Tracer.ParentSpan,
  CurrentLogAnnotations,
  CurrentStackFrame,
  Host,
)

/** Binds a function to the services of the Layer that is being built. They win over the caller's; what belongs to a call does not. */
export const bindServices = <Args extends ReadonlyArray<unknown>, A, E, R>(
  f: (...args: Args) => Effect.Effect<A, E, R>,
): Effect.Effect<(...args: Args) => Effect.Effect<A, E>, never, R> =>
  Effect.map(Effect.context<R>(), (context) => {
    const services = withoutPerCall(context)
    const entries = [...services.mapUnsafe].map(([key, service]) => ({ key: Context.Service(key), service }))
    // The caller mostly has these services already, and a merge would make its fiber rebuild what it caches of them.
    const addMissing = (current: Context.Context<never>): Context.Context<R> => {
      for (const { key, service } of entries) {
        const isThere = service !== undefined && Context.getOrUndefined(current, key) === service
        if (!isThere) current = Context.addUnsafe(current, key.key, service)
      }
      return current as Context.Context<R>
    }
    return (...args) =>
      Effect.updateContext(
        Effect.suspend(() => f(...args)),
        addMissing,
      )
  })

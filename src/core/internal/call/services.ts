import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { CurrentLogAnnotations, CurrentStackFrame } from "effect/References"
import * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import type { Erased } from "../../../shared/erased.ts"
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

const Now = Symbol("stagecraft/Now")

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
    const now = (...args: Args): Effect.Effect<A, E> => {
      const effect = f(...args)
      // What is ready at once has no use for a service.
      return Exit.isExit(effect) ? (effect as Exit.Exit<A, E>) : Effect.updateContext(effect, addMissing)
    }
    return Object.assign((...args: Args) => Effect.suspend(() => now(...args)), { [Now]: now })
  })

/** Calls a service's function from inside a running fiber, without the step that keeps a bound one lazy. */
export const callNow = <Arg, A, E>(f: (arg: Arg) => Effect.Effect<A, E>, arg: Arg): Effect.Effect<A, E> =>
  ((f as { readonly [Now]?: typeof f })[Now] ?? f)(arg)

/** The same for a function that wraps its caller's work. The work keeps the caller's services, and gets what the wrapper provides. */
export const bindWrapper = <R>(
  wrap: (work: Erased, input: unknown) => Effect.Effect<unknown, unknown, R>,
): Effect.Effect<(work: Erased, input: unknown) => Erased, never, R> =>
  Effect.zipWith(
    Effect.context<R>(),
    bindServices(wrap),
    (own, bound) => (work, input) =>
      Effect.contextWith((outside: Context.Context<never>) => {
        const restore = (inside: Context.Context<never>): Context.Context<never> => {
          for (const [key, service] of own.mapUnsafe) {
            const theirs: unknown = outside.mapUnsafe.get(key)
            const isReplaced = theirs !== undefined && theirs !== service && inside.mapUnsafe.get(key) === service
            if (isReplaced) inside = Context.addUnsafe(inside, key, theirs)
          }
          return inside
        }
        return bound(Effect.updateContext(work, restore), input)
      }),
  )

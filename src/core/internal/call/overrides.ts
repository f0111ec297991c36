/** The services that `Action.override` replaces for one action. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import type { Erased } from "../../../shared/erased.ts"
import { Limits } from "../../Limits.ts"
import type { Definition } from "../action/definition.ts"
import { onMissingService } from "../onMissingService.ts"
import { type Call, CallContext } from "./call.ts"
import { CurrentContext } from "./context.ts"

/** Builds them for the whole call. They have a scope of their own, as the handlers run after the call's has closed. */
export const buildOverrides = (call: Call, context: CallContext, layer: Layer.Layer<never>): Effect.Effect<void> =>
  Effect.suspend(() => {
    const overrides = (call.overrides ??= { scope: Scope.makeUnsafe(), services: Context.empty(), hasReadUser: false })
    const watched = Object.defineProperty(new CallContext(context, call), "user", {
      get: () => {
        overrides.hasReadUser = true
        return context.user
      },
    })
    const built = Layer.buildWithScope(Layer.fresh(layer), overrides.scope)
    return Effect.map(Effect.provideService(built, CurrentContext, watched), (services) => {
      overrides.services = services
      overrides.limits = Context.getOrUndefined(services, Limits)
    })
  })

/** The Layer is built before authentication, as it may hold the Authenticator. One that asked for the user is built again. */
export const rebuildForUser = (call: Call, context: CallContext): Effect.Effect<void> => {
  const layer = call.definition.overrides
  return layer && call.overrides?.hasReadUser ? buildOverrides(call, context, layer) : Effect.void
}

/** For the steps that belong to the library: authentication, decoding and the handlers. */
export const overridden = <A, E>({ overrides }: Call, step: () => Effect.Effect<A, E>): Effect.Effect<A, E> =>
  overrides ? Effect.provideContext(Effect.suspend(step), overrides.services) : step()

export const getService = <S>(
  fiber: Fiber.Fiber<unknown, unknown>,
  { overrides }: Call,
  reference: Context.Reference<S>,
): S => (overrides && Context.getOrUndefined(overrides.services, reference)) ?? fiber.getRef(reference)

/** The action's own code sees the limits alone, since some are checked while it runs. */
export const applyOwnLimits = ({ overrides }: Call, step: () => Erased): Erased =>
  overrides?.limits ? Effect.provideService(Effect.suspend(step), Limits, overrides.limits) : step()

/** The actions that it calls get the limits from before, except for `callDepth`, which is about them. */
export const restoreLimits = (caller: Call, context: Context.Context<never>): Context.Context<never> => {
  const own = caller.overrides?.limits
  if (!own || Context.get(context, Limits) !== own) return context
  const before = Context.get(caller.parent ? restoreLimits(caller.parent, caller.outer) : caller.outer, Limits)
  return Context.add(context, Limits, { ...before, callDepth: own.callDepth })
}

/**
 * Outside a call of the action, as when one is baked or described, the Layer is built for the step alone.
 * Such a caller's type does not ask for the Layer's services, so the step does without a Layer that lacks one.
 */
export const provideOverrides = <A, E>(
  { overrides }: Definition,
  step: () => Effect.Effect<A, E>,
): Effect.Effect<A, E> =>
  overrides
    ? Effect.scopedWith((scope) =>
        Effect.flatMap(
          onMissingService(Layer.buildWithScope(Layer.fresh(overrides), scope), () => Effect.succeed(Context.empty())),
          (services) => Effect.provideContext(Effect.suspend(step), services),
        ),
      )
    : step()

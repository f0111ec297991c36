/** One call, from top to bottom: decode, rules, policies around execute, after. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import { CurrentLogAnnotations } from "effect/References"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Tracer from "effect/Tracer"
import type { Step } from "../../../shared/step.ts"
import { InvalidInput } from "../../errors.ts"
import { Limits } from "../../Limits.ts"
import type { Definition } from "../action/definition.ts"
import { type ActionContext, Call, CurrentCall, nextRequestId, Session, State } from "./context.ts"
import { runDeferred } from "./deferred.ts"
import { HasHooks, type Hook, hooksFor } from "./hooks.ts"
import { report } from "./report.ts"

/** The stages, as far as they go with no fiber: where every step is ready at once, this gives an Exit. */
export const stages = (fiber: Fiber.Fiber<unknown, unknown>, definition: Definition, decoded: Step): Step =>
  fiber.getRef(HasHooks)
    ? hooked(definition, decoded, hooksFor(fiber.context, definition.name))
    : Effect.flatMapEager(decoded, (input) => afterRules(definition, input, execute))

/** An `InvalidInput` from a nested call is a defect. The caller sent nothing wrong: this action did, to another. */
export const ownFault = (step: Step, state: State): Step =>
  Effect.catchEager(step, (error) =>
    state.nestedInvalid?.has(error as object) ? Effect.die(error) : Effect.fail(error),
  )

const hooked = (definition: Definition, decoded: Step, hooks: ReadonlyArray<Hook>): Step => {
  let checked: unknown
  const call = Effect.flatMap(decoded, (input) => {
    checked = input
    const before = Effect.forEach(hooks, (hook) => hook.before?.(input) ?? Effect.void, { discard: true })
    return Effect.flatMap(before, () => afterRules(definition, input, execute))
  })
  return hooks.reduceRight((inner, hook) => hook.around(inner, () => checked), call)
}

/** Runs the rules in order, then `next` with the services that they provided. */
export const afterRules = <D extends Pick<Definition, "name" | "rules">, A>(
  definition: D,
  input: unknown,
  next: (definition: D, input: unknown) => Step<A>,
  index = 0,
): Step<A> => {
  const rule = definition.rules[index]
  if (!rule) return next(definition, input)
  return Effect.flatMapEager(rule(input), (verdict) => {
    if (verdict === false) {
      return Effect.die(
        new TypeError(`Rule ${index + 1} of ${definition.name} gave false; to refuse, a rule must fail`),
      )
    }
    if (!Context.isContext(verdict)) return afterRules(definition, input, next, index + 1)
    return Effect.provideContext(
      Effect.suspend(() => afterRules(definition, input, next, index + 1)),
      verdict,
    )
  })
}

/** A stream is read after the call's context is gone, so it takes that context along. */
const executeBound = ({ execute, streaming }: Definition, input: unknown): Step =>
  streaming
    ? Effect.zipWith(execute(input), Effect.context(), (stream, context) =>
        Stream.provideContext(stream as Stream.Stream<unknown>, context),
      )
    : execute(input)

const execute = (definition: Definition, input: unknown): Step => {
  const { after } = definition
  if (!after) return executeBound(definition, input)
  return Effect.onExit(
    Effect.suspend(() => executeBound(definition, input)),
    (exit) =>
      Effect.suspend(() => after(exit, input)).pipe(
        Effect.catchCause((cause) => report("The after stage failed", cause)),
      ),
  )
}

/** Puts a call and its scope in the fiber's context. Whoever calls this puts the old context back. */
export const enter = (fiber: Fiber.Fiber<unknown, unknown>, call: Call, scope: Scope.Scope): void => {
  // A loop, because a spread with keys after it takes a tenth of a whole call.
  const annotations: Record<string, unknown> = { action: call.action, requestId: call.requestId }
  const around = fiber.getRef(CurrentLogAnnotations)
  for (const key in around) if (key !== "action" && key !== "requestId") annotations[key] = around[key]

  const withCall = Context.addUnsafe(Context.addUnsafe(fiber.context, CurrentCall.key, call), Scope.Scope.key, scope)
  fiber.setContext(Context.addUnsafe(withCall, CurrentLogAnnotations.key, annotations))
}

/** A span costs several times the rest of a call, so there is one only where a tracer would see it. */
const isTraced = ({ cache: { tracer } }: Fiber.Fiber<unknown, unknown>): boolean =>
  tracer !== undefined && tracer !== Tracer.nativeTracer

export const traced = <A, E>(
  fiber: Fiber.Fiber<unknown, unknown>,
  call: ActionContext,
  effect: Effect.Effect<A, E>,
  remoteParent?: () => Tracer.AnySpan | undefined,
): Effect.Effect<A, E> => {
  if (!isTraced(fiber)) return effect
  const attributes = { "stagecraft.transport": call.transport, "stagecraft.request_id": call.requestId }
  return Effect.withSpan(effect, call.action, { attributes, parent: remoteParent?.() })
}

/** Runs a step with the services that are replaced for this action. Nested calls do not see them. */
export const overridden = <A, E>({ overrides }: Definition, step: () => Effect.Effect<A, E>): Effect.Effect<A, E> =>
  overrides ? Effect.provide(Effect.suspend(step), Layer.fresh(overrides)) : step()

/** Notes that an `InvalidInput` came from a call that the running action made. */
export const blameCaller = <A, E, R>(effect: Effect.Effect<A, E, R>, caller: ActionContext): Effect.Effect<A, E, R> => {
  const state = Call.stateOf(caller)
  if (!state) return effect
  return Effect.mapErrorEager(effect, (error) => {
    if (error instanceof InvalidInput) (state.nestedInvalid ??= new WeakSet()).add(error)
    return error
  })
}

/** A call from Effect code: the outermost one, or one nested in the running action. */
export const callDirect = (
  definition: Definition,
  decode: (definition: Definition, input: unknown) => Step,
  input: unknown,
): Step =>
  Effect.withFiber((fiber) => {
    const outer = fiber.context
    const caller = fiber.getRef(CurrentCall)
    const callerState = Call.stateOf(caller)
    if (callerState && caller.level >= fiber.getRef(Limits).callDepth) {
      const message = `Calls are nested more than ${caller.level} deep at ${definition.name} (the limit "callDepth")`
      return Effect.die(new RangeError(message))
    }

    const build = (): Step =>
      stages(
        fiber,
        definition,
        overridden(definition, () => decode(definition, input)),
      )
    const step = isTraced(fiber) ? Effect.suspend(build) : build()
    // No step has asked for a service, so the call needs no context or scope.
    if (Exit.isExit(step)) return blameCaller(step, caller)

    const state = new State(callerState?.session ?? new Session())
    const call = new Call(
      {
        action: definition.name,
        transport: caller.transport,
        requestId: caller.requestId || nextRequestId(),
        parent: callerState && caller,
        level: callerState ? caller.level + 1 : 1,
        user: caller.user,
        meta: caller.meta,
        deadline: caller.deadline,
      },
      state,
    )
    // A stream that nobody reads is closed with the scope around it.
    const around = definition.streaming && Context.getOrUndefined(outer, Scope.Scope)
    const scope = around ? Scope.forkUnsafe(around) : Scope.makeUnsafe()
    const finish = (exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> | undefined => {
      const closing = Scope.closeUnsafe(scope, exit)
      if (callerState) return closing
      return closing ? Effect.onExitPrimitive(closing, () => runDeferred(state.session)) : runDeferred(state.session)
    }

    // The context changes inside the exit handler's reach, so that an interruption cannot leave it changed.
    const run = Effect.suspend(() => {
      enter(fiber, call, scope)
      return ownFault(step, state)
    })
    const closed = Effect.onExitPrimitive(traced(fiber, call, run), (exit) => {
      fiber.setContext(outer)
      return definition.streaming && exit._tag === "Success" ? undefined : finish(exit)
    })
    if (!definition.streaming) return blameCaller(closed, caller)
    return Effect.map(blameCaller(closed, caller), (stream) =>
      Stream.onExit(stream as Stream.Stream<unknown>, (exit) => finish(exit) ?? Effect.void),
    )
  })

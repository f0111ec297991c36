/** Hooks and metrics: how they stand in a context, and how they go around a call. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Erased } from "../../../shared/erased.ts"
import type { Definition } from "../action/definition.ts"
import type { Call } from "../call/call.ts"
import { withinDeadline, withinTimeLeft } from "../call/deadline.ts"
import { compileStages, wrapExecute } from "../call/stages.ts"
import { encode } from "../output/encode.ts"
import { asAttempts } from "../transaction/attempt.ts"
import { report } from "./report.ts"

type Verdict = void | { readonly result: unknown }

export interface Hook {
  /** Lower is further out. */
  readonly order: number
  readonly matches: (action: string) => boolean
  readonly before: ((input: unknown) => Erased) | undefined
  readonly around: ((execute: Erased, input: unknown) => Erased) | undefined
  readonly after: ((result: unknown, input: unknown) => Erased<Verdict>) | undefined
  readonly error: ((cause: Cause.Cause<unknown>, input: unknown) => Erased<Verdict>) | undefined
}

interface Meter {
  readonly measure: (call: Erased) => Erased
  /** For a stream that fails after `measure` has seen its call succeed. */
  readonly countError: (cause: Cause.Cause<unknown>) => Effect.Effect<void>
}

/** Spares a call the search when there are neither hooks nor metrics. */
export const IsObserved = Context.Reference<boolean>("stagecraft/IsObserved", { defaultValue: () => false })

export const CurrentMeter = Context.Reference<Meter | undefined>("stagecraft/Meter", { defaultValue: () => undefined })

const HasHooks = Context.Reference<boolean>("stagecraft/HasHooks", { defaultValue: () => false })

const observed = Context.make(IsObserved, true)

export const contextWithMeter = (meter: Meter): Context.Context<never> => Context.add(observed, CurrentMeter, meter)

const prefix = "stagecraft/Hooks/"

/** Each hook has a key of its own, so that merging two Layers loses neither. */
export const contextWithHook = (hook: Hook): Context.Context<never> =>
  Context.addUnsafe(Context.add(observed, HasHooks, true), prefix + hook.order, hook)

const none: ReadonlyArray<Hook> = []

/** The outermost first. */
export const findHooks = ({ outer, definition }: Call): ReadonlyArray<Hook> => {
  if (!Context.get(outer, HasHooks)) return none
  const hooks: Array<Hook> = []
  for (const [key, hook] of outer.mapUnsafe as ReadonlyMap<string, Hook>)
    if (key.startsWith(prefix) && hook.matches(definition.name)) hooks.push(hook)
  return hooks.sort((a, b) => a.order - b.order)
}

/** A run that is tried again leaves no reply and no deferred work behind. */
const makeRepeatable = (call: Call, execute: Erased): Erased => {
  let before: Pick<Call, "reply"> | undefined
  return asAttempts(
    Effect.suspend(() => {
      before ??= { reply: call.reply }
      call.reply = before.reply
      return execute
    }),
  )
}

export const runBeforeHooks = (hooks: ReadonlyArray<Hook>, input: unknown): Erased =>
  hooks.length === 0 ? Effect.void : Effect.forEach(hooks, ({ before }) => before?.(input) ?? Effect.void)

/** The action's stages, with each hook's `around` outside its policies. */
export const hookStages = (call: Call, hooks: ReadonlyArray<Hook>): ReturnType<Definition["stages"]> => {
  let { definition } = call
  for (const { around } of hooks.toReversed()) {
    if (!around) continue
    const wrap = (execute: Erased, input: unknown): Erased => around(makeRepeatable(call, execute), input)
    definition = { ...definition, execute: wrapExecute(definition, wrap) }
  }
  return definition === call.definition ? definition.stages() : compileStages(definition)
}

const replaces = (verdict: Verdict): verdict is { readonly result: unknown } => Predicate.hasProperty(verdict, "result")

const recover = (call: Call, { error }: Hook, cause: Cause.Cause<unknown>): Erased =>
  error && !Cause.hasInterruptsOnly(cause)
    ? Effect.flatMap(withinTimeLeft(call, error(cause, call.input)), (verdict) =>
        replaces(verdict) ? Effect.succeed(verdict.result) : Effect.failCause(cause),
      )
    : Effect.failCause(cause)

/** The result is encoded once the hooks have had their say. If it does not fit, the error hooks hear of that too. */
export const withHooks = (call: Call, hooks: ReadonlyArray<Hook>, stages: Erased): Erased => {
  if (hooks.length === 0) return stages
  const hooked = hooks.reduceRight((inner, hook) => {
    const onSuccess = (result: unknown): Erased =>
      hook.after
        ? Effect.map(withinDeadline(call, hook.after(result, call.input)), (verdict) =>
            replaces(verdict) ? verdict.result : result,
          )
        : Effect.succeed(result)
    return Effect.matchCauseEffect(inner, { onSuccess, onFailure: (cause) => recover(call, hook, cause) })
  }, stages)
  return Effect.flatMap(hooked, (result) =>
    hooks.reduceRight(
      (encoded, hook) =>
        Effect.catchCause(encoded, (cause) => Effect.flatMap(recover(call, hook, cause), (own) => encode(call, own))),
      withinTimeLeft(call, encode(call, result)),
    ),
  )
}

/** For a failure after the result was given: of a finalizer, the ResponseHandler or a stream. No hook can undo it. */
export const notifyErrorHooks = (call: Call, cause: Cause.Cause<unknown>): Effect.Effect<void> =>
  Effect.forEach(
    Cause.hasInterruptsOnly(cause) ? none : findHooks(call).toReversed(),
    ({ error }) =>
      Effect.catchCause(error?.(cause, call.input) ?? Effect.void, (own) => report("An error hook failed", own)),
    { discard: true },
  )

/** For a failure after the call itself has succeeded, which the meter has not counted. */
export const observeLateFailure = (call: Call, cause: Cause.Cause<unknown>): Effect.Effect<void> =>
  Effect.andThen(notifyErrorHooks(call, cause), Context.get(call.outer, CurrentMeter)?.countError(cause) ?? Effect.void)

/** Lets an adapter tell the hooks and the meter that it could not write this outcome. */
export const watchWrite = <A extends object>(call: Call, outcome: A): Effect.Effect<A> =>
  Effect.withFiberSucceed(({ context }) => ({
    ...outcome,
    onWriteFailure: (cause: Cause.Cause<unknown>) => Effect.provideContext(observeLateFailure(call, cause), context),
  }))

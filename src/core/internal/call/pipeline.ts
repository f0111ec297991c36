/** The one way that an action is called, from code and from every adapter. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Stream from "effect/Stream"
import type { CurrentFiber, Erased } from "../../../shared/erased.ts"
import { Limits } from "../../Limits.ts"
import type { Definition } from "../action/definition.ts"
import { decodeDirect } from "../input/decode.ts"
import {
  CurrentMeter,
  type Hook,
  findHooks,
  IsObserved,
  notifyErrorHooks,
  hookStages,
  runBeforeHooks,
  watchWrite,
  withHooks,
} from "../observe/hooks.ts"
import { isTraced, withSpan } from "../observe/tracing.ts"
import { encode } from "../output/encode.ts"
import { type Outcome, respond, respondToFailure } from "../output/respond.ts"
import { admitRequest } from "./admit.ts"
import { Call, type CallContext, findCall } from "./call.ts"
import { closeScope, finishOrDelay, outlivesResult } from "./close.ts"
import { CurrentContext } from "./context.ts"
import { withinDeadline } from "./deadline.ts"
import { failCall } from "./nestedErrors.ts"
import { open } from "./open.ts"
import { buildOverrides, overridden, applyOwnLimits } from "./overrides.ts"
import type { CallRequest } from "./request.ts"
import { restoringContext } from "./stages.ts"
import { handOverStream } from "./stream.ts"

const noHooks: ReadonlyArray<Hook> = []

/** Authenticate, decode, rules, policies, execute, after, encode. */
const runStages = (call: Call, context: CallContext, hooks: ReadonlyArray<Hook>, decode: () => Erased): Erased =>
  Effect.withFiber((fiber) => {
    const { definition, request } = call
    const input = request ? admitRequest(fiber, call, context, request) : overridden(call, decode)
    const result = Effect.flatMapEager(input, (input) => {
      call.input = input
      const stages = hooks.length === 0 ? definition.stages() : hookStages(call, hooks)
      return Effect.flatMapEager(runBeforeHooks(hooks, input), () =>
        restoringContext(fiber, () => applyOwnLimits(call, () => stages(input, fiber))),
      )
    })
    // A hook may still change the result, so `withHooks` encodes it.
    return request && hooks.length === 0 ? Effect.flatMapEager(result, (result) => encode(call, result)) : result
  })

/** All that goes around the stages, from the inside out. */
const runPipeline = (fiber: CurrentFiber, call: Call, context: CallContext, decode: () => Erased): Erased => {
  const { definition, request } = call
  const isObserved = fiber.getRef(IsObserved)
  const hooks = isObserved ? findHooks(call) : noHooks

  let step = withinDeadline(call, runStages(call, context, hooks, decode))
  if (definition.overrides) step = Effect.andThen(buildOverrides(call, context, definition.overrides), step)
  step = Effect.catchCause(withHooks(call, hooks, step), (cause) => failCall(call, cause))
  // Resources close before the answer goes out, so a caller never sees a result whose clean-up then fails.
  step = Effect.onExitPrimitive(step, (exit) => {
    call.hasSucceeded = Exit.isSuccess(exit)
    return call.hasSucceeded && outlivesResult(call) ? undefined : closeScope(call, exit)
  })
  if (request) step = Effect.flatMap(step, (result) => respond(fiber, call, result, context.requestId))
  else if (definition.streaming)
    step = Effect.flatMap(step, (stream) => handOverStream(call, stream as Stream.Stream<unknown>))
  if (isObserved) {
    if (request) step = Effect.flatMap(step, (outcome) => watchWrite(call, outcome as Outcome))
    step = Effect.tapCause(step, (cause) => (call.hasSucceeded ? notifyErrorHooks(call, cause) : Effect.void))
    step = fiber.getRef(CurrentMeter)?.measure(step) ?? step
  }
  step = withSpan(fiber, call, context, step)
  return request ? Effect.catchCause(step, (cause) => respondToFailure(call, cause)) : step
}

/** The one short cut: all that is left of `runPipeline` for a call from code with nothing around its stages. */
const runShortCut = (fiber: CurrentFiber, call: Call, decode: () => Erased): Erased | undefined => {
  const { definition, request } = call
  if (request || definition.overrides || definition.streaming || isTraced(fiber) || fiber.getRef(IsObserved)) return
  const result = Effect.flatMapEager(decode(), (input) => definition.stages()(input, fiber))
  return Effect.catchCause(result, (cause) => failCall(call, cause))
}

/**
 * With a request, this is an outermost call and gives an `Outcome`. Without, it gives the result of `input`,
 * and is nested in the running action if there is one.
 */
export const runCall = (
  definition: Definition,
  request: CallRequest | undefined,
  input?: unknown,
  decodeInput: (definition: Definition, input: unknown) => Erased = decodeDirect,
): Erased =>
  Effect.withFiber((fiber) => {
    const caller = fiber.getRef(CurrentContext)
    const parent = request ? undefined : findCall(caller)
    if (parent?.refuse) return parent.refuse(`calls ${definition.name}`)
    if (parent && caller.level >= fiber.getRef(Limits).callDepth) {
      const message = `Calls are nested more than ${caller.level} deep at ${definition.name} (the limit "callDepth")`
      return Effect.die(new RangeError(message))
    }
    const call = new Call(definition, fiber.context, parent, request)
    const decode = (): Erased => decodeInput(definition, input)
    // The context changes inside the exit handler's reach, so that an interruption cannot leave it changed.
    const run = Effect.suspend(() => {
      const context = open(fiber, call, caller)
      return runShortCut(fiber, call, decode) ?? runPipeline(fiber, call, context, decode)
    })
    return Effect.onExitPrimitive(run, (exit) => {
      fiber.setContext(call.outer)
      return finishOrDelay(call, exit)
    })
  })

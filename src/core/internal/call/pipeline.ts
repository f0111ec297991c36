/** The one way that an action is called, from code and from every adapter. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Redacted from "effect/Redacted"
import type * as Stream from "effect/Stream"
import type { Step } from "../../../shared/step.ts"
import { Authenticator } from "../../Authenticator.ts"
import { Unauthorized } from "../../errors.ts"
import { Limits } from "../../Limits.ts"
import { authenticated } from "../../Rule.ts"
import type { Definition } from "../action/definition.ts"
import { contextParameterIn, decodeBaked, decodeDirect, decodeSources, type Source } from "../input/decode.ts"
import {
  CurrentMeter,
  type Hook,
  hooksOf,
  IsObserved,
  notifyErrorHooks,
  runBeforeHooks,
  watchWrite,
  withHooks,
} from "../observe/hooks.ts"
import { isTraced, withSpan } from "../observe/tracing.ts"
import { encode } from "../output/encode.ts"
import { type Outcome, respond, respondToFailure } from "../output/respond.ts"
import { Call, type CallContext, callOf } from "./call.ts"
import { closeScope, finishOrDelay, outlivesResult } from "./close.ts"
import { CurrentContext, type User } from "./context.ts"
import { withinDeadline } from "./deadline.ts"
import { failCall, markNestedErrors } from "./nestedErrors.ts"
import { open } from "./open.ts"
import { buildOverrides, overridden, rebuildForUser, serviceOf, withLimitsOf } from "./overrides.ts"
import type { CallRequest } from "./request.ts"
import { callNow } from "./services.ts"
import { restoringContext } from "./stages.ts"
import { handOverStream } from "./stream.ts"

/** Gives the checked input of a call from code. */
type Decode = (definition: Definition, input: unknown) => Step

const noHeaders = {}

type CurrentFiber = Fiber.Fiber<unknown, unknown>

const authenticate = (fiber: CurrentFiber, call: Call): Step<User | undefined> => {
  const { request } = call
  if (!request || request.baked || request.authenticate === false) return Effect.undefined
  const { token, headers = noHeaders } = request
  const credentials = { token: token ? Redacted.make(token) : undefined, headers }
  return overridden(call, () => callNow(serviceOf(fiber, call, Authenticator).authenticate, credentials))
}

const expectUser = (call: Call, { id }: User): Step<void> =>
  Effect.flatMap(
    Effect.withFiber((fiber) => authenticate(fiber, call)),
    (user) => (user?.id === id ? Effect.void : Effect.fail(new Unauthorized({ message: "Sign in again" }))),
  )

const decodeRequest = (fiber: CurrentFiber, call: Call, { baked, input = [] }: CallRequest): Step => {
  if (baked) return decodeBaked(call.definition, baked.input)
  const read = Effect.isEffect(input) ? (input as Step<ReadonlyArray<Source>>) : Effect.succeed(input)
  return Effect.flatMapEager(read, (sources) => {
    call.echo = contextParameterIn(sources)
    return decodeSources(call.definition, sources, fiber.getRef(Limits))
  })
}

/** Authenticate, decode, rules, policies, execute, after, encode. */
const runStages = (
  call: Call,
  context: CallContext,
  hooks: ReadonlyArray<Hook>,
  decode: (fiber: CurrentFiber) => Step,
): Step =>
  Effect.withFiber((fiber) => {
    const input = Effect.flatMapEager(authenticate(fiber, call), (user) => {
      if (user) context.user = user
      if (user && call.request && !call.request.token) call.isSignedInByHeaders = true
      if (user && call.definition.streaming) call.recheck = expectUser(call, user)
      if (!call.overrides) return decode(fiber)
      return Effect.flatMap(user ? rebuildForUser(call, context) : Effect.void, () =>
        overridden(call, () => decode(fiber)),
      )
    })
    const result = Effect.flatMapEager(input, (input) => {
      call.input = input
      return Effect.flatMapEager(runBeforeHooks(hooks, input), () =>
        restoringContext(fiber, withLimitsOf(call, call.definition.stages()(input))),
      )
    })
    // A hook may still change the result, so `withHooks` encodes it.
    return hooks.length > 0 ? result : Effect.flatMapEager(result, (result) => encode(call, result))
  })

/** All that goes around the stages, from the inside out. */
const runPipeline = (
  fiber: CurrentFiber,
  call: Call,
  context: CallContext,
  decode: (fiber: CurrentFiber) => Step,
): Step => {
  const { definition, request } = call
  const isObserved = fiber.getRef(IsObserved)
  const hooks = isObserved ? hooksOf(call) : []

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

const hasNoWrappers = (fiber: CurrentFiber, { overrides, streaming }: Definition): boolean =>
  !overrides && !streaming && !isTraced(fiber) && !fiber.getRef(IsObserved)

/** What is left of the pipeline for a call from code with no wrappers. It can begin before the call is open. */
const runBare = ({ stages }: Definition, decoded: Step, fiber?: CurrentFiber): Step =>
  Effect.flatMapEager(decoded, (input) => stages()(input, fiber))

/**
 * With a request, this is an outermost call and gives an `Outcome`. Without, it gives the result of `input`,
 * and is nested in the running action if there is one.
 */
export const runCall = (
  definition: Definition,
  request: CallRequest | undefined,
  input?: unknown,
  decode: Decode = decodeDirect,
): Step =>
  Effect.withFiber((fiber) => {
    const caller = fiber.getRef(CurrentContext)
    const parent = request ? undefined : callOf(caller)
    if (parent && caller.level >= fiber.getRef(Limits).callDepth) {
      const message = `Calls are nested more than ${caller.level} deep at ${definition.name} (the limit "callDepth")`
      return Effect.die(new RangeError(message))
    }

    const isBare = !request && hasNoWrappers(fiber, definition)
    const mayNeedNothing = isBare && definition.rules[0] !== authenticated
    const begun = mayNeedNothing ? runBare(definition, decode(definition, input)) : undefined
    // No stage has asked for a service, so there is nothing to open or close.
    if (begun && Exit.isExit(begun))
      return Exit.isSuccess(begun) ? begun : Exit.failCause(markNestedErrors(begun.cause, parent))

    const call = new Call(definition, fiber.context, parent, request)
    // The context changes inside the exit handler's reach, so that an interruption cannot leave it changed.
    const run = Effect.suspend(() => {
      const context = open(fiber, call, caller)
      if (isBare) {
        const bare = begun ?? runBare(definition, decode(definition, input), fiber)
        return Effect.catchCause(bare, (cause) => failCall(call, cause))
      }
      return runPipeline(fiber, call, context, (running) =>
        request ? decodeRequest(running, call, request) : decode(definition, input),
      )
    })
    return Effect.onExitPrimitive(run, (exit) => {
      fiber.setContext(call.outer)
      return finishOrDelay(call, exit)
    })
  })
